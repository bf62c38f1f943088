"""What is assumed of each outcome, beyond the effect that is to be detected."""

import statistics
from collections.abc import Iterator

import numpy as np

from ssd_core.report.prose.arm_values import (
    by_arm,
    category_shares,
    distribution_of,
    over_subgroups,
    survival_curves,
)
from ssd_core.report.prose.effects import arms_phrase, measure_of, restricted_means, states_arms_in_effect
from ssd_core.report.prose.layout import in_arm
from ssd_core.report.prose.phrases import figure, listed, lowered, one_or_each, plain, rounded, share
from ssd_core.report.prose.words import Nouns
from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.outcomes.counts import Count
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.outcomes.survival import TimeToEvent
from ssd_core.trial.plan import Plan
from ssd_core.trial.reader import SHARE

KINDS = {
    "normal": "continuous",
    "log_normal": "log-normal",
    "resampled": "resampled",
    "binary": "binary",
    "ordinal": "ordinal",
    "count": "count",
    "time_to_event": "time-to-event",
}
_DISTRIBUTIONS = {
    "normal": "a normal distribution",
    "log_normal": "a log-normal distribution",
    "resampled": "the pilot values, with replacement",
    "binary": "a Bernoulli distribution",
    "ordinal": "a multinomial distribution",
    "count": "the distribution of counts given below",
    "time_to_event": "the distribution of event times given below",
}
_LINKS = {"normal": "", "binary": "log odds", "ordinal": "log odds", "time_to_event": "log hazard"}
_MOST_VALUES_LISTED = 18


def name_of(plan: Plan, name: str) -> str:
    """Of an outcome or a covariate."""
    part = plan.spec.outcomes.get(name) or plan.spec.covariates[name]
    return lowered(part.label) if part.label else plain(name)


def on_link_scale(model: OutcomeModel) -> str:
    link = _LINKS.get(model.cells.outcome.type, "log")
    return f" on the {link} scale" if link else ""


def outcome_sentences(plan: Plan, name: str, nouns: Nouns) -> Iterator[str]:
    model = plan.generator.outcomes[name]
    outcome, measure = model.cells.outcome, measure_of(model, nouns)
    analysis = next((each.analysis for each in plan.criteria if each.analysis.outcome == name), None)
    of_it = f" for {name_of(plan, name)}" if len(plan.spec.outcomes) > 1 else ""
    if outcome.type == "time_to_event":
        yield from _survival(plan, model, analysis, nouns, of_it)
    elif outcome.type == "ordinal":
        yield _categories(plan, model, analysis, of_it)
    elif not states_arms_in_effect(plan, model):
        values = by_arm(plan, model, model.distribution.location, analysis)
        is_in_effect = analysis and analysis.contrasts.share_a_control and analysis.test.compare != "overall"
        if outcome.type != "normal" or values[0] or not is_in_effect:
            yield f"The assumed {measure.value}{of_it} is {arms_phrase(plan, values, measure.text)}."
    if outcome.type == "count":
        yield _counts(plan, model, nouns, of_it)
    if outcome.type == "resampled":
        low, median, high = np.quantile(outcome.values, [0.25, 0.5, 0.75])
        yield (
            f"Control values{of_it} are resampled from {len(outcome.values):,} pilot observations (median "
            f"{figure(median)}, interquartile range {figure(low)} to {figure(high)}, SD "
            f"{rounded(statistics.stdev(outcome.values))})."
        )
    if outcome.zeros is not None:
        zeros = by_arm(plan, model, model.cells.table("zeros", SHARE))
        yield f"The share of extra zeros{of_it} is {arms_phrase(plan, zeros, share)}."
    if outcome.type not in ("time_to_event", "ordinal"):
        yield from _over_time(plan, model, nouns, of_it)
    yield from _subgroups(plan, model, nouns, of_it)
    if model.trend:
        step = "period" if plan.layout.has_schedule else nouns.span(1).removeprefix("1 ")
        yield f"All arms share a trend{of_it} of {figure(model.trend)} a {step}{on_link_scale(model)}."
    if model.is_conditional and outcome.type not in ("normal", "log_normal"):
        unit = "cluster" if plan.layout.has_clusters else "participant"
        yield f"The values and effect{of_it} are those of a typical {unit}, and not population averages."


def covariate_sentences(plan: Plan) -> Iterator[str]:
    for name, inside in plan.generator.shares.items():
        of_whom = "clusters" if plan.spec.covariates[name].level == "cluster" else "participants"
        yield f"The {name_of(plan, name)} subgroup holds {share(inside)} of {of_whom}."


def generation_sentences(plan: Plan) -> Iterator[str]:
    layout = plan.layout
    for name, model in plan.generator.outcomes.items():
        outcome = model.cells.outcome
        subject = f"Values of {name_of(plan, name)}" if len(plan.spec.outcomes) > 1 else "Outcomes"
        text = f"{subject} are drawn from {_DISTRIBUTIONS[outcome.type]}"
        is_latent = outcome.correlations or outcome.correlation_scale in ("observed", "latent_normal")
        if model.is_conditional or (outcome.type in ("normal", "log_normal") and layout.has_clusters):
            text += f", with normal random effects added{on_link_scale(model)}"
        elif is_latent and outcome.type not in ("normal", "log_normal"):
            text += ", and are correlated through latent normal variables (a Gaussian copula)"
        yield f"{text}."
    if layout.clustering.size_cv:
        yield "Cluster sizes follow a gamma distribution, and are drawn afresh for each trial."
    if layout.accrual:
        yield "Entry times are uniform at each rate of recruitment."


