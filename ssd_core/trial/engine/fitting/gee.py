"""Generalised estimating equations (Liang and Zeger, 1986), with small-sample corrections to the sandwich.

Cluster i has n_i measurements. Their residuals r_i, and the derivatives D_i of their means by the
coefficients, are both divided by the root of the variance function.

    dispersion   = sum r^2 / sum n_i
    correlation  = sum_i sum_(j != k) r_ij r_ik / (dispersion sum n_i (n_i - 1)), kept within [0, 0.999]
    W_i          = the inverse of dispersion ((1 - correlation) I + correlation 11')
    score_i      = D_i' W_i r_i
    A_i          = D_i' W_i D_i
    bread        = (sum A_i)^-1
    influence_i  = bread (I - A_i bread)^-c score_i

The correlation is zero unless it is exchangeable. c is 0 for no correction, 1/2 for Kauermann and Carroll's
(2001), and 1 for Mancl and DeRouen's (2001).
"""

from dataclasses import dataclass

import numpy as np

from ssd_core.trial.engine.batch import Batch, Groups
from ssd_core.trial.engine.fitting.fit import Fit, sandwich
from ssd_core.trial.engine.fitting.glm import fit_glm, moments
from ssd_core.trial.engine.fitting.linear_algebra import eigen, from_eigen, inverse, times
from ssd_core.trial.engine.fitting.newton import solve
from ssd_core.trial.engine.fitting.observations import Observations, total


@dataclass(frozen=True, eq=False)
class _Equations(Batch):
    data: Observations
    clusters: Groups
    family: str
    link: str
    is_exchangeable: bool

    def __call__(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scores, weight, sums, shared = self.parts(coefficients)
        return scores.sum(axis=1), self.data.x_products(weight) - (sums * shared[..., None]).mT @ sums

    def parts(self, coefficients: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each cluster's score; its information is X'WX less `shared` times the outer product of `sums`."""
        data = self.data
        mean, slope, variance = moments(data.predicted(coefficients), self.family, self.link)
        scale = np.where(data.count > 0, variance**-0.5, 0)
        residual, slope = (data.y - mean) * scale, slope * scale
        sizes, residuals, squares = (
            self._by_cluster(each)
            for each in (data.count, data.count * residual, data.count * residual**2 + data.spread * scale**2)
        )
        dispersion = squares.sum(axis=1, keepdims=True) / total(data.count)[:, None]
        correlation = np.zeros_like(dispersion)
        if self.is_exchangeable:
            pairs = np.maximum((sizes * (sizes - 1)).sum(axis=1, keepdims=True), 1)
            # A negative estimate can make the working correlation matrix of a large cluster impossible.
            correlation = np.clip(
                (residuals**2 - squares).sum(axis=1, keepdims=True) / pairs / dispersion, 0, 0.999
            )
        precision = 1 / (dispersion * (1 - correlation))
        shared = precision * correlation / (1 + (sizes - 1) * correlation)
        sums = self._by_cluster(data.x * (data.count * slope)[..., None])
        scores = self._by_cluster(data.x * (data.count * slope * residual)[..., None]) * precision[..., None]
        scores -= sums * (shared * residuals)[..., None]
        return scores, data.count * slope**2 * precision[..., None], sums, shared

    def _by_cluster(self, values: np.ndarray) -> np.ndarray:
        return self.clusters.total(values.sum(axis=2))


def fit_gee(
    data: Observations, clusters: Groups, family: str, link: str, is_exchangeable: bool, correction: str
) -> Fit:
    start = fit_glm(data, family, link)
    equations = _Equations(data, clusters, family, link, is_exchangeable)
    longest = np.inf if family == "gaussian" else 3
    coefficients, bread = solve(equations, start.coefficients, start.left_out, longest)
    scores, weight, sums, shared = equations.parts(coefficients)

    # With the bread's root taken out of both, a cluster's information is its leverage.
    values, vectors = eigen(bread)
    root = from_eigen(np.sqrt(np.maximum(values, 0)), vectors)
    scores = scores @ root
    if correction != "none":
        information = clusters.total((data.x * weight[..., None]).mT @ data.x)
        information = information - shared[..., None, None] * sums[..., :, None] * sums[..., None, :]
        rest = (1 + 1e-9) * np.eye(root.shape[1]) - root[:, None] @ information @ root[:, None]
        if correction == "mancl_derouen":
            scores = times(inverse(rest), scores)
        else:
            values, vectors = eigen(rest)
            scores = times(from_eigen(np.maximum(values, 1e-9) ** -0.5, vectors), scores)
    influence = scores @ root
    model_based = np.zeros_like(bread) if family == "gaussian" else start.covariance
    return Fit(coefficients, sandwich(influence, model_based), start.left_out)
