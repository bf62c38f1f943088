"""Find the bounds that a problem leaves out, by doubling until a few simulations say that it is enough."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ssd_core.problem.model import Design, Problem
from ssd_core.problem.narrowing import changed, with_bounds
from ssd_core.search.bounds import can_load
from ssd_core.search.ceiling import LARGEST_SIZE, Ceiling, find_ceiling, last_true
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.simulations import Simulations
from ssd_core.search.space import Space, distinct

_DIAGONAL = np.array([[0.5], [0], [1]])
_LEAST_SIZES = (2, 3, 4, 6, 8, 12, 16, 32, 64)
_SIMULATIONS = 48
_HOPELESS, _NEARLY = 0.4, 0.75  # of a limit
_DOUBLINGS_PAST_THE_BEST_CASE = 3
_DOUBLINGS_ON_A_PLATEAU, _LEAST_RISE = 4, 0.08
_LEAST_TO_SLOW, _SLOW_FROM, _SLOW_RISE = 128, 0.2, 0.2  # a size, a share of a limit, and two doublings' gain
_SAMPLED = 300


class Found(NamedTuple):
    problem: Problem
    ceiling: Ceiling | None = None  # if no design can reach the target


def find_bounds(problem: Problem, simulations: Simulations, most: int) -> Found:
    """The open parameters grow together, with the others at their lowest, middle and highest values.

    If power seems to level off, up to `most` simulations of a design are spent on whether it does.
    """
    names = [name for name, each in problem.parameters.items() if "high" in each.find]
    if not names:
        return Found(problem)
    sizes = _doublings(problem, names)
    history, ceiling = _simulate_doublings(problem, simulations, names, sizes, most)
    # Three designs speak for the other parameters only if those lie along one line.
    others = [problem.parameters[name] for name in problem.free_parameters if name not in names]
    is_final = ceiling and ceiling.is_clear and len(others) <= 1 and not any(each.values for each in others)
    return Found(with_bounds(problem, _bounds(problem, names, sizes, history)), ceiling if is_final else None)


def _simulate_doublings(
    problem: Problem, simulations: Simulations, names: list[str], sizes: Sequence[Sequence[float]], most: int
) -> tuple[list[float], Ceiling | None]:
    """The best share of the limit at each size that was tried, and the ceiling if one was found."""
    history, best, since_enough = [], [], 0
    ceiling, may_look = None, most > 0
    for values in sizes:
        designs = _with_sizes(problem, names, values, _DIAGONAL)
        is_allowed = problem.allows(designs)
        shares = np.zeros(len(designs))
        shares[is_allowed] = shares_of_limit(problem, designs[is_allowed], simulations)
        history.append(shares.max())
        best += [tuple(designs[is_allowed][shares[is_allowed].argmax()].tolist())] if is_allowed.any() else []
        since_enough += max(history) >= 1
        is_slowing = math.prod(values) >= _LEAST_TO_SLOW and _has_slowed(history)
        if may_look and best and not since_enough and (is_slowing or values is sizes[-1]):
            ceiling, may_look = find_ceiling(problem, simulations, names, best[-1], most), False
        if ceiling or shares[0] >= 1 or since_enough > _DOUBLINGS_PAST_THE_BEST_CASE:
            break
        if _has_levelled_off(history):
            break
    return history, ceiling


def _bounds(
    problem: Problem, names: list[str], sizes: Sequence[Sequence[float]], history: list[float]
) -> dict[str, tuple[float, float]]:
    highs = sizes[min(len(history), len(sizes) - 1)]  # one doubling more, as the simulations were few
    hopeless = next((index for index, share in enumerate(history) if share > _HOPELESS), len(history)) - 1
    bounds = {}
    for name, low, high in zip(names, sizes[max(hopeless, 0)], highs, strict=True):
        parameter = problem.parameters[name]
        may_rise = "low" in parameter.find and len(names) == 1 and low < high
        bounds[name] = (_plain(low if may_rise else sizes[0][names.index(name)]), _plain(high))
    return bounds


def keeping_real_limits(problem: Problem, simulations: Simulations) -> Problem:
    """For stated lower bounds that a search may pass. One stays if even the least size nearly does.

    Something else then sets the size down there, as an internal pilot does below a cap on the final size.
    """
    names = [name for name, each in problem.parameters.items() if "low" in each.find]
    designs = _with_sizes(problem, names, _least_values(problem, names), _DIAGONAL)
    designs = designs[problem.allows(designs)]
    if not (names and len(designs)) or max(shares_of_limit(problem, designs, simulations)) < _NEARLY:
        return problem
    kept = {name: problem.parameters[name].model_copy(update={"find": ["high"]}) for name in names}
    return changed(problem, design=problem.parameters | kept)


def loadable(problem: Problem, bounds: Mapping[str, tuple[float, float]]) -> Problem:
    """With these bounds, or with those nearest to them, towards its own, that a problem file may have."""

    def part_way(share: float) -> Problem:
        moved = {}
        for name, ends in bounds.items():
            parameter = problem.parameters[name]
            step = parameter.step or (1 if parameter.type == "integer" else 1e-6)
            low, high = (
                _plain(own + step * math.trunc(share * (end - own) / step))
                for own, end in zip((parameter.low, parameter.high), ends, strict=True)
            )
            moved[name] = low, high
        return with_bounds(problem, moved)

    if can_load(wanted := with_bounds(problem, bounds)):
        return wanted
    return part_way(last_true(lambda share: can_load(part_way(share)), 0, 1, halvings=12))


def _with_sizes(
    problem: Problem, names: Sequence[str], values: Sequence[float], at: np.ndarray
) -> np.ndarray:
    """The other parameters lie these shares of the way between their bounds."""
    designs = Space(problem).from_unit(at * np.ones(len(problem.parameters)))
    designs[:, [list(problem.parameters).index(name) for name in names]] = values
    return distinct(designs)


def _doublings(problem: Problem, names: Sequence[str]) -> list[list[float]]:
    """Each parameter's values, on its lattice and as far as the simulator and the formulas allow."""
    rows = [_least_values(problem, names)]
    while math.prod(rows[-1]) < LARGEST_SIZE:
        row = []
        for name, first, last in zip(names, rows[0], rows[-1], strict=True):
            parameter, allowed = problem.parameters[name], problem.simulator.argument(name).allowed
            step = parameter.step or (1 if parameter.type == "integer" else first)
            wanted = first + step * max(math.ceil((2 * last - first) / step), 1)
            greatest = first + step * math.floor((min(allowed.high, wanted) - first) / step + 1e-9)
            row.append(greatest if greatest in allowed else max(greatest - step, last))
        if row == rows[-1] or not _is_possible(problem, dict(zip(names, row, strict=True))):
            break
        if _is_allowed(problem, names, rows[-1]) and not _is_allowed(problem, names, row):
            row = _last_allowed(problem, names, rows[-1], row)
            return rows if row == rows[-1] else [*rows, row]
        rows.append(row)
    return rows


