"""The effect that one test is to detect, with the arms' values and the standardised effect."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from ssd_core.report.prose.arm_values import (
    by_arm,
    distribution_of,
    over_subgroups,
    survival_curves,
    total_sd,
)
from ssd_core.report.prose.layout import arm_names, has_numbered_visits, in_arm
from ssd_core.report.prose.phrases import (
    bracketed,
    figure,
    listed,
    one_or_each,
    plain,
    rounded,
    share,
    singular,
    with_article,
)
from ssd_core.report.prose.words import Nouns
from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.outcomes.continuous import LogNormal
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.outcomes.survival import TimeToEvent
from ssd_core.trial.plan import Plan
from ssd_core.trial.reader import POSITIVE

_MOST_ARMS_LISTED = 8


@dataclass(frozen=True)
class Measure:
    """What an arm's value is, and how the arms are compared on it."""

    value: str  # "mean"
    effect: str  # "difference in means"
    scale: str  # "difference", "ratio" or "odds_ratio"
    text: Callable[[float], str] = figure


def points(difference: float, /) -> str:
    return f"{figure(100 * difference)} percentage point{'' if np.isclose(abs(difference), 0.01) else 's'}"


def measure_of(model: OutcomeModel, nouns: Nouns) -> Measure:
    outcome = model.cells.outcome
    match outcome.type:
        case "binary" if outcome.odds_ratio is not None:
            return Measure("proportion", "odds ratio", "odds_ratio", share)
        case "binary" if outcome.ratio is not None:
            return Measure("proportion", "risk ratio", "ratio", share)
        case "binary":
            return Measure("proportion", "difference", "difference", share)
        case "count":
            is_timed = nouns.time or outcome.follow_up is not None
            per = f"person-{singular(nouns.time)}" if nouns.time else "person and time unit"
            return Measure(f"event rate per {per if is_timed else 'person'}", "rate ratio", "ratio")
        case "log_normal" if outcome.mean is None:
            return Measure("geometric mean", "ratio of geometric means", "ratio")
        case "ordinal":
            return Measure("mean category", "common odds ratio", "odds_ratio")
        case "time_to_event":
            return Measure("median time to the event", "hazard ratio", "ratio", nouns.span)
        case "log_normal" | "resampled" if outcome.difference is None:
            return Measure("mean", "ratio of means", "ratio", rounded if outcome.values else figure)
    return Measure("mean", "difference in means", "difference")


def arms_phrase(plan: Plan, values: np.ndarray, text: Callable[[float], str]) -> str:
    """As in "30% in the control arm and 20% in the treatment arm"."""
    layout, texts = plan.layout, list(map(text, values))
    if len(texts) == 1:
        return texts[0]
    if len(set(texts)) == 1:
        group = "condition" if layout.has_schedule else "arm"
        return f"{texts[0]} in {f'both {group}s' if len(texts) == 2 else f'every {group}'}"
    if len(texts) == 2:
        return listed(f"{each} {in_arm(layout, arm)}" for arm, each in enumerate(texts))
    if len(texts) > _MOST_ARMS_LISTED:
        return f"from {text(values.min())} to {text(values.max())}, according to the arm"
    return listed(f"{each} ({name})" for each, name in zip(texts, arm_names(layout), strict=True))


def effect_phrase(plan: Plan, analysis: Analysis, nouns: Nouns) -> str:
    """As in "a difference in means of 3 (SD 10; standardised effect 0.3)"."""
    model = plan.generator.outcomes[analysis.outcome]
    measure = measure_of(model, nouns)
    details = _details(plan, model, analysis, measure)
    if analysis.test.against is not None:
        return _against_fixed(plan, model, analysis, measure, nouns)
    if analysis.test.compare == "overall":
        return f"a difference among the arms{bracketed(*details)}"
    if (subgroup := analysis.test.interaction_with) is not None:
        inside, outside = (
            _sizes(_effects(plan, model, analysis, measure, {subgroup: side}), measure) for side in (1, 0)
        )
        return (
            f"an interaction with {plain(subgroup)}, by which the {measure.effect} is {inside} in that "
            f"subgroup and {outside} outside it{bracketed(_spread(plan, model, analysis))}"
        )
    effects = _effects(plan, model, analysis, measure)
    name, when = _effect_name(plan, model, analysis, measure), _when(plan, model, analysis, nouns)
    if np.allclose(effects, 0):
        same = "the same hazard in those not cured" if model.cells.outcome.cure is not None else ""
        return f"{same or 'no true difference'}{bracketed(*details)}"
    if model.cells.outcome.type == "normal":
        details.append(_standardised(plan, model, analysis))
    if len(effects) > 1:
        return (
            f"{_plural(name)} of {_sizes(effects, measure)} for "
            f"{_compared(analysis)}{when}{bracketed(*details)}"
        )
    if measure.effect == "difference" and len(plan.layout.arms) == 2:
        name, effects = ("reduction" if effects[0] < 0 else "increase"), abs(effects)
    elif name == "difference in means" and any(each.startswith("mean ") for each in details):
        effects = abs(effects)  # the arms' means give the direction
    of_what = f" for {_compared(analysis)}" if len(plan.layout.arms) > 2 else ""
    return f"{with_article(name)} of {_sizes(effects, measure)}{of_what}{when}{bracketed(*details)}"


