"""Which bounds hold a search back, and where to move them."""

import math
from dataclasses import dataclass

import numpy as np

from ssd_core.inputs.errors import InputError
from ssd_core.problem.checks import build_problem
from ssd_core.problem.model import Problem
from ssd_core.problem.narrowing import with_bounds
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.model import Model
from ssd_core.search.pareto import non_dominated, spread

_NEAR_BOUND = 0.1  # share of a parameter's range
_WORTHWHILE_GAIN = 0.05  # share of an objective's value
_WORTHWHILE_RISE = 0.05  # on a surrogate's latent scale
_EXCHANGE_RATE = 1.5
_PROBES = 200
_SLOWING = 0.6  # a rise is at most this share of the one before


@dataclass(frozen=True)
class BoundChange:
    name: str
    column: int
    upwards: bool
    old: float
    new: float

    def __str__(self) -> str:
        change = "raise the upper" if self.upwards else "lower the lower"
        return f"{change} bound of {self.name} from {self.old:.10g} to {self.new:.10g}"


def bound_changes(problem: Problem) -> list[BoundChange]:
    """Each bound of a free parameter that can move outwards."""
    return [
        BoundChange(name, column, upwards, old, new)
        for column, (name, parameter) in enumerate(problem.parameters.items())
        for upwards, old in ((False, parameter.low), (True, parameter.high))
        if name in problem.free_parameters
        and not parameter.values
        and (new := _moved_bound(problem, name, upwards)) != old
    ]


def widened_bounds(problem: Problem, chosen: list[BoundChange]) -> dict[str, tuple[float, float]]:
    bounds: dict[str, tuple[float, float]] = {}
    for change in chosen:
        parameter = problem.parameters[change.name]
        low, high = bounds.get(change.name, (parameter.low, parameter.high))
        bounds[change.name] = (low, change.new) if change.upwards else (change.new, high)
    return bounds


def can_load(problem: Problem) -> bool:
    try:
        build_problem(problem.spec.as_table(), problem.simulator)
    except InputError:
        return False
    return True


def _loadable(problem: Problem, chosen: list[BoundChange]) -> list[BoundChange]:
    """Only a composed trial is checked within its bounds. A narrowed problem may not load as it is."""
    if not (chosen and problem.simulator.trial and can_load(problem)):
        return chosen
    return [each for each in chosen if can_load(with_bounds(problem, widened_bounds(problem, [each])))]


def towards_adequacy(model: Model[Surrogate], name: str, design: np.ndarray) -> list[BoundChange]:
    """The bounds that `design` is near and towards which the constraint `name` is improving fast enough."""
    surrogate, chosen, to_come = model.surrogates[name], [], 0.0
    for change in bound_changes(model.problem):
        # The slope inside the bounds is what the data speak to.
        position = np.tile(model.space.to_unit(design), (3, 1))
        position[:, change.column] = (0.4, 0.7, 1) if change.upwards else (0.6, 0.3, 0)
        middle, inner, outer = surrogate.margin(surrogate.predict(model.space.from_unit(position))[0])
        beyond = design[None].copy()
        beyond[0, change.column] = change.new
        is_near = _near(model, change, design[None], 3 * _NEAR_BOUND)[0]
        if is_near and outer - inner > _WORTHWHILE_RISE and model.problem.allows(beyond)[0]:
            chosen.append(change)
            # Rises that shrink this fast add up to less than twice the last.
            is_slowing = outer - inner < _SLOWING * (inner - middle)
            to_come += 2 * (outer - inner) if is_slowing else math.inf
    is_within_reach = surrogate.margin(surrogate.predict(design[None])[0])[0] + to_come > 0
    return _loadable(model.problem, chosen) if is_within_reach else []


def cutting_off(model: Model[Surrogate], front: np.ndarray, chance: float = 0.6) -> list[BoundChange]:
    """The bounds that the front touches, and beyond which a clearly better design is likely."""
    front = front[spread(model.objectives(front)[0], _PROBES)]
    chosen = [change for change in bound_changes(model.problem) if _gains(model, front, change, chance)]
    return _loadable(model.problem, chosen)


def _gains(model: Model[Surrogate], front: np.ndarray, change: BoundChange, chance: float) -> bool:
    space, rng = model.space, np.random.default_rng(0)
    touching = front[_near(model, change, front, _NEAR_BOUND)]
    if not len(touching):
        return False
    # Probes come in pairs, on the bound and past it, so that only the bound explains a difference.
    around = space.to_unit(touching)[rng.integers(len(touching), size=_PROBES)]
    inside = space.from_unit(around + rng.normal(size=around.shape) * rng.uniform(0, 0.2, (_PROBES, 1)))
    inside[:, change.column] = change.old
    outside = inside.copy()
    outside[:, change.column] += (change.new - change.old) * rng.choice([0.5, 1], _PROBES)
    within = np.vstack([model.objectives(front)[0], _likely_best(model, inside, 0.6)])
    scale = np.maximum(np.median(np.abs(within), axis=0), 1e-12)
    beyond = _likely_best(model, outside, chance)
    leads = (within[None] - beyond[:, None]) / scale
    is_new = leads.max(axis=2).min(axis=1) > _WORTHWHILE_GAIN
    # Any front goes on past its ends. That matters only if more is gained there than is given up.
    relative = (within[None] - beyond[:, None]) / np.maximum(
        np.abs(within)[None], np.abs(beyond)[:, None] + 1e-12
    )
    nearest = relative[np.arange(len(beyond)), np.abs(relative).sum(axis=2).argmin(axis=1)]
    gained, given_up = np.maximum(nearest, 0).sum(axis=1), np.maximum(-nearest, 0).sum(axis=1)
    return bool((is_new & (gained - _EXCHANGE_RATE * given_up > _WORTHWHILE_GAIN)).any())


def _likely_best(model: Model[Surrogate], designs: np.ndarray, chance: float) -> np.ndarray:
    candidates = model.assess(model.admissible(designs))
    objectives = candidates.objectives[candidates.chance > chance]
    return objectives[non_dominated(objectives)]


def _near(model: Model[Surrogate], change: BoundChange, designs: np.ndarray, reach: float) -> np.ndarray:
    space = model.space
    bound = space.snap(space.high) if change.upwards else space.low
    return np.abs(space.to_unit(designs) - space.to_unit(bound))[:, change.column] <= reach


def _moved_bound(problem: Problem, name: str, upwards: bool) -> float:
    parameter, allowed = problem.parameters[name], problem.simulator.argument(name).allowed
    low, high = parameter.low, parameter.high
    if upwards:
        old, wanted = high, high + max(high - low, high / 2)
        # A real parameter kept below 1 is most likely a proportion or a level.
        end = min(allowed.high, 1 if parameter.type == "real" and low >= 0 and high <= 1 else math.inf)
        if wanted >= end:
            wanted = end if end == allowed.high and allowed.includes_high else (high + end) / 2
    else:
        old, wanted = low, low / 2 if low >= 0 else low - (high - low) / 2
        if wanted <= allowed.low:
            wanted = allowed.low if allowed.includes_low else (low + allowed.low) / 2
    # The lattice starts at the lower bound, so whole steps from it keep every simulated design in use.
    if step := parameter.step or (1 if parameter.type == "integer" else None):
        wanted = low + math.trunc(round((wanted - low) / step, 6)) * step
    new = round(wanted) if parameter.type == "integer" else round(wanted, 10)
    return new if (new > old if upwards else new < old) and new in allowed else old
