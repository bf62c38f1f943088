"""The effect that one test is to detect, with the arms' values and the standardised effect."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from ssd_core.report.prose.layout import has_numbered_visits
from ssd_core.trial.engine.analyses.analysis import Analysis
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.plan import Plan
from ssd_core.trial.words.arms import arm_names, arms_phrase, by_arm, over_subgroups
from ssd_core.trial.words.nouns import Nouns, Wording
from ssd_core.trial.words.phrases import (
    bracketed,
    figure,
    listed,
    plain,
    points,
    rounded,
    share,
    singular,
    with_article,
)


def effect_phrase(plan: Plan, analysis: Analysis, nouns: Nouns) -> str:
    """As in "a difference in means of 3 (SD 10; standardised effect 0.3)"."""
    model = plan.generator.outcomes[analysis.outcome]
    measure = model.distribution.wording(nouns)
    details = _details(plan, model, analysis, measure)
    if analysis.test.against is not None:
        return _against_fixed(plan, model, analysis, nouns)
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
        return f"{measure.no_effect}{bracketed(*details)}"
    details.append(_standardised(model, analysis))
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


def _effect_name(plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Wording) -> str:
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
    return analysis.test.over_visits == "slope" and not model.distribution.link


def _effects(
    plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Wording, given: Mapping[str, int] = {}
) -> np.ndarray:
    table = model.distribution.stated_values(measure.scale)[0]
    if _is_of_slopes(model, analysis):
        within = {analysis.test.within: 1} if analysis.test.within else given
        means = over_subgroups(model.cells, table, within)[:, analysis.timing.occasions]
        values = np.polyfit(analysis.timing.times, means.T, 1)[0]
    else:
        values = by_arm(model.cells, table, analysis, given)
    return (analysis.contrasts.weights @ values).round(12)


def _sizes(effects: np.ndarray, measure: Wording) -> str:
    if measure.scale != "difference":
        return listed(map(figure, np.exp(effects)))
    if measure.text is share:
        return listed([*(figure(100 * each) for each in effects[:-1]), points(effects[-1])])
    return listed(map(figure, effects))


def _when(plan: Plan, model: OutcomeModel, analysis: Analysis, nouns: Nouns) -> str:
    test, text = analysis.test, model.distribution.onset(nouns)
    if _is_of_slopes(model, analysis):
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
    is_tested = any(plan.generator.outcomes[each.analysis.outcome] is model for each in plan.criteria)
    is_interaction = any(each.analysis.test.interaction_with for each in plan.criteria)
    is_plain = model.distribution.wording(Nouns()).is_brief and not is_interaction
    return is_tested and is_plain and len(plan.layout.arms) <= 2


def _details(plan: Plan, model: OutcomeModel, analysis: Analysis, measure: Wording) -> list[str]:
    details, values = [], by_arm(model.cells, model.distribution.location, analysis)
    if states_arms_in_effect(plan, model) and values[0] != measure.placeholder:
        name = "" if measure.text is share else f"{measure.value}{':' if ' per ' in measure.value else ''} "
        last = " at the last visit" if _is_of_slopes(model, analysis) else ""
        details.append(f"{name}{arms_phrase(plan.layout, values, measure.text)}{last}")
    return [*details, measure.note, _spread(plan, model, analysis)]


def _spread(plan: Plan, model: OutcomeModel, analysis: Analysis) -> str:
    if (sds := model.total_sd(analysis)) is None or _is_of_slopes(model, analysis):
        return model.distribution.spread(analysis)
    return f"SD {arms_phrase(plan.layout, sds, figure) if np.ptp(sds) > 1e-9 else figure(sds[0])}"


def _standardised(model: OutcomeModel, analysis: Analysis) -> str:
    """In units of the control arm's standard deviation."""
    if (sds := model.total_sd(analysis)) is None:
        return ""
    differences = analysis.contrasts.weights @ by_arm(model.cells, model.distribution.location, analysis)
    effects = abs(differences) / sds[0]
    last = " by the last visit" if _is_of_slopes(model, analysis) else ""
    return (
        f"standardised effect{'s' if len(effects) > 1 else ''} "
        f"{listed(rounded(each, 2) for each in effects)}{last}"
    )


def _against_fixed(plan: Plan, model: OutcomeModel, analysis: Analysis, nouns: Nouns) -> str:
    wording, values = analysis.arm_values(model.distribution, nouns)
    name, text = wording.value, wording.text
    if _is_of_slopes(model, analysis):
        means = over_subgroups(model.cells, model.distribution.location)
        name, values = "mean slope", np.polyfit(model.cells.times, means.T, 1)[0]
    elif analysis.timing.baseline == "change":
        name = "mean change"
        values = values - over_subgroups(model.cells, model.distribution.location)[:, 0]
    fixed = next(each.against for each in plan.criteria if each.analysis is analysis)
    fixed = {"difference": float, "odds_ratio": special.expit}.get(analysis.scale, np.exp)(fixed)
    return (
        f"{with_article(name)} of {arms_phrase(plan.layout, values, text)} against a fixed value of "
        f"{text(fixed)}{bracketed(_spread(plan, model, analysis))}"
    )
