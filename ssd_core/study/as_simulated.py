"""A composed trial as it is simulated at one design, and whether that is the trial that was stated."""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.wording import number
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import at_quantile, is_prior
from ssd_core.trial.composed import ComposedTrial

if TYPE_CHECKING:
    from ssd_core.trial.plan import Plan

NOT_COMPOSED = "Give a problem file with a [trial] table, or a composed built-in such as repeated_mmrm."
_EVEN_CHANCE = 0.5
_MOST_NAMED = 3


def description(plan: "Plan", given: Mapping[str, Any], power: float = _EVEN_CHANCE) -> pd.DataFrame:
    """A row for each claim. Its `attrs` hold the defaults that took effect, and notes on reading it."""
    from ssd_core.trial.simulated import claims_of  # SciPy is slow to import

    table = pd.DataFrame(claims_of(plan, power)).drop(columns="in_r").astype({"agrees": "boolean"})
    table["stated"] = [float(f"{each:.12g}") for each in table.stated]
    table["simulated"] = [float(f"{each:.6g}") for each in table.simulated]
    medians = [f"{name} = {number(at_quantile(given)[name])}" for name in given if is_prior(given[name])]
    table.attrs["notes"] = [f"Each prior is at its median: {', '.join(medians)}."] if medians else []
    table.attrs["defaults"] = {".".join(place): value for place, value in plan.defaults.items()}
    return table


def composed_trial(problem: Problem) -> ComposedTrial:
    if problem.simulator.trial is None:
        raise InputError(f"The data of this problem stay inside its simulator. {NOT_COMPOSED}")
    return problem.simulator.trial


def description_at(problem: Problem, design: Design, hypothesis: str | None = None) -> pd.DataFrame:
    """By default under the first hypothesis."""
    trial = composed_trial(problem)
    if hypothesis is not None and hypothesis not in problem.hypotheses:
        raise InputError(unknown("hypothesis", hypothesis, problem.hypotheses))
    hypothesis = hypothesis or next(iter(problem.hypotheses))
    given = problem.arguments(design, hypothesis)
    return description(trial.plan(at_quantile(given)), given, _power(problem, hypothesis))


def misstatement(problem: Problem, design: Design) -> str:
    """The claims that fail under any hypothesis that the design is judged by. Empty if none does."""
    for hypothesis in problem.searched_hypotheses if problem.simulator.trial else ():
        arguments = json.dumps(at_quantile(problem.arguments(design, hypothesis)))
        if found := _failures(composed_trial(problem), arguments, _power(problem, hypothesis)):
            under = f" under {hypothesis}" if len(problem.searched_hypotheses) > 1 else ""
            return f"At {problem.describe(design)}, the simulated trial{under} is not the one stated. {found}"
    return ""


@lru_cache(maxsize=4096)  # asked of every confirmed design, whenever results are brought up to date
def _failures(trial: ComposedTrial, arguments: str, power: float) -> str:
    values = json.loads(arguments)
    return "" if trial.mistakes(values) else failures_text(description(trial.plan(values), values, power))


def failures_text(table: pd.DataFrame) -> str:
    failed = table[~table.agrees.fillna(True)]
    named = [
        f"{quantity}: stated {number(stated)}, simulated {number(simulated)}."
        for quantity, stated, simulated in zip(failed.quantity, failed.stated, failed.simulated, strict=True)
    ]
    more = [f"Another {len(named) - _MOST_NAMED} differ too."] if len(named) > _MOST_NAMED else []
    return " ".join([*named[:_MOST_NAMED], *more])


def _power(problem: Problem, hypothesis: str) -> float:
    """The least share of trials that must succeed. Under priors, the trial at their medians has no such."""
    limits = [
        each.limit
        for name, each in problem.simulated_constraints.items()
        if problem.quantity(each) == ("reject", hypothesis)
        and each.direction > 0
        and not problem.is_averaged(name)
    ]
    return max(limits, default=_EVEN_CHANCE)
