"""Whether a hypothesis that is stated as a null still is one."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ssd_core.problem.hypotheses import (
    error_limits,
    null_hypotheses,
    repeated_hypotheses,
    some_plan,
    success_quantities,
)
from ssd_core.problem.model import Problem
from ssd_core.scripts.simulator import UNDER_NULL

_NEUTRAL = (0, 1)  # a difference or a ratio that is null whatever else is assumed


def own_values(problem: Problem, null: str) -> dict[str, Any]:
    """Those that set it apart from the hypothesis of power."""
    powered = next((each.hypothesis for each in success_quantities(problem)), None)
    other = problem.given(powered)
    return {name: value for name, value in problem.given(null).items() if other.get(name) != value}


def displaced_nulls(problem: Problem) -> list[str]:
    """A composed trial's stated nulls under which no rate in use is a type I error."""
    outputs = [each.output for each in success_quantities(problem)] or ["reject"]
    displaced = []
    for name in null_hypotheses(problem):
        limited = [each.output for each in error_limits(problem).values() if each.hypothesis == name]
        is_typed = name not in repeated_hypotheses(problem) and not problem.given(name).get(UNDER_NULL)
        plan = some_plan(problem, name) if is_typed else None
        if plan and not any(plan.false_positives.is_error(each or "") for each in [*outputs, *limited]):
            displaced.append(name)
    return displaced


def is_anchored(problem: Problem, null: str, varied: Collection[str]) -> bool:
    """Whether each of its own values is neutral, or equals some assumption, and none that is varied."""
    own = _numbers(own_values(problem, null))
    shared = {name: value for name, value in _numbers(problem.given(null)).items() if name not in own}
    equals = [
        {name for name in shared if abs(shared[name]) == abs(value)}
        for value in own.values()
        if value not in _NEUTRAL
    ]
    return not shared.keys() & varied or all(each and each.isdisjoint(varied) for each in equals)


def left_behind(problem: Problem, earlier: Mapping[str, Any]) -> Iterator[str]:
    """Of a coded simulator: a null's value that equalled an assumption, which has moved on without it."""
    for null in [] if problem.simulator.trial else null_hypotheses(problem):
        given, own = _numbers(problem.given(null)), _numbers(own_values(problem, null))
        shared = {name: abs(value) for name, value in given.items() if name not in own}
        for name, value in own.items():
            equalled = [
                key for key, was in _numbers(earlier).items() if key in shared and abs(was) == abs(value)
            ]
            if equalled and value not in _NEUTRAL and abs(value) not in shared.values():
                yield (
                    f"The hypothesis '{null}' has {name} = {value:g}, which matched {equalled[0]} until that "
                    f"became {given[equalled[0]]:g}. If the two go together it is no longer a null, and its "
                    f"rate is not the type I error. Change {null}.{name} too."
                )


def _numbers(values: Mapping[str, Any]) -> dict[str, float]:
    return {name: value for name, value in values.items() if type(value) in (int, float)}
