"""Whether power can reach its target at any size, by direct simulation at ever larger ones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssd_core.problem.estimates import Tally
from ssd_core.problem.model import Design, Problem
from ssd_core.search.answer import DEFAULT_PRECISION, largest_test
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.simulations import Simulations

LARGEST_SIZE = 200_000  # of the product of the parameters that grow
FIRST_LOOK = 100
_FEWEST, _MOST, _SHARES_OF_BUDGET = 900, 1800, 30
_GROWTH = 4
_LEAST_RISE = 0.05  # over that growth
_ABOVE_THE_LEVEL = 0.15  # below this, even a trial's usual gain from that growth is slight
_SMALLEST_PLATEAU = 500  # a small size may be flat only because another parameter overrides it
_TOO_NEAR = 0.005  # above the target: no design is confirmed with less to spare
_MANY_FAILURES = 0.05


class SizeTally(NamedTuple):
    design: Design
    tally: Tally

    @property
    def interval(self) -> tuple[float, float, float]:
        return self.tally.interval(True, 1, 0.975)

    @property
    def rate(self) -> float:
        return self.tally.total / self.tally.simulations


@dataclass(frozen=True)
class Power:
    """One rate that has a lower limit, under one hypothesis."""

    problem: Problem
    simulations: Simulations
    name: str
    hypothesis: str
    most: int  # simulations at one design

    @property
    def limit(self) -> float:
        return self.problem.simulated_constraints[self.name].limit

    @property
    def looks(self) -> list[int]:
        return sorted({FIRST_LOOK, max(self.most // 3, FIRST_LOOK), max(self.most, FIRST_LOOK)})

    def at(self, design: Design, count: int) -> SizeTally:
        if (lacking := count - self._tally(design).simulations) > 0:
            self.simulations.search([Proposal(design, self.hypothesis, lacking)])
        return SizeTally(design, self._tally(design))

    def against_limit(self, design: Design) -> SizeTally:
        """From as few simulations as show which side of the limit it is."""
        for count in self.looks:
            _, low, high = (reading := self.at(design, count)).interval
            if not low < self.limit < high:
                break
        return reading

    def _tally(self, design: Design) -> Tally:
        known = {(each.design, each.hypothesis): each for each in self.simulations.estimates()}
        estimate = known.get((design, self.hypothesis))
        return estimate.tally(self.problem.simulated[self.name].output or "") if estimate else Tally()


@dataclass(frozen=True)
class Ceiling:
    power: Power
    sizes: Sequence[str]
    largest: SizeTally
    smaller: SizeTally | None  # None if power was still rising at the largest size that is possible

    @property
    def is_clear(self) -> bool:
        return self.largest.interval[2] < self.power.limit


def simulations_for_ceiling(precision: float = DEFAULT_PRECISION, budget: int | None = None) -> int:
    """The most at one design, as such designs are large. None at all from a small budget."""
    most = min(max(largest_test(precision) // 4, _FEWEST), _MOST, (budget or math.inf) // _SHARES_OF_BUDGET)
    return int(most) if most >= FIRST_LOOK else 0


def find_ceiling(
    problem: Problem, simulations: Simulations, sizes: Sequence[str], start: Design, most: int
) -> Ceiling | None:
    """Grows these sizes from `start`. None if the target comes within reach, or something else is amiss."""
    if (power := _furthest_short(problem, simulations, start, most)) is None:
        return None
    columns, smaller = [list(problem.parameters).index(name) for name in sizes], start
    while (larger := grown(problem, smaller, sizes, _GROWTH)) != smaller:
        before, after = _compared(power, smaller, larger)
        rise = after.rate - before.rate
        if not _is_sound(after) or rise < -2 * _LEAST_RISE or after.rate >= power.limit + _TOO_NEAR:
            return None
        is_large = math.prod(larger[column] for column in columns) >= _SMALLEST_PLATEAU
        is_whole_step = all(larger[column] > (_GROWTH - 1) * smaller[column] for column in columns)
        is_flat = is_large and is_whole_step and before.rate > _ABOVE_THE_LEVEL and rise < _LEAST_RISE
        # Assurance nears its ceiling most slowly, and even it has no more than the last rise still to come.
        if is_flat and after.rate + max(rise, 0) < power.limit + _TOO_NEAR:
            return Ceiling(power, sizes, after, before)
        smaller = larger
    ceiling = Ceiling(power, sizes, power.at(smaller, power.looks[len(power.looks) // 2]), None)
    return ceiling if ceiling.is_clear and _is_sound(ceiling.largest) else None


def grown(problem: Problem, design: Design, sizes: Sequence[str], factor: float) -> Design:
    """These sizes by this factor, or by as much of it as the constraints and the simulator allow."""

    def is_possible(values: Design) -> bool:
        named = dict(zip(problem.parameters, values, strict=True))
        return bool(
            math.prod(named[name] for name in sizes) <= LARGEST_SIZE
            and problem.allows(np.array([values]))[0]
            and can_run(problem, values)
        )

    if is_possible(whole := scaled(problem, design, sizes, factor)):
        return whole
    most = last_true(lambda each: is_possible(scaled(problem, design, sizes, each)), 1, factor)
    return scaled(problem, design, sizes, most)


def scaled(problem: Problem, design: Design, names: Sequence[str], factor: float) -> Design:
    """In whole steps from the design, rounded down."""
    values = dict(zip(problem.parameters, design, strict=True))
    for name in names:
        parameter = problem.parameters[name]
        step = parameter.step or (1 if parameter.type == "integer" else values[name] / 100)
        values[name] = round(values[name] + step * math.floor(values[name] * (factor - 1) / step + 1e-9), 10)
    return tuple(values.values())


def can_run(problem: Problem, design: Design) -> bool:
    """Under every hypothesis, as far as that is known without running it."""
    values = problem.named(design).items()
    return not any(problem.simulator.argument(name).objection(value) for name, value in values) and all(
        problem.can_simulate(design, each) for each in problem.hypotheses
    )


def last_true(holds: Callable[[float], bool], low: float, high: float, halvings: int = 20) -> float:
    """Between a value at which it holds and one at which it does not."""
    for _ in range(halvings):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def _furthest_short(problem: Problem, simulations: Simulations, design: Design, most: int) -> Power | None:
    powers = [
        Power(problem, simulations, name, hypothesis, most)
        for name, constraint in problem.simulated_constraints.items()
        if constraint.direction > 0 and 0 < constraint.limit < 1
        for hypothesis in problem.confirmed_cases(name)
    ]
    if not powers:
        return None
    count = powers[0].looks[len(powers[0].looks) // 2] if len(powers) > 1 else FIRST_LOOK
    power = min(powers, key=lambda each: each.at(design, count).rate - each.limit)
    reading = power.at(design, count)
    return power if _is_sound(reading) and reading.interval[1] < power.limit else None


def _compared(power: Power, smaller: Design, larger: Design) -> tuple[SizeTally, SizeTally]:
    """Simulated until power is clearly rising or clearly enough, or as often as is allowed."""
    for count in power.looks:
        before, after = power.at(smaller, count), power.at(larger, count)
        error = math.sqrt(sum(each.rate * (1 - each.rate) for each in (before, after)) / count)
        is_rising = after.rate - before.rate > _LEAST_RISE + error or before.interval[2] < _ABOVE_THE_LEVEL
        if is_rising or after.interval[1] >= power.limit or not _is_sound(after):
            break
    return before, after


def _is_sound(reading: SizeTally) -> bool:
    return reading.tally.binary and reading.tally.failures <= _MANY_FAILURES * reading.tally.simulations