def _is_allowed(problem: Problem, names: Sequence[str], values: Sequence[float]) -> bool:
    """Whether the formula constraints hold at some values of the other parameters."""
    shares = np.random.default_rng(0).uniform(-0.5, 1.5, (_SAMPLED, len(problem.parameters)))
    return bool(problem.allows(_with_sizes(problem, names, values, shares)).any())


def _last_allowed(
    problem: Problem, names: Sequence[str], allowed: list[float], refused: list[float]
) -> list[float]:
    steps = Space(problem).step[[list(problem.parameters).index(name) for name in names]]

    def between(share: float) -> list[float]:
        return (allowed + steps * np.floor(share * np.subtract(refused, allowed) / steps)).round(10).tolist()

    return between(last_true(lambda share: _is_allowed(problem, names, between(share)), 0, 1))


def _least_values(problem: Problem, names: Sequence[str]) -> list[float]:
    """A lower bound that is left out is the least size that the simulator accepts."""
    values = {name: float(problem.parameters[name].low) for name in names}
    for name in names:
        parameter, argument = problem.parameters[name], problem.simulator.argument(name)
        step = parameter.step or 1
        for least in _LEAST_SIZES if "low" in parameter.find else ():
            value = step * math.ceil(least / step)
            if not argument.objection(value) and _is_possible(problem, values | {name: value}):
                values[name] = value
                break
    return list(values.values())


def _is_possible(problem: Problem, values: dict[str, float]) -> bool:
    """With the other parameters at their lowest, and at their highest."""
    ends = [
        (values[name],) * 2 if name in values else (each.low, each.high)
        for name, each in problem.parameters.items()
    ]
    designs = zip(*ends, strict=True)
    return all(problem.can_simulate(*each) for each in product(designs, problem.hypotheses))


def shares_of_limit(problem: Problem, designs: np.ndarray, simulations: Simulations) -> list[float]:
    """How far each design gets towards the lower limit that it is furthest from."""
    constraints = {name: each for name, each in problem.simulated_constraints.items() if each.direction > 0}
    needed = [
        (each, hypothesis)
        for name, each in constraints.items()
        for hypothesis in problem.confirmed_cases(name)
    ]
    rows: list[Design] = list(map(tuple, designs.tolist()))
    hypotheses = dict.fromkeys(hypothesis for _, hypothesis in needed)
    simulations.search([Proposal(row, hypothesis, _SIMULATIONS) for row in rows for hypothesis in hypotheses])
    estimates = {(each.design, each.hypothesis): each for each in simulations.estimates()}

    def share(design: Design, output: str, hypothesis: str, limit: float) -> float:
        tally = estimates[design, hypothesis].tally(output)
        mean = tally.total / max(tally.simulations if tally.binary else tally.count, 1)
        return 1 + (mean - limit) / (abs(limit) or 1)

    return [
        min((share(row, each.output or "", hypothesis, each.limit) for each, hypothesis in needed), default=1)
        for row in rows
    ]


def _plain(value: float) -> float:
    return int(value) if value % 1 == 0 else round(value, 10)


def _has_slowed(history: Sequence[float]) -> bool:
    recent = history[-3:]
    return len(recent) == 3 and recent[0] > _SLOW_FROM and recent[-1] - recent[0] < _SLOW_RISE


def _has_levelled_off(history: Sequence[float]) -> bool:
    recent = history[-1 - _DOUBLINGS_ON_A_PLATEAU :]
    return (
        len(recent) > _DOUBLINGS_ON_A_PLATEAU
        and recent[0] > _HOPELESS
        and max(recent) - recent[0] < _LEAST_RISE
    )
