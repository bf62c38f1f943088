"""Under a prior that allows harm, a two-sided test must count only benefit towards assurance."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np

from ssd_core.inputs.errors import ProblemError
from ssd_core.problem.model import Problem
from ssd_core.problem.priors import at_quantile, priors_in
from ssd_core.trial.composed import ComposedTrial, with_directions

_TAILS = (0.002, 0.998)  # harm that is rarer than this adds next to nothing to assurance
_MOST_CORNERS = 32


def counting_benefit_only(problem: Problem) -> Problem:
    """Benefit is the direction of the priors' medians, for each test that gives no `better`."""
    trial = problem.simulator.trial
    if trial is None or not problem.has_priors:
        return problem
    corners = product(*((float(each.high), float(each.low)) for each in problem.parameters.values()))
    better: dict[str, str] = {}
    for design, hypothesis in product(islice(corners, 4), problem.searched_hypotheses):
        better = dict(_directions(trial, problem.arguments(design, hypothesis))) | better
    return replace(problem, simulator=with_directions(problem.simulator, better)) if better else problem


def _directions(trial: ComposedTrial, arguments: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    priors, medians = priors_in(arguments), at_quantile(arguments)
    if trial.mistakes(medians):
        return
    extremes = [
        medians | {name: float(priors[name].quantile(tail)) for name, tail in zip(priors, tails, strict=True)}
        for tails in islice(product(_TAILS, repeat=len(priors)), _MOST_CORNERS)
    ]
    plans = [trial.plan(each) for each in (medians, *extremes) if not trial.mistakes(each)]
    for at, criterion in enumerate(plans[0].criteria):
        effects = np.array([plan.assumed_effects(plan.criteria[at]) for plan in plans])
        if not criterion.is_either_way or (effects.min(axis=0) * effects.max(axis=0) >= 0).all():
            continue
        if (effects[0].min() < 0) == (effects[0].max() > 0):
            text = (
                "The prior allows harm as well as benefit, and favours neither direction. Say which is "
                'benefit: better = "higher" or "lower".'
            )
            raise ProblemError({("trial", "tests", criterion.name, "better"): text})
        yield criterion.name, "higher" if effects[0].max() > 0 else "lower"
