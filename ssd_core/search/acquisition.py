"""The designs that might improve the front, and how much hypervolume hangs on each.

With z_c a design's prospect under constraint c, and its gain the hypervolume that it would add:

    chance    = prod_c Phi(z_c)
    weight_c  = chance gain h_c / sum h, where h_c = phi(z_c) / Phi(z_c) is the slope of log(chance) in z_c

A constraint has no weight at a design that already meets its limits with confidence.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ssd_core.search.candidates import Candidates
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.model import Model
from ssd_core.search.pareto import beaten, non_dominated, spread, successive_gains

LEAST_CHANCE = 0.03
OBJECTIVE_WEIGHT = 0.3  # an error in an objective misplaces a design; one in a constraint excludes it
_MOST_TARGETS = 60
_MOST_FRONT = 100
_NEAREST_MISSES = 10


@dataclass(frozen=True)
class Targets:
    designs: np.ndarray
    weights: dict[str, np.ndarray]  # by the objective or constraint whose uncertainty holds them back
    on_visit: np.ndarray  # what a design would add just by being simulated at all


def find_targets(
    model: Model[Surrogate], candidates: Candidates, remaining: int, rng: np.random.Generator
) -> Targets:
    problem, reference = model.problem, model.extent[1]
    members = candidates.front()
    members = members[spread(members.objectives, _MOST_FRONT)]
    front = members.objectives
    contenders = _contenders(model, candidates, members, remaining, rng)
    prospects = _prospects(model, contenders, remaining)
    chance = special.ndtr(prospects).prod(axis=1)
    expected_gain = chance * successive_gains(contenders.objectives, front, reference)
    if not expected_gain.any() and not (problem.simulated_objectives and len(front)):
        expected_gain = np.ones(len(contenders))
    shares = _constraint_shares(prospects) * ~contenders.meets_limits[:, None]
    weights = {
        name: expected_gain * shares[:, column] for column, name in enumerate(problem.simulated_constraints)
    }
    for column, name in enumerate(problem.objectives):
        if name in problem.simulated_objectives:
            at_best = contenders.objectives.copy()
            at_best[:, column] -= contenders.objective_errors[:, column]
            gain = chance * successive_gains(at_best, front, reference)
            weights[name] = OBJECTIVE_WEIGHT * np.maximum(gain - expected_gain, 0)
    if not any(weight.any() for weight in weights.values()):
        weights = {name: np.full(len(contenders), 1e-12) for name in weights}
    return Targets(
        contenders.designs, weights, expected_gain * (contenders.meets_limits & ~contenders.reportable)
    )


def _contenders(
    model: Model[Surrogate],
    candidates: Candidates,
    front: Candidates,
    remaining: int,
    rng: np.random.Generator,
) -> Candidates:
    """A sample of the designs that might join the front, the likeliest first."""
    rivals = candidates[candidates.chance > LEAST_CHANCE]
    rivals = rivals[~beaten(rivals.objectives - rivals.objective_errors, front.objectives, or_equalled=True)]
    if not len(rivals):
        # Make surer of a settled front, or look where adequacy is least unlikely.
        if len(front):
            return front[spread(front.objectives, _MOST_TARGETS)]
        return candidates[np.argsort(-candidates.slack)[:_NEAREST_MISSES]]
    log_chance = special.log_ndtr(_prospects(model, rivals, remaining)).sum(axis=1)
    relative = np.exp(log_chance - log_chance.max())
    rows = np.flatnonzero(relative > LEAST_CHANCE)
    merits = np.column_stack([rivals.objectives - rivals.objective_errors, -relative.round(2)])
    rows = rng.permutation(rows[non_dominated(merits[rows])])[:_MOST_TARGETS]
    return rivals[rows[np.argsort(-relative[rows], kind="stable")]]


def _prospects(model: Model[Surrogate], candidates: Candidates, remaining: int) -> np.ndarray:
    """For each constraint, the probit of the chance that the rest of the budget could show it to hold.

    A design that is adequate, but too narrowly for that to be shown, is worth no simulation.
    """
    simulations = remaining / len(model.problem.searched_hypotheses)
    prospects = np.zeros_like(candidates.scores)
    for column, name in enumerate(model.problem.simulated_constraints):
        surrogate = model.surrogates[name]
        prospects[:, column] = surrogate.prospect(candidates.designs, simulations)
    return prospects


def _constraint_shares(prospects: np.ndarray) -> np.ndarray:
    """Each constraint's share in how fast a design's overall chance responds to a wider margin."""
    prospects = np.clip(prospects, -20, 20)
    hazards = np.exp(-np.square(prospects) / 2 - special.log_ndtr(prospects))
    return hazards / hazards.sum(axis=1, keepdims=True)