def _categories(plan: Plan, model: OutcomeModel, analysis: Analysis | None, of_it: str) -> str:
    shares = category_shares(plan, model, analysis)
    shown = shares if shares.size <= _MOST_VALUES_LISTED else shares[:1]
    rows = (
        f"{listed(f'{rounded(100 * each)}%' for each in row)} {in_arm(plan.layout, arm)}"
        for arm, row in enumerate(shown)
    )
    return f"From lowest to highest, the categories{of_it} hold {', and '.join(rows)}."


def _counts(plan: Plan, model: OutcomeModel, nouns: Nouns, of_it: str) -> str:
    counts = distribution_of(model, Count)
    dispersion, excess = (by_arm(plan, model, each) for each in (counts.dispersion, counts.excess))
    follow_up, outcome = model.follow_up, model.cells.outcome
    over = f" over {nouns.span(follow_up.length)}" if nouns.time or outcome.follow_up is not None else ""
    if outcome.partial_follow_up and follow_up.length >= follow_up.end_time:
        over = ", from entry until the trial ends,"
    if dispersion.any():
        form = (
            f"negative binomial, with a dispersion of {one_or_each(dispersion)} (the variance is the mean "
            "plus the dispersion times the mean squared)"
        )
    elif excess.any():
        form = f"negative binomial, with a variance {one_or_each(excess + 1)} times the mean"
    else:
        form = "Poisson"
    return f"Counts{of_it}{over} are taken to be {form}."


def _survival(
    plan: Plan, model: OutcomeModel, analysis: Analysis | None, nouns: Nouns, of_it: str
) -> Iterator[str]:
    times, outcome = distribution_of(model, TimeToEvent), model.cells.outcome
    shape, starts = times.shape, times.starts
    cure = by_arm(plan, model, times.cure)
    form = "exponential" if shape == 1 else f"Weibull (shape {figure(shape)})"
    if len(starts) > 1:
        form = f"piecewise {form}"
    if outcome.survival is not None:
        at = model.cells.reader.number("at")
        surviving = survival_curves(plan, model, np.array([at]))[:, 0]
        values = f"the share free of the event at {nouns.moment(at)} is {arms_phrase(plan, surviving, share)}"
    else:
        medians = by_arm(plan, model, times.location)
        among = " among those not cured" if cure.any() else ""
        values = f"the median{among} is {arms_phrase(plan, medians, nouns.span)}"
    yield f"Event times{of_it} are taken to be {form}, and {values}."
    if outcome.change_times is not None:
        hazards = np.array([by_arm(plan, model, each) for each in times.hazards]).T
        rows = (
            f"{' then '.join(map(figure, row))} {in_arm(plan.layout, at)}" for at, row in enumerate(hazards)
        )
        yield f"The hazard changes at {listed(map(nouns.moment, starts[1:]))}: it is {listed(rows)}."
    elif len(starts) > 1:
        yield "The hazard ratio is 1 until the effect begins."
    if cure.any():
        yield f"The share who never have the event is {arms_phrase(plan, cure, share)}."
    if np.isfinite(model.follow_up.length):
        yield f"Each participant is followed for up to {nouns.span(model.follow_up.length)}."
    if analysis and analysis.test.against is None and (at := analysis.numbers.get("at", 0)):
        if analysis.name == "milestone":
            surviving = survival_curves(plan, model, np.array([at]))[:, 0]
            implied = f"survival at {nouns.moment(at)} of {arms_phrase(plan, surviving, share)}"
        else:
            means = restricted_means(plan, model, at)
            implied = f"a restricted mean of {arms_phrase(plan, means, nouns.span)}"
        yield f"This implies {implied}."


def _over_time(plan: Plan, model: OutcomeModel, nouns: Nouns, of_it: str) -> Iterator[str]:
    """Where an arm's value is not the same at every occasion."""
    layout, measure = plan.layout, measure_of(model, nouns)
    values = over_subgroups(plan, model, model.distribution.location)
    if layout.has_schedule:
        each_arm = [values[layout.schedule == arm] for arm in range(len(layout.arms))]
    else:
        each_arm = list(values[:, model.cells.times > 0] if layout.has_baseline else values)
    if all(np.ptp(each) < 1e-12 for each in each_arm):
        return
    is_listed = not layout.has_schedule and np.size(each_arm) <= _MOST_VALUES_LISTED
    if is_listed and len(each_arm) == 2 and not each_arm[0].any():
        yield f"The difference{of_it} at successive visits is {listed(map(figure, each_arm[1]))}."
        return
    rows = []
    for arm, row in enumerate(each_arm):
        text = one_or_each(row, measure.text)
        if not is_listed and np.ptp(row) > 1e-12:
            text = f"from {measure.text(row.min())} to {measure.text(row.max())}"
        rows.append(f"{text} {in_arm(layout, arm)}")
    occasions = "Over the periods" if layout.has_schedule else "At successive follow-up visits"
    yield f"{occasions}, the {measure.value}{of_it} is {', and '.join(rows)}."


def _subgroups(plan: Plan, model: OutcomeModel, nouns: Nouns, of_it: str) -> Iterator[str]:
    measure = measure_of(model, nouns)
    for name in model.cells.subgroups:
        inside, outside = (
            arms_phrase(
                plan, by_arm(plan, model, model.distribution.location, None, {name: side}), measure.text
            )
            for side in (1, 0)
        )
        yield (
            f"In the {name_of(plan, name)} subgroup the {measure.value}{of_it} is {inside}; outside it, "
            f"{outside}."
        )