def comparison_names(analysis: Analysis) -> list[str]:
    names = [plain(name).replace(" vs ", " against ") for name in analysis.contrasts.names]
    if not analysis.layout.spec.factors:
        return names
    return [name.replace("*", ":").replace(":", " by ") for name in names]


def _compared(analysis: Analysis) -> str:
    test, names = analysis.test, comparison_names(analysis)
    if test.contrast is not None:
        rows = (f"weights of {listed(map(figure, row))}" for row in analysis.contrasts.weights)
        return ", and for ".join(rows)
    is_with_control = analysis.contrasts.names == analysis.layout.arms[1:]
    return f"{listed(names)} against {arm_names(analysis.layout)[0]}" if is_with_control else listed(names)


def _effect_name(plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Measure) -> str:
    name = measure.effect
    if _is_of_slopes(model, analysis):
        name = "difference in slopes"
    if analysis.contrasts.is_two_groups:
        return name
    kind = "contrast" if analysis.test.contrast is not None else "interaction"
    if kind == "interaction" and len(analysis.contrasts.names) > 1:
        kind = "effect"
    return kind if measure.scale == "difference" else f"{kind} ({name} scale)"


def _plural(name: str) -> str:
    for noun in ("difference", "interaction", "contrast", "effect", "ratio"):
        if noun in name:
            return name.replace(noun, f"{noun}s", 1)
    return name


def _is_of_slopes(model: OutcomeModel, analysis: Analysis) -> bool:
    return analysis.test.over_visits == "slope" and model.cells.outcome.type == "normal"


def _linear(model: OutcomeModel, measure: Measure) -> np.ndarray:
    """Each cell's value on the scale where the effect is a difference."""
    distribution = model.distribution
    if model.cells.outcome.type == "time_to_event":
        return np.log(distribution_of(model, TimeToEvent).hazards[-1])
    if model.cells.outcome.type == "ordinal":
        return -special.logit(distribution.steps()[0].clip(1e-9, 1 - 1e-9)).mean(axis=-1)
    with np.errstate(all="ignore"):
        links = {"ratio": np.log, "odds_ratio": special.logit, "difference": np.asarray}
        return links[measure.scale](distribution.location)


def _effects(
    plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Measure, given: Mapping[str, int] = {}
) -> np.ndarray:
    table = _linear(model, measure)
    if _is_of_slopes(model, analysis):
        within = {analysis.test.within: 1} if analysis.test.within else given
        means = over_subgroups(plan, model, table, within)[:, analysis.timing.occasions]
        values = np.polyfit(analysis.timing.times, means.T, 1)[0]
    else:
        values = by_arm(plan, model, table, analysis, given)
    return (analysis.contrasts.weights @ values).round(12)


def _sizes(effects: np.ndarray, measure: Measure) -> str:
    if measure.scale != "difference":
        return listed(map(figure, np.exp(effects)))
    if measure.text is share:
        return listed([*(figure(100 * each) for each in effects[:-1]), points(effects[-1])])
    return listed(map(figure, effects))


def _when(plan: Plan, model: OutcomeModel, analysis: Analysis, nouns: Nouns) -> str:
    test, outcome, text = analysis.test, model.cells.outcome, ""
    if outcome.type == "time_to_event":
        last_change = distribution_of(model, TimeToEvent).starts[-1]
        log_hazards = np.log(distribution_of(model, TimeToEvent).hazards)
        if np.ptp(log_hazards - log_hazards[:, :1], axis=0).max() > 1e-9:
            text = f" (from {nouns.span(last_change)} after randomisation)"
    elif _is_of_slopes(model, analysis):
        text = (
            f" a {singular(nouns.time or ('visits' if has_numbered_visits(plan.layout) else 'time units'))}"
        )
    elif not plan.layout.has_schedule and np.count_nonzero(model.cells.times) > 1:
        text = f" {tested_time(analysis, nouns)}" if test.over_visits != "slope" else " by the last visit"
    return f"{text} in the {plain(test.within)} subgroup" if test.within else text


