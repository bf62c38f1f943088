"""The published method's surrogate: a Matern process on the output's own scale.

With r the distance between designs, each coordinate over its own length, the kernel is

    variance (1 + sqrt(5) r + 5 r^2 / 3) exp(-sqrt(5) r)

(Rasmussen and Williams, 2006, section 4.2), and its parameters maximise the marginal likelihood. A rate from
n simulations has noise p (1 - p) / n, where p is the prediction of a first fit.
"""

import warnings
from typing import Any

import numpy as np
from scipy import linalg

from ssd_core.problem.model import Problem
from ssd_core.search.gp.process import leave_one_out
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.observations import ObservedEstimates
from ssd_core.search.space import Space

_MOST_POINTS_FOR_TUNING = 150


class PlainSurrogate(Surrogate):
    def __init__(self, problem: Problem, observed: ObservedEstimates) -> None:
        self.observed = observed
        self._space = Space(problem, logarithmic=False)
        self._centre, self._scale = observed.means.mean(), max(observed.means.std(), 0.01)
        points, values = self._space.to_unit(observed.designs), self.to_latent(observed.means)
        self._process = _fitted(points, values, observed.variances(self._scale) / observed.counts)
        if observed.is_rate:  # noise from the observed rate would give lucky estimates more weight
            noise = self.simulation_variance(self._process.predict(points)) / observed.counts
            self._process = _fitted(points, values, noise)

    def predict(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not len(designs):
            return np.zeros(0), np.zeros(0)
        with warnings.catch_warnings(action="ignore"):  # rounding can take a variance just below zero
            mean, deviation = self._process.predict(self._space.to_unit(designs), return_std=True)
        return mean, np.maximum(deviation, 1e-6)

    def to_latent(self, values: np.ndarray) -> np.ndarray:
        return (values - self._centre) / self._scale

    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        values = self._centre + self._scale * latent
        return np.clip(values, 0, 1) if self.observed.is_rate else values

    def simulation_variance(self, latent: np.ndarray) -> np.ndarray:
        if not self.observed.is_rate:
            return np.full_like(latent, self.observed.variances(self._scale).mean() + 1e-9)
        rates = np.clip(self.from_latent(latent), 0.005, 0.995)
        return rates * (1 - rates) / self._scale**2

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        values = self._process.y_train_
        mean, deviation = leave_one_out(linalg.inv(self._process.L_), values)
        return mean, (values - mean) / deviation


def _fitted(points: np.ndarray, values: np.ndarray, noise: np.ndarray) -> Any:
    # scikit-learn takes a second to import, which the other methods need not pay.
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    # The kernel and the longest length scale are DiceKriging's, which the authors used.
    kernel = kernels.ConstantKernel(1.0, (1e-2, 1e2)) * kernels.Matern(
        [0.5] * points.shape[1], (0.02, 2.0), 2.5
    )
    tuning = np.unique(np.linspace(0, len(points) - 1, _MOST_POINTS_FOR_TUNING).round().astype(int))
    noise = noise + 1e-8
    with warnings.catch_warnings(action="ignore"):  # a length scale at its bound is no fault
        tuned = GaussianProcessRegressor(kernel, alpha=noise[tuning]).fit(points[tuning], values[tuning])
    return GaussianProcessRegressor(tuned.kernel_, alpha=noise, optimizer=None).fit(points, values)
