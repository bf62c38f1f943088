"""Find the bounds that a problem leaves out, by doubling until a few simulations say that it is enough."""

import math
from collections.abc import Sequence

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import Effect
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.narrowing import with_bounds
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.simulations import Simulations
from ssd_core.search.space import Space, distinct

LARGEST_SIZE = 200_000  # of the product of the parameters whose bounds are being found
_LEAST_SIZES = (2, 3, 4, 6, 8, 12, 16, 32, 64)
_SIMULATIONS = 48
_HOPELESS = 0.4  # of a limit
_DOUBLINGS_PAST_THE_BEST_CASE = 3
_DOUBLINGS_ON_A_PLATEAU, _LEAST_RISE = 4, 0.08
_MOST_EFFECT_STEPS = 20


def with_found_bounds(problem: Problem, simulations: Simulations) -> Problem:
    """The open parameters grow together, with the others at their lowest, middle and highest values."""
    names = [name for name, each in problem.parameters.items() if "high" in each.find]
    if not names:
        return problem
    columns = [list(problem.parameters).index(name) for name in names]
    corners = Space(problem).from_unit(np.outer([0.5, 0, 1], np.ones(len(problem.parameters))))
    sizes, history, since_enough = _doublings(problem, names), [], 0
    for values in sizes:
        corners[:, columns] = values
        designs = distinct(corners)
        is_allowed = problem.allows(designs)
        shares = np.zeros(len(designs))
        shares[is_allowed] = _shares_of_limit(problem, designs[is_allowed], simulations)
        history.append(shares.max())
        since_enough += max(history) >= 1
        if shares[0] >= 1 or since_enough > _DOUBLINGS_PAST_THE_BEST_CASE or _has_levelled_off(history):
            break
    highs = sizes[min(len(history), len(sizes) - 1)]  # one doubling more, as the simulations were few
    hopeless = next((index for index, share in enumerate(history) if share > _HOPELESS), len(history)) - 1
    bounds = {}
    for name, low, high in zip(names, sizes[max(hopeless, 0)], highs, strict=True):
        parameter = problem.parameters[name]
        may_rise = "low" in parameter.find and len(names) == 1 and low < high
        bounds[name] = (_plain(low if may_rise else sizes[0][names.index(name)]), _plain(high))
    return with_bounds(problem, bounds)


def effect_bounds(effect: Effect, simulations: Simulations) -> tuple[float, float]:
    """An effect too weak for the fixed design, and one that is strong enough or the strongest possible."""
    problem = effect.sought(effect.assumed, effect.assumed)
    held = [parameter.low for parameter in effect.problem.parameters.values()]

    def is_detected(multiple: float) -> bool:
        return bool(
            _shares_of_limit(problem, np.array([[*held, effect.scaled(multiple)]]), simulations)[0] >= 1
        )

    def further(multiple: float) -> float:
        steps = (multiple * (1 + 0.5**halvings) for halvings in range(8))
        return next((each for each in steps if effect.is_possible(effect.scaled(each))), multiple)

    multiple = 1.0
    for _ in range(_MOST_EFFECT_STEPS):
        if is_detected(multiple) or (stronger := further(multiple)) == multiple:
            break
        multiple = stronger
    for _ in range(_MOST_EFFECT_STEPS):
        if not is_detected(multiple / 2):
            return effect.scaled(multiple / 3), effect.scaled(further(multiple))
        multiple /= 2
    raise InputError(
        f"The limit is met however small {effect.name} is, so there is no smallest detectable effect. "
        "Check that this assumption is the effect, and that the null hypothesis is right."
    )


def _doublings(problem: Problem, names: Sequence[str]) -> list[list[float]]:
    """Each parameter's values, on its lattice and as far as the simulator allows."""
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
        rows.append(row)
    return rows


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
    return all(problem.can_simulate(each, problem.searched_hypotheses[0]) for each in zip(*ends, strict=True))


def _shares_of_limit(problem: Problem, designs: np.ndarray, simulations: Simulations) -> list[float]:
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


def _has_levelled_off(history: Sequence[float]) -> bool:
    recent = history[-1 - _DOUBLINGS_ON_A_PLATEAU :]
    return (
        len(recent) > _DOUBLINGS_ON_A_PLATEAU
        and recent[0] > _HOPELESS
        and max(recent) - recent[0] < _LEAST_RISE
    )
