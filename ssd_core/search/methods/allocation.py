"""Where to simulate next, and under which hypothesis.

The margin that confidence demands is proportional to the surrogate's standard deviation, so simulations
anywhere earn each target's weight in proportion to the share of that deviation which they remove.

With K the posterior covariance, and v the variance of one simulation on the latent scale, n simulations at
site s turn K into

    K - K[:, s] K[s, :] / (K[s, s] + v / n)

whatever their results are. The gain is sum_t weight_t (1 - sqrt(new K[t, t] / K[t, t])) over the targets t,
for the first proposal of a round. Later ones earn what they remove besides, as a share of the same deviation.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ssd_core.search.acquisition import Targets
from ssd_core.search.gp.trend_surrogate import TrendSurrogate
from ssd_core.search.methods.protocol import Proposal, SearchState, hypothesis_families
from ssd_core.search.model import Model
from ssd_core.search.space import distinct

FEWEST_SIMULATIONS = 40
_AMPLE_SIMULATIONS, _MOST_DESIGNS_PER_ROUND = 1500, 24
# A design already simulated wins a near tie: repeats reveal jaggedness, and keep the surrogate small.
FAMILIARITY = 1.06
_NEARBY_SITES, _NEARBY_REACH = 120, 0.3
_FAMILIAR_SITES = 100
_SHARE_FOR_NEARBY_SITES = 0.5  # the rest of the budget goes to the targets, which leans less on the model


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

    def __init__(
        self, surrogate: TrendSurrogate, sites: np.ndarray, targets: list[int], weights: np.ndarray
    ) -> None:
        mean, _ = surrogate.predict(sites)
        self._covariance = surrogate.covariance(sites)
        self._simulation_variance = surrogate.simulation_variance(mean)
        self._targets = targets
        self._weights = weights / self._deviations()

    def gains(self, simulations: int) -> np.ndarray:
        before = self._deviations()[:, None]
        removed = np.square(self._covariance[self._targets]) / self._observed_variance(simulations)
        return self._weights @ (before - np.sqrt(np.maximum(np.square(before) - removed, 0)))

    def add(self, site: int, simulations: int) -> None:
        column = self._covariance[site].copy()
        self._covariance -= np.outer(column, column) / self._observed_variance(simulations)[site]

    def _deviations(self) -> np.ndarray:
        return np.sqrt(np.maximum(np.diag(self._covariance)[self._targets], 1e-12))

    def _observed_variance(self, simulations: int) -> np.ndarray:
        return np.abs(np.diag(self._covariance)) + self._simulation_variance / simulations + 1e-9


class _Family:
    """What may be simulated under one hypothesis, or within one range. There each site has its worst case."""

    def __init__(
        self,
        situation: SearchState,
        model: Model[TrendSurrogate],
        targets: Targets,
        sites: np.ndarray,
        cases: Sequence[str],
        names: Sequence[str],
    ) -> None:
        pending = [each for each in situation.pending if each.hypothesis in cases]
        worst = {name: model.surrogates[name].worst_cases(sites) for name in names}
        places = list(dict.fromkeys(place for each in worst.values() for place in enumerate(each)))
        rows = {place: row for row, place in enumerate(places)}
        self.sites, self.hypotheses = np.array([site for site, _ in places]), [case for _, case in places]
        designs = np.vstack([sites[self.sites], *(each.design for each in pending)])
        hypotheses = [*self.hypotheses, *(each.hypothesis for each in pending)]
        self._covariances = [
            _UpdatedCovariance(
                model.surrogates[name].under(hypotheses),
                designs,
                [rows[place] for place in enumerate(worst[name][: len(targets.designs)])],
                targets.weights[name],
            )
            for name in names
        ]
        tried = situation.tried(cases)
        is_familiar = [(tuple(sites[site].tolist()), case) in tried for site, case in places]
        self.preference = np.where(is_familiar, FAMILIARITY, 1.0)
        for row, proposal in enumerate(pending, start=len(places)):
            for covariance in self._covariances:
                covariance.add(row, proposal.simulations)

    def gains(self, simulations: int) -> np.ndarray:
        return np.sum([each.gains(simulations) for each in self._covariances], axis=0)[: len(self.sites)]

    def add(self, row: int, simulations: int) -> None:
        self.preference[row] = FAMILIARITY
        for covariance in self._covariances:
            covariance.add(row, simulations)


def allocate(
    situation: SearchState, model: Model[TrendSurrogate], targets: Targets, rng: np.random.Generator
) -> Iterator[Proposal]:
    """Pick one proposal after another, each allowing for those before it and those under way."""
    is_early = situation.spent < _SHARE_FOR_NEARBY_SITES * situation.budget
    sites = _sites(model, targets, rng) if is_early else targets.designs
    families = [
        _Family(situation, model, targets, sites, cases, names)
        for cases, names in hypothesis_families(situation.problem).items()
    ]
    visited = {design for design, _ in situation.tried(situation.problem.every_case)}
    on_visit = np.pad(targets.on_visit, (0, len(sites) - len(targets.designs)))
    on_visit *= [tuple(site) not in visited for site in sites.tolist()]
    for simulations in _proposal_sizes(situation):
        gains = [(each.gains(simulations) + on_visit[each.sites]) * each.preference for each in families]
        family, own_gains = max(zip(families, gains, strict=True), key=lambda pair: pair[1].max())
        row = int(own_gains.argmax())
        family.add(row, simulations)
        on_visit[family.sites[row]] = 0
        yield Proposal(tuple(sites[family.sites[row]].tolist()), family.hypotheses[row], simulations)


def _proposal_sizes(situation: SearchState) -> list[int]:
    """A large round is spread over more designs, as thousands at one seldom teach as much."""
    wanted, fewest = situation.growth * situation.spent, situation.designs_per_round
    count = max(fewest, min(round(wanted / _AMPLE_SIMULATIONS), _MOST_DESIGNS_PER_ROUND))
    size = max(FEWEST_SIMULATIONS, round(wanted / count))
    total = min(situation.remaining, size * count)
    return [min(size, total - start) for start in range(0, total, size)]
