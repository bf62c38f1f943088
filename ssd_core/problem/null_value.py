"""The value that an assumption has under the null hypothesis, as stated or as a composed trial implies."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Problem
from ssd_core.problem.priors import at_quantile
from ssd_core.scripts.simulator import UNDER_NULL

if TYPE_CHECKING:
    from ssd_core.trial.composed import ComposedTrial

_NIL = 1e-10
_MOST_STEPS = 60


def null_value_under(problem: Problem, hypothesis: str, name: str) -> float | None:
    """None where `name` does not move a tested effect, and for code that has no null hypothesis."""
    given = problem.given(hypothesis)
    for null in null_hypotheses(problem):
        if type(value := problem.given(null).get(name)) in (int, float) and value != given[name]:
            return float(problem.given(null)[name])
    trial = problem.simulator.trial
    arguments = trial_arguments(problem, hypothesis) if trial else None
    return _implied(trial, arguments, name) if trial and arguments else None


def trial_arguments(problem: Problem, hypothesis: str) -> dict[str, Any] | None:
    """At some design that can be simulated. An arm's planned values seldom depend on which."""
    low, high = np.array([(each.low, each.high) for each in problem.parameters.values()], float).T
    is_raised = np.vstack([np.ones(len(low)), np.zeros(len(low)), np.eye(len(low))])
    for design in map(tuple, (low + is_raised * (high - low)).tolist()):
        if problem.can_simulate(design, hypothesis):
            return at_quantile(problem.arguments(design, hypothesis))
    return None


def _implied(trial: "ComposedTrial", arguments: Mapping[str, Any], name: str) -> float | None:
    """Where the first comparison that it moves is at its null; for equivalence, the nearer margin."""
    from ssd_core.trial.distances import distances_from_null  # SciPy is slow to import

    under_null = {UNDER_NULL: True}
    has_null = not trial.mistakes({**arguments, **under_null})

    def distances(value: float) -> list[np.ndarray] | None:
        values = {**arguments, name: value}
        with suppress(InputError):
            return distances_from_null(
                trial.plan(values), trial.plan(values | under_null) if has_null else None
            )
        return None

    def distance(value: float) -> float:
        found = distances(value)
        return float(found[row][margin]) if found and len(found) == len(here or ()) else np.nan

    assumed = float(arguments[name])
    here, step = distances(assumed), 1e-4 * (abs(assumed) or 1)
    for nearby in (assumed + step, assumed - step):
        if here and (there := distances(nearby)) and len(there) == len(here):
            moved = [at for at in range(len(here)) if abs(there[at][0] - here[at][0]) > _NIL * step]
            moved = [at for at in moved if abs(here[at][0]) > _NIL]
            if moved:
                row, margin = moved[0], int(np.abs(here[moved[0]]).argmin())
                return _root(distance, nearby, assumed)
    return None


def _root(function: Callable[[float], float], before: float, at: float) -> float | None:
    """By secants, with shorter steps where the trial refuses a value: SciPy's methods cannot back away."""
    earlier, latest, scale = function(before), function(at), abs(function(at))
    start = at
    for _ in range(_MOST_STEPS):
        if abs(latest) <= 1e-12 * scale:
            return round(float(f"{at:.10g}"), 10) + 0.0
        if latest == earlier:
            return None
        step = -latest * (at - before) / (latest - earlier)
        tried = ((at + step / 2**halvings, function(at + step / 2**halvings)) for halvings in range(12))
        found = next((pair for pair in tried if abs(pair[1]) < abs(latest)), None)
        if found is None or abs(found[0] - start) > 1e4 * (abs(start) + 1):
            return None
        before, earlier, (at, latest) = at, latest, found
    return None
