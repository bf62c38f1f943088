"""Which design parameters make a trial larger, and the problem in which they move together."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.schema import Measure, Parameter
from ssd_core.trial.keys.fields import formulas

_FEWEST_SIZES = 10
_FASTER_THAN_PROPORTION = 2.3  # times the cost, for twice the value
_RANDOMISED, _EVENTS = (("size",), ("total",)), (("end", "events"),)
COUNTS = (*_RANDOMISED, *_EVENTS, ("clusters", "size"), ("clusters", "subclusters"))  # keys of [trial]


@dataclass(frozen=True, eq=False)
class Proportional(Problem):
    """A problem in which some parameters keep to a multiple of one other, whatever a design says of them."""

    size: str = ""
    multiples: Mapping[str, float] = field(default_factory=dict)

    def whole(self, designs: np.ndarray) -> np.ndarray:
        """Each is rounded to its own steps: to the nearest, unless a formula constraint forbids that."""
        names, plain = list(self.parameters), Problem(self.spec, self.simulator)
        nearest, down, up = (np.array(designs, float) for _ in range(3))
        for name, multiple in self.multiples.items():
            parameter, column = self.parameters[name], names.index(name)
            step = parameter.step or (1 if parameter.type == "integer" else 1e-6)
            steps = ((multiple * nearest[:, names.index(self.size)] - parameter.low) / step).round(6)
            least = -np.ceil(parameter.low / step) + 1  # the lowest step above nought
            for rows, rounding in ((nearest, np.round), (down, np.floor), (up, np.ceil)):
                rows[:, column] = (parameter.low + step * np.maximum(rounding(steps), least)).round(10)
        for other in (down, up):
            nearest = np.where(
                (~plain.meets_formulas(nearest) & plain.meets_formulas(other))[:, None], other, nearest
            )
        return nearest

    def named(self, design: Design) -> dict[str, Any]:
        return super().named(tuple(self.whole(np.array([design]))[0].tolist()))

    def allows(self, designs: np.ndarray) -> np.ndarray:
        return super().allows(self.whole(designs))

    def obstacle(self, design: Design) -> str:
        return super().obstacle(tuple(self.whole(np.array([design]))[0].tolist()))

    def evaluate(self, measure: Measure, designs: np.ndarray) -> np.ndarray:
        return super().evaluate(measure, self.whole(designs))


def in_proportion(problem: Problem, sizes: Sequence[str], design: Mapping[str, Any]) -> Proportional:
    """The later sizes keep the ratio to the first that they have in this design."""
    multiples = {name: design[name] / design[sizes[0]] for name in sizes[1:]}
    return Proportional(problem.spec, problem.simulator, problem.folder, sizes[0], multiples)


def sizes_of(problem: Problem, design: Design, among: Collection[str]) -> list[str]:
    """The one of these parameters that sets the size, and then any that must move with it."""
    named = problem.named(design)
    able = [name for name in among if not problem.parameters[name].values and named[name] > 0]
    if not able:
        return []
    size = min(able, key=lambda name: _rank(problem, design, name))
    counts = [name for name in problem.parameters if problem.parameters[name].type == "integer"]
    linked = [name for name in able if name in counts and _is_linked(problem, design, size, name)]
    if size in names_in_trial(problem, _RANDOMISED):  # with its events held, more people add no power
        linked += [name for name in names_in_trial(problem, _EVENTS) if name in problem.parameters]
    return list(dict.fromkeys([size, *linked]))


def thresholds(problem: Problem, among: Collection[str], sizes: Collection[str]) -> list[str]:
    """Those that cost nothing and may be what keeps an error rate within its limit, as in Simon's design."""
    if not any(each.direction < 0 for each in problem.simulated_constraints.values()):
        return []
    priced = {*sizes, *(name for each in problem.objectives.values() for name in _names(each))}
    return [name for name in among if name not in priced and not problem.parameters[name].values]


def in_first_objective(problem: Problem, among: Collection[str]) -> list[str]:
    names = _names(next(iter(problem.objectives.values())))
    return [name for name in among if name in names]


def names_in_trial(problem: Problem, keys: Collection[tuple[str, ...]]) -> list[str]:
    """The arguments that a composed trial uses under these keys."""
    found = formulas(problem.simulator.trial.spec) if problem.simulator.trial else ()
    return sorted({name for place, text in found if place in keys for name in parse_formula(text).names})


def has_few_values(parameter: Parameter) -> bool:
    return not parameter.find and 0 < parameter.high - parameter.low < _FEWEST_SIZES


def _rank(problem: Problem, design: Design, name: str) -> tuple[object, ...]:
    """Least for a count that the first objective follows in proportion, and that is randomised."""
    parameter, objective = problem.parameters[name], next(iter(problem.objectives.values()))
    costs = _scaled(problem, objective, design, [(), (name,)]) if objective.formula else np.ones(2)
    return (
        bool(objective.formula) and name not in _names(objective),
        parameter.type != "integer",
        abs(costs[1]) > _FASTER_THAN_PROPORTION * abs(costs[0]),
        name not in names_in_trial(problem, _RANDOMISED),
        has_few_values(parameter),
        -sum(name in _names(each) for each in problem.objectives.values()),
    )


def _is_linked(problem: Problem, design: Design, size: str, name: str) -> bool:
    """Whether the two count the same thing, as two stages do, or a constraint limits their ratio."""
    objective, doubled = next(iter(problem.objectives.values())), [(), (size,), (name,), (size, name)]
    named = problem.named(design)
    if {size, name} <= _names(objective):
        cost, first, second, both = _scaled(problem, objective, design, doubled)
        is_alike = np.isclose((first - cost) / named[size], (second - cost) / named[name])
        if is_alike and np.isclose(both - first, second - cost):
            return True
    for constraint in problem.spec.constraints.values():
        if {size, name} <= _names(constraint):
            value, first, _, both = _scaled(problem, constraint, design, doubled)
            is_ratio = np.isclose(both, value) or (constraint.limit == 0 and np.isclose(both, 2 * value))
            if is_ratio and not np.isclose(first, value):
                return True
    return False


def _scaled(
    problem: Problem, measure: Measure, design: Design, doubled: Sequence[Collection[str]]
) -> np.ndarray:
    factors = [[2 if name in each else 1 for name in problem.parameters] for each in doubled]
    return problem.evaluate(measure, np.array(design, float) * factors)


def _names(measure: Measure) -> frozenset[str]:
    return frozenset(parse_formula(measure.formula).names if measure.formula else ())
