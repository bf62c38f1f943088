"""The adaptive method: simulate where that most reduces the uncertainty that holds the front back.

A target is a design that might improve the front, weighted by the hypervolume that it is expected to
add. The margin that confidence demands is proportional to the surrogate's standard deviation, so
simulations anywhere earn each target's weight in proportion to the share of that deviation which they
remove.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.acquisition import Targets, find_targets
from ssd_core.search.evolution import GLANCE, PLANNING, THOROUGH, evolve
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.gp.trend_surrogate import TrendSurrogate, fit_trend_surrogate
from ssd_core.search.methods.protocol import Plan, Proposal, Situation
from ssd_core.search.model import Model
from ssd_core.search.space import Space, distinct

OPENING_DESIGNS_PER_PARAMETER = 6
OPENING_SIMULATIONS = 8
FEWEST_SIMULATIONS = 40
GROWTH = 0.1  # a round adds this share of the simulations made so far
# A design already simulated wins a near tie: repeats reveal jaggedness, and keep the surrogate small.
FAMILIARITY = 1.03
_NEARBY_SITES, _NEARBY_REACH = 120, 0.3
_FAMILIAR_SITES = 100
# With fewer designs than this for each free parameter, the trend is the prior's and not the data's.
_DESIGNS_TO_GENERALISE = 4


class Adaptive:
    plans_ahead, pools_designs, caveat = True, True, ""
    description = (
        "The search extends the method cited below. A Gaussian-process regression (the surrogate) pools the "
        "simulations of all designs, and further simulations go where they most sharpen the set of "
        "best designs."
    )

    def plan(self, situation: Situation) -> Plan:
        if opening := _opening(situation):
            return Plan(opening)
        model = self.fit(situation.problem, situation.estimates)
        if not model.ready:
            return Plan()
        rng = situation.generator()
        candidates = evolve(model, PLANNING, rng)
        if not len(candidates):
            return Plan()
        targets = find_targets(model, candidates, situation.remaining, rng)
        proposals = _choose(situation, model, targets, _sites(model, targets, rng))
        return Plan(list(proposals), model, candidates.front().objectives)

    def fit(
        self, problem: Problem, estimates: Sequence[Estimate], ruled_out: Collection[Design] = ()
    ) -> Model[TrendSurrogate]:
        return Model(problem, estimates, fit_trend_surrogate, ruled_out)

    def front(self, model: Model[Surrogate], thorough: bool) -> np.ndarray:
        needed = _DESIGNS_TO_GENERALISE * len(model.problem.free_parameters)
        if any(len(surrogate.observed) < needed for surrogate in model.surrogates.values()):
            return model.assess(model.evaluated_in_bounds()).front().designs
        return evolve(model, THOROUGH if thorough else GLANCE, np.random.default_rng(0)).front().designs


def _opening(situation: Situation) -> list[Proposal]:
    problem = situation.problem
    count = max(OPENING_DESIGNS_PER_PARAMETER * len(problem.free_parameters), 12, situation.designs_per_round)
    affordable = situation.budget // (2 * count * len(problem.searched_hypotheses))
    designs = Space(problem).sobol(count, situation.seed)
    return situation.opening(designs, int(np.clip(affordable, 1, OPENING_SIMULATIONS)))


def _sites(model: Model[TrendSurrogate], targets: Targets, rng: np.random.Generator) -> np.ndarray:
    """Where to simulate: the targets themselves, first, then designs around them and earlier ones."""
    space = model.space
    centres = space.to_unit(targets.designs)
    around = centres[rng.integers(len(centres), size=_NEARBY_SITES)]
    others = model.admissible(space.from_unit(around + rng.normal(0, _NEARBY_REACH, around.shape)))
    earlier = model.evaluated_in_bounds()
    nearest = np.argsort(cdist(space.to_unit(earlier), centres).min(axis=1), kind="stable")[:_FAMILIAR_SITES]
    return distinct(np.vstack([targets.designs, others, earlier[nearest]]))


class _UpdatedCovariance:
    """One surrogate's covariance over the sites, as it will be once the proposals chosen so far are in."""

    def __init__(self, surrogate: TrendSurrogate, sites: np.ndarray, weights: np.ndarray) -> None:
        mean, _ = surrogate.predict(sites)
        self._covariance = surrogate.covariance(sites)
        self._simulation_variance = surrogate.simulation_variance(mean)
        self._misfit = surrogate.misfit_variance(mean) + 1e-9
        self._weights = weights / self._deviations(len(weights))

    def gains(self, simulations: int) -> np.ndarray:
        targets = len(self._weights)
        before = self._deviations(targets)[:, None]
        removed = np.square(self._covariance[:targets]) / self._observed_variance(simulations)
        return self._weights @ (before - np.sqrt(np.maximum(np.square(before) - removed, 0)))

    def add(self, site: int, simulations: int) -> None:
        column = self._covariance[site].copy()
        self._covariance -= np.outer(column, column) / self._observed_variance(simulations)[site]

    def _deviations(self, count: int) -> np.ndarray:
        return np.sqrt(np.maximum(np.diag(self._covariance)[:count], 1e-12))

    def _observed_variance(self, simulations: int) -> np.ndarray:
        return np.abs(np.diag(self._covariance)) + self._simulation_variance / simulations + self._misfit


def _choose(
    situation: Situation, model: Model[TrendSurrogate], targets: Targets, sites: np.ndarray
) -> Iterator[Proposal]:
    """Pick one proposal after another, each allowing for those before it and those under way."""
    problem = situation.problem
    everywhere = np.vstack([sites, *(proposal.design for proposal in situation.pending)])
    covariances: dict[str, list[_UpdatedCovariance]] = {name: [] for name in problem.searched_hypotheses}
    for name, surrogate in model.surrogates.items():
        hypothesis = problem.quantity(problem.simulated[name]).hypothesis
        covariances[hypothesis].append(_UpdatedCovariance(surrogate, everywhere, targets.weights[name]))
    for site, proposal in enumerate(situation.pending, start=len(sites)):
        for covariance in covariances[proposal.hypothesis]:
            covariance.add(site, proposal.simulations)

    familiar = np.array(
        [[tuple(site) in tried for site in sites.tolist()] for tried in map(situation.tried, covariances)]
    )
    on_visit = np.pad(targets.on_visit, (0, len(sites) - len(targets.designs))) * ~familiar.any(axis=0)
    for simulations in _proposal_sizes(situation):
        gains = [
            np.sum([each.gains(simulations) for each in group], axis=0)[: len(sites)] + on_visit
            for group in covariances.values()
        ]
        which, site = divmod(int(np.argmax(gains * np.where(familiar, FAMILIARITY, 1))), len(sites))
        hypothesis = list(covariances)[which]
        for covariance in covariances[hypothesis]:
            covariance.add(site, simulations)
        on_visit[site], familiar[which, site] = 0, True
        yield Proposal(tuple(sites[site].tolist()), hypothesis, simulations)


def _proposal_sizes(situation: Situation) -> list[int]:
    size = max(FEWEST_SIMULATIONS, round(GROWTH * situation.spent / situation.designs_per_round))
    total = min(situation.remaining, size * situation.designs_per_round)
    return [min(size, total - start) for start in range(0, total, size)]