def tested_time(analysis: Analysis, nouns: Nouns) -> str:
    if analysis.test.over_visits:
        return "on average over the visits" if analysis.test.over_visits == "average" else "in rate of change"
    time = analysis.timing.times[analysis.timing.target.argmax()]
    if not nouns.time and time != analysis.layout.times[-1] and has_numbered_visits(analysis.layout):
        return f"at visit {figure(time)}"
    is_last = time == analysis.layout.times[-1]
    return "at the last visit" if is_last and not nouns.time else f"at {nouns.moment(time)}"


def states_arms_in_effect(plan: Plan, model: OutcomeModel) -> bool:
    """Whether the arms' values are few and plain enough to go in brackets after the effect."""
    outcome = model.cells.outcome
    is_tested = any(plan.generator.outcomes[each.analysis.outcome] is model for each in plan.criteria)
    is_interaction = any(each.analysis.test.interaction_with for each in plan.criteria)
    is_plain = outcome.type not in ("ordinal", "time_to_event") and not is_interaction
    return is_tested and is_plain and len(plan.layout.arms) <= 2


def _details(plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Measure) -> list[str]:
    details, outcome_type = [], model.cells.outcome.type
    values = by_arm(plan, model, model.distribution.location, analysis)
    # A control mean of 0, or a geometric mean of 1, only stands for "whatever it is".
    is_placeholder = outcome_type in ("normal", "log_normal") and values[0] == (measure.scale == "ratio")
    if states_arms_in_effect(plan, model) and not is_placeholder:
        name = "" if measure.text is share else f"{measure.value}{':' if outcome_type == 'count' else ''} "
        last = " at the last visit" if _is_of_slopes(model, analysis) else ""
        details.append(f"{name}{arms_phrase(plan, values, measure.text)}{last}")
    if outcome_type == "ordinal":
        details.append("odds of a higher category")
    return [*details, _spread(plan, model, analysis)]


def _spread(plan: Plan, model: OutcomeModel, analysis: Analysis) -> str:
    outcome = model.cells.outcome
    if outcome.type == "normal" and not _is_of_slopes(model, analysis):
        sds = total_sd(plan, model, analysis)
        return f"SD {arms_phrase(plan, sds, figure) if np.ptp(sds) > 1e-9 else figure(sds[0])}"
    if outcome.type == "log_normal":
        log_sds = by_arm(plan, model, distribution_of(model, LogNormal).sd, analysis)
        if outcome.residual_cv is not None:
            stated = by_arm(plan, model, model.cells.table("residual_cv", POSITIVE), analysis)
            return f"residual coefficient of variation {one_or_each(stated, share)}"
        return f"coefficient of variation {one_or_each(np.sqrt(np.expm1(log_sds**2)), share)}"
    return ""


def _standardised(plan: Plan, model: OutcomeModel, analysis: Analysis) -> str:
    """In units of the control arm's standard deviation."""
    differences = analysis.contrasts.weights @ by_arm(plan, model, model.distribution.location, analysis)
    effects = abs(differences) / total_sd(plan, model, analysis)[0]
    last = " by the last visit" if _is_of_slopes(model, analysis) else ""
    return (
        f"standardised effect{'s' if len(effects) > 1 else ''} "
        f"{listed(rounded(each, 2) for each in effects)}{last}"
    )


def _against_fixed(
    plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Measure, nouns: Nouns
) -> str:
    name, text = measure.value, measure.text
    values = by_arm(plan, model, model.distribution.location, analysis)
    if analysis.name == "milestone":
        name, text = f"share free of the event at {nouns.moment(analysis.numbers['at'])}", share
        values = survival_curves(plan, model, np.array([analysis.numbers["at"]]))[:, 0]
    elif analysis.name == "restricted_mean":
        name = f"restricted mean survival to {nouns.moment(analysis.numbers['at'])}"
        values = restricted_means(plan, model, analysis.numbers["at"])
    elif _is_of_slopes(model, analysis):
        means = over_subgroups(plan, model, model.distribution.location)
        name, values = "mean slope", np.polyfit(model.cells.times, means.T, 1)[0]
    elif analysis.timing.baseline == "change":
        name = "mean change"
        values = values - over_subgroups(plan, model, model.distribution.location)[:, 0]
    fixed = next(each.against for each in plan.criteria if each.analysis is analysis)
    fixed = {"difference": float, "odds_ratio": special.expit}.get(analysis.scale, np.exp)(fixed)
    return (
        f"{with_article(name)} of {arms_phrase(plan, values, text)} against a fixed value of {text(fixed)}"
        f"{bracketed(_spread(plan, model, analysis))}"
    )


def restricted_means(plan: Plan, model: OutcomeModel, until: float) -> np.ndarray:
    midpoints = until * np.arange(0.5, 1000) / 1000
    return until * survival_curves(plan, model, midpoints).mean(axis=1)
