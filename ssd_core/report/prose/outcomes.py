"""What is assumed of each outcome, beyond the effect that is to be detected."""

from collections.abc import Iterator

import numpy as np

from ssd_core.report.prose.effects import states_arms_in_effect
from ssd_core.trial.engine.outcomes.gaussian import Gaussian
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.plan import Plan
from ssd_core.trial.words.arms import MOST_VALUES_LISTED, arms_phrase, by_arm, in_arm, over_subgroups
from ssd_core.trial.words.nouns import Nouns
from ssd_core.trial.words.phrases import figure, listed, lowered, one_or_each, plain, share


def name_of(plan: Plan, name: str) -> str:
    """Of an outcome or a covariate."""
    part = plan.spec.outcomes.get(name) or plan.spec.covariates[name]
    return lowered(part.label) if part.label else plain(name)


def on_link_scale(model: OutcomeModel) -> str:
    link = model.distribution.link
    return f" on the {link} scale" if link else ""


def outcome_sentences(plan: Plan, name: str, nouns: Nouns) -> Iterator[str]:
    model = plan.generator.outcomes[name]
    distribution, measure = model.distribution, model.distribution.wording(nouns)
    analysis = next((each.analysis for each in plan.criteria if each.analysis.outcome == name), None)
    of_it = f" for {name_of(plan, name)}" if len(plan.spec.outcomes) > 1 else ""
    if measure.is_brief and not states_arms_in_effect(plan, model):
        values = by_arm(model.cells, distribution.location, analysis)
        is_in_effect = analysis and analysis.contrasts.share_a_control and analysis.test.compare != "overall"
        if distribution.link or values[0] or not is_in_effect:
            yield f"The assumed {measure.value}{of_it} is {arms_phrase(plan.layout, values, measure.text)}."
    yield from distribution.sentences(analysis, nouns, of_it)
    if measure.is_brief:
        yield from _over_time(plan, model, nouns, of_it)
    yield from _subgroups(plan, model, nouns, of_it)
    if model.trend:
        step = "period" if plan.layout.has_schedule else nouns.span(1).removeprefix("1 ")
        yield f"All arms share a trend{of_it} of {figure(model.trend)} a {step}{on_link_scale(model)}."
    if model.is_conditional and not isinstance(distribution, Gaussian):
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
        text = f"{subject} are drawn from {model.distribution.drawn_from}"
        is_latent = outcome.correlations or outcome.get("correlation_scale") in ("observed", "latent_normal")
        if model.is_conditional or (isinstance(model.distribution, Gaussian) and layout.has_clusters):
            text += f", with normal random effects added{on_link_scale(model)}"
        elif is_latent and not isinstance(model.distribution, Gaussian):
            text += ", and are correlated through latent normal variables (a Gaussian copula)"
        yield f"{text}."
    if layout.clustering.size_cv:
        yield "Cluster sizes follow a gamma distribution, and are drawn afresh for each trial."
    if layout.accrual:
        yield "Entry times are uniform at each rate of recruitment."


def _over_time(plan: Plan, model: OutcomeModel, nouns: Nouns, of_it: str) -> Iterator[str]:
    """Where an arm's value is not the same at every occasion."""
    layout, measure = plan.layout, model.distribution.wording(nouns)
    values = over_subgroups(model.cells, model.distribution.location)
    if layout.has_schedule:
        each_arm = [values[layout.schedule == arm] for arm in range(len(layout.arms))]
    else:
        each_arm = list(values[:, model.cells.times > 0] if layout.has_baseline else values)
    if all(np.ptp(each) < 1e-12 for each in each_arm):
        return
    is_listed = not layout.has_schedule and np.size(each_arm) <= MOST_VALUES_LISTED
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
    measure = model.distribution.wording(nouns)
    for name in model.cells.subgroups:
        inside, outside = (
            arms_phrase(
                plan.layout,
                by_arm(model.cells, model.distribution.location, None, {name: side}),
                measure.text,
            )
            for side in (1, 0)
        )
        yield (
            f"In the {name_of(plan, name)} subgroup the {measure.value}{of_it} is {inside}; outside it, "
            f"{outside}."
        )
