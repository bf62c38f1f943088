"""Covariances between measurements of one person, subcluster or cluster, on the scale that was stated.

If two normals have covariance c, functions of them have covariance sum(a[k] * b[k] * c ** k), where a[k]
is the mean k-th derivative of the first function over sqrt(k!) (Mehler's formula). Solving that for c
gives the covariance of latent normals, or of effects on a link scale, from that of what is observed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ssd_core.trial.claims.claim import FOLDS, UNMEASURED, Jackknife, per
from ssd_core.trial.claims.location import NODES, WEIGHTS, Response
from ssd_core.trial.claims.outcome import DrawnOutcome
from ssd_core.trial.claims.sample import Pooled, first_rows

LAST_OCCASIONS = slice(-12, None)
_TERMS, _SMOOTH_TERMS = 150, 20
_GRID = np.linspace(-1, 1, 801)


@dataclass(frozen=True)
class Latent:
    """What is observed of a normal variable, outside any subgroup and at the last occasions."""

    residual: np.ndarray  # person, occasion; 0 where it is not usable
    usable: np.ndarray
    terms: np.ndarray  # sequence, occasion, k
    variance: float | None  # None if it is to be measured
    reach: float = 1  # the largest covariance that is looked for

    def at_last(self) -> "Latent":
        return replace(
            self, residual=self.residual[:, -1:], usable=self.usable[:, -1:], terms=self.terms[:, -1:]
        )


def cell_means(outcome: DrawnOutcome, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Pooled over the cells that are alike."""
    kinds = outcome.of_each(outcome.alike).ravel()
    sums, weights = (
        np.bincount(kinds, each.ravel(), outcome.alike.max() + 1)
        for each in (np.where(weight, values, 0), weight)
    )
    return (sums / np.maximum(weights, 1e-300))[outcome.alike]


