"""A range of assumptions, as a grid of hypotheses that differ from the constraint's own only there."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

_POINTS = {1: 17, 2: 9}  # along each assumption
_STRIDE = 4  # every confirmation simulates each fourth point, and so the ends and the middle


class Case(NamedTuple):
    hypothesis: str
    values: dict[str, float]  # of the assumptions in the range
    is_always_confirmed: bool


def cases_over(
    over: Mapping[str, Sequence[float]], hypothesis: str, given: Mapping[str, Any], whole: Collection[str]
) -> dict[str, Case]:
    """By the name under which each is simulated. The case that is the hypothesis itself keeps its name."""
    if not over:
        return {hypothesis: Case(hypothesis, {}, True)}
    axes = [
        np.linspace(ends[0], ends[1], _POINTS[len(over)]).round(0 if name in whole else 10)
        for name, ends in over.items()
    ]
    cases: dict[str, Case] = {}
    for indices in itertools.product(range(_POINTS[len(over)]), repeat=len(over)):
        values = {name: float(axis[index]) for name, axis, index in zip(over, axes, indices, strict=True)}
        stated = ", ".join(f"{name} = {value:.10g}" for name, value in sorted(values.items()))
        is_own = all(given.get(name) == value for name, value in values.items())
        name = hypothesis if is_own else f"{hypothesis} with {stated}"
        if not any(index % _STRIDE for index in indices):
            cases[name] = Case(hypothesis, values, True)
        cases.setdefault(name, Case(hypothesis, values, False))
    return cases
