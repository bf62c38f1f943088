"""What to try when a design falls short in its confirmation."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from ssd_core.problem.model import Design
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.model import Model
from ssd_core.search.pareto import non_dominated
from ssd_core.search.space import distinct
from ssd_core.study.confirmation import Confirmation

_MOVES = np.geomspace(0.005, 1.5, 40)  # on the log scale


def next_larger(
    model: Model[Surrogate], front: np.ndarray, confirmations: Mapping[Design, Confirmation], design: Design
) -> Design | None:
    """The nearest larger design with enough margin to make up what this one's confirmation lacked."""
    confirmation = confirmations[design]
    if not model.ready:
        return None
    space, own = model.space, np.array([design], float)
    rng = np.random.default_rng(0)
    shape = (5000, space.dimensions)
    moves = rng.choice(_MOVES, shape) * rng.choice([-1, 0, 1, 1], shape)
    nearby = space.snap(own * np.exp(moves) + np.sign(moves) * space.step)
    nearby = model.admissible(distinct(np.vstack([nearby, front])))
    candidates = model.assess(nearby)
    extra = candidates.objectives - model.shown_objectives(own)
    by_formula = [objective.formula is not None for objective in model.problem.objectives.values()]
    eligible = candidates.meets_limits & (extra[:, by_formula] >= 0).all(axis=1)
    eligible &= np.array([tuple(each) not in confirmations for each in nearby.tolist()], bool)
    for name, constraint in model.problem.simulated_constraints.items():
        if confirmation.verdict(name) != "confirmed":
            margins = constraint.direction * (model.intervals(name, nearby)[:, 0] - constraint.limit)
            eligible &= ~(margins < _margin_to_confirm(model, confirmation, name))
    if not len(rows := np.flatnonzero(eligible)):
        return None
    rows = rows[non_dominated(extra[rows])]
    best, worst_values = model.extent
    return tuple(nearby[rows[(extra[rows] / (worst_values - best)).sum(axis=1).argmin()]].tolist())


def _margin_to_confirm(model: Model[Surrogate], confirmation: Confirmation, name: str) -> float:
    """The half-width of a like confirmation, plus whatever the search overpromised for this design."""
    constraint = model.problem.simulated_constraints[name]
    measured = confirmation.measured(name)
    half_width = (measured.high - measured.low) / 2
    if measured.is_rate:
        spread = math.sqrt(constraint.limit * (1 - constraint.limit) / max(confirmation.simulations, 1))
        half_width = min(
            special.ndtri(constraint.confidence) * spread, min(constraint.limit, 1 - constraint.limit) / 2
        )
    design = np.array(confirmation.design, float)
    optimism = constraint.direction * (model.intervals(name, design[None])[0, 0] - measured.estimate)
    return half_width + max(optimism, 0) if model.is_adequate(design) else half_width