def centred(outcome: DrawnOutcome, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.where(weight, values - weight * outcome.of_each(cell_means(outcome, values, weight)), 0)


def as_measured(outcome: DrawnOutcome, values: np.ndarray, usable: np.ndarray) -> Latent:
    return _latent(outcome, values, usable, np.ones((*outcome.shape, 1)), None)


def standardised(outcome: DrawnOutcome, values: np.ndarray, usable: np.ndarray) -> Latent:
    sd = np.sqrt(cell_means(outcome, centred(outcome, values, usable) ** 2, usable))
    return _latent(outcome, values, usable, sd[..., None], 1)


def from_threshold(outcome: DrawnOutcome, is_above: np.ndarray, usable: np.ndarray) -> Latent:
    """For tetrachoric correlations."""
    return _latent(outcome, is_above, usable, step_terms(cell_means(outcome, is_above, usable)), 1)


def step_terms(share_above: np.ndarray) -> np.ndarray:
    cut = -special.ndtri(share_above.clip(1e-12, 1 - 1e-12))
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    return density[..., None] * _hermite(cut, _TERMS)[..., :-1] / np.sqrt(np.arange(1, _TERMS + 1))


def on_link_scale(response: Response) -> Latent:
    outcome, sd = response.outcome, response.sd.clip(0.05)[..., None]
    means = response.link.inverse(response.centre[..., None] + sd * NODES)
    terms = (means * WEIGHTS) @ _hermite(NODES, _SMOOTH_TERMS)[:, 1:]
    terms = np.where(abs(terms) > 1e-12, terms, 0) / sd ** np.arange(1, _SMOOTH_TERMS + 1)
    latent = _latent(outcome, response.values, response.weight, terms, np.nan)
    return replace(latent, reach=2 * sd.max() ** 2 + 0.1)


def _hermite(points: np.ndarray, degree: int) -> np.ndarray:
    """The orthonormal polynomials from 0 to `degree`, as a last axis."""
    values = [np.ones(points.shape), points]
    for k in range(1, degree):
        values.append((points * values[k] - np.sqrt(k) * values[k - 1]) / np.sqrt(k + 1))
    return np.stack(values, axis=-1)


def _latent(
    outcome: DrawnOutcome, values: np.ndarray, weight: np.ndarray, terms: np.ndarray, variance: float | None
) -> Latent:
    weight = weight * outcome.of_each(np.arange(outcome.shape[1])[:, None] == 0)
    residual = centred(outcome, values, weight)
    return Latent(
        residual[:, LAST_OCCASIONS], weight[:, LAST_OCCASIONS], terms[:, 0, LAST_OCCASIONS], variance
    )


class Pairs:
    """`where` picks pairs, by sequence and the occasion of each."""

    def __init__(self, pooled: Pooled, first: Latent, second: Latent | None = None) -> None:
        self._pooled, self.first, self._second = pooled, first, second or first

    def part(self, level: str, where: np.ndarray) -> Jackknife:
        """The covariance that arises at this level, and not above it."""
        above = {"person": "subcluster", "subcluster": "cluster"}.get(level)
        return self.within(level, where) - (self.within(above, where) if above else 0)

    def within(self, level: str, where: np.ndarray) -> Jackknife:
        """Between two measurements for which this is the lowest level that they share."""
        first, second = self.first, self._second
        if level != "person" and not (where.any(axis=(1, 2)) & self._pooled.trial.is_clustered).any():
            return np.zeros(FOLDS + 1)
        is_variance = level == "person" and first is second and where.diagonal(axis1=1, axis2=2).any()
        if is_variance and first.variance is not None:
            return np.full(FOLDS + 1, first.variance)
        products, counts = (each[:, where] for each in self._sums[level])
        sequence, one, other = np.nonzero(where)
        count = min(first.terms.shape[2], second.terms.shape[2])
        terms = counts[0] @ (first.terms[sequence, one, :count] * second.terms[sequence, other, :count])
        mean, terms = per(products.sum(axis=1), counts.sum(axis=1)), terms / counts[0].sum()
        if count == 1 or not terms[0] > 0:
            return mean / terms[0]
        curve = np.polynomial.polynomial.polyval(first.reach * _GRID, [0, *terms])
        rising = np.flatnonzero(np.append(True, np.diff(curve) <= 0)[: len(_GRID) // 2])[-1]
        return np.interp(mean, np.maximum.accumulate(curve[rising:]), first.reach * _GRID[rising:])

    def count(self, where: np.ndarray) -> float:
        return self._sums["person"][1][0, where].sum()

    @cached_property
    def _sums(self) -> dict[str, np.ndarray]:
        """For each level: the sums of products, and the numbers of pairs."""
        pooled, clusters = self._pooled, self._pooled.trial.spec.clusters
        person = self._products(None)
        if not clusters:
            return {"person": person}
        inner = self._products(first_rows(pooled.subcluster))
        outer = (
            inner - person
            if clusters.subclusters is None
            else self._products(first_rows(pooled.unit)) - inner
        )
        return {"person": person, "subcluster": inner - person, "cluster": outer}

    def _products(self, starts: np.ndarray | None) -> np.ndarray:
        rows, found = slice(None) if starts is None else starts, []
        for pair in ((self.first.residual, self._second.residual), (self.first.usable, self._second.usable)):
            first, second = (
                1.0 * each.T if starts is None else np.add.reduceat(1.0 * each, starts).T for each in pair
            )
            found.append([[self._pooled.totals(one * other, rows) for other in second] for one in first])
        return np.moveaxis(np.array(found), (1, 2), (3, 4))


def averaged(
    pairs: Pairs, kinds: np.ndarray, where: np.ndarray, measure: Callable[[np.ndarray], Jackknife]
) -> Jackknife:
    """Measures each set of pairs whose two ends are of the same two kinds, and pools the largest sets."""
    codes = kinds[:, :, None] * (kinds.max() + 1) + kinds[:, None, :]
    sets = sorted((where & (codes == code) for code in np.unique(codes[where])), key=pairs.count)[-8:]
    found = [(measure(each), pairs.count(each)) for each in sets]
    found = [each for each in found if np.isfinite(each[0]).all() and each[1]]
    return (
        np.average([each[0] for each in found], axis=0, weights=[each[1] for each in found])
        if found
        else UNMEASURED
    )
