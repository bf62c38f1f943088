"""How a constraint fares at one design when one or two assumptions are wrong."""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Design, Problem
from ssd_core.search.observations import Aim
from ssd_core.simulation.batches import STRESS
from ssd_core.study.confirmation import measure
from ssd_core.study.ledger import Ledger, pool_batches
from ssd_core.study.storage.records import Record
from ssd_core.study.storage.store import Store

MAX_POINTS = 41
_MOST_KEPT = 50


class StressTest(Record):
    design: dict[str, Any]
    name: str  # of a simulated constraint or objective
    axes: Annotated[dict[str, Annotated[list[float], Field(max_length=MAX_POINTS)]], Field(max_length=2)]
    simulations: int
    is_curve: bool = False  # made with an answer, and not at the user's request
    alongside: dict[str, list[float]] = {}  # sizes that move with a curve's, and their value at each point

    def points(self) -> list[dict[str, float]]:
        return [
            dict(zip(self.axes, values, strict=True))
            | {name: each[at] for name, each in self.alongside.items()}
            for at, values in enumerate(itertools.product(*self.axes.values()))
        ]


class _Tests(Record):
    tests: list[StressTest] = []


@dataclass(frozen=True)
class Crossing:
    """Where a constraint stops holding. The range is where the Monte Carlo band crosses the limit."""

    value: float
    upwards: bool
    range: tuple[float, float] | None


@dataclass(frozen=True)
class StressResult:
    problem: Problem
    test: StressTest
    design: Design
    intervals: np.ndarray  # estimate, low and high along the last axis; NaN where not yet simulated
    is_rate: bool
    complete: bool
    failures: int

    @property
    def aim(self) -> Aim:
        return Aim.of(self.problem, self.test.name)

    def assumed(self, assumption: str) -> float:
        return self.problem.arguments(self.design, _hypothesis(self.problem, self.test))[assumption]

    def margins(self) -> np.ndarray:
        return self.aim.direction * (self.intervals - (np.nan if self.aim.limit is None else self.aim.limit))

    def crossings(self) -> list[Crossing]:
        """Going out each way from the assumed value, or from the nearest at which the constraint holds."""
        (assumption, axis), *others = self.test.axes.items()
        values, margins = np.array(axis), self.margins()
        if others or not len(holding := np.flatnonzero(margins[:, 0] >= 0)):
            return []
        start = holding[np.abs(values[holding] - self.assumed(assumption)).argmin()]
        found = []
        for step in (-1, 1):
            behind = slice(None, None, step)
            first = start if step > 0 else len(values) - 1 - start
            middle, *band = (_falls_at(values[behind], each[behind], first) for each in margins.T)
            if middle is not None:
                ends = sorted(end for end in band if end is not None)
                found.append(Crossing(middle, step > 0, (ends[0], ends[1]) if len(ends) == 2 else None))
        return found


def stressable(problem: Problem, name: str) -> dict[str, float]:
    """The numeric assumptions behind a simulated constraint or objective, with their assumed values."""
    given = problem.given(problem.quantity(problem.simulated[name]).hypothesis)
    return {key: value for key, value in given.items() if type(value) in (int, float)}


def usual_range(problem: Problem, assumption: str, assumed: float) -> tuple[float, float]:
    """Half the assumed value either side, or as far towards that as the argument allows."""
    argument = problem.simulator.argument(assumption)
    digits = 0 if argument.declared_type == "int" else 10
    reach = abs(assumed) / 2 or (1 if digits == 0 else 0.2)
    steps = [[round(assumed + side * reach * share, digits) for share in (1, 0.5, 0.1)] for side in (-1, 1)]
    low, high = (next((each for each in side if not argument.objection(each)), assumed) for side in steps)
    return float(low), float(high)


def axis_values(problem: Problem, assumption: str, low: float, high: float, count: int) -> list[float]:
    argument = problem.simulator.argument(assumption)
    if not low < high:
        raise InputError(f"{problem.label(assumption)}: the range must run from a lower to a higher value.")
    values = np.linspace(low, high, count).round(0 if argument.declared_type == "int" else 10)
    for value in values:
        if objection := argument.objection(value):
            raise InputError(f"{problem.label(assumption)}: {objection}")
    return sorted(set(values.tolist()))


def remember(store: Store, test: StressTest) -> None:
    def subject(each: StressTest) -> tuple[object, ...]:
        return each.design, each.name, list(each.axes), each.is_curve

    others = [each for each in _tests(store) if subject(each) != subject(test)]
    store.set_note("stress tests", _Tests(tests=[*others[-_MOST_KEPT:], test]))


def stress_results(store: Store, ledger: Ledger) -> list[StressResult]:
    """The tests that have simulations under the present assumptions, oldest first."""
    problem = ledger.problem
    results = [
        _result(ledger, test)
        for test in _tests(store)
        if test.name in problem.simulated
        and test.design.keys() == problem.parameters.keys()
        and test.axes.keys() <= {*stressable(problem, test.name), *problem.parameters}
        and all(test.design[name] in each.values for name, each in problem.parameters.items() if each.values)
    ]
    return [result for result in results if np.isfinite(result.intervals).any()]


def _result(ledger: Ledger, test: StressTest) -> StressResult:
    problem = ledger.problem
    design = tuple(
        float(each.values.index(test.design[name]) if each.values else test.design[name])
        for name, each in problem.parameters.items()
    )
    output, hypothesis = problem.quantity(problem.simulated[test.name])
    estimates = [
        pool_batches(
            problem,
            design,
            hypothesis,
            ledger.batches(problem.arguments(design, hypothesis, changes), STRESS),
        )
        for changes in test.points()
    ]
    measured = [measure(estimate, output, Aim.of(problem, test.name)) for estimate in estimates]
    intervals = np.array([each[:3] for each in measured]).reshape(*map(len, test.axes.values()), 3)
    complete = all(estimate.simulations >= test.simulations for estimate in estimates)
    failures = sum(estimate.failures for estimate in estimates)
    return StressResult(
        problem, test, design, intervals, all(each.is_rate for each in measured), complete, failures
    )


def _tests(store: Store) -> list[StressTest]:
    return (store.note("stress tests", _Tests) or _Tests()).tests


def _hypothesis(problem: Problem, test: StressTest) -> str:
    return problem.quantity(problem.simulated[test.name]).hypothesis


def _falls_at(values: np.ndarray, margins: np.ndarray, start: int) -> float | None:
    """Where the margin first turns negative after `start`, or last did so before it."""
    while start and margins[start] < 0:
        start -= 1
    for index in range(start, len(values) - 1):
        if margins[index] >= 0 > margins[index + 1]:
            share = margins[index] / (margins[index] - margins[index + 1])
            return float(values[index] + share * (values[index + 1] - values[index]))
    return None
