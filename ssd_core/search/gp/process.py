"""The Gaussian process behind the adaptive method.

A value is a linear trend, plus a smooth departure from it, plus jagged parts, as in the power of an exact
test. Equation numbers are Rasmussen and Williams's (2006).

    points    (n, d)  designs in scaled coordinates
    values    (n,)    noisy observations at them
    noise     (n,)    the variance of each observation
    factor    (n, n)  lower Cholesky factor of the observations' covariance
    whitener  (n, n)  the inverse of that factor
    weights   (n,)    that covariance's inverse, times the values
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

INTERCEPT_VARIANCE = 9.0
RISE_PER_LENGTH_SCALE = 8.0  # so a parameter with a long scale neither bends nor tilts the surface much
_JITTER = 1e-8


@dataclass(frozen=True)
class Kernel:
    amplitude: float
    length_scales: np.ndarray
    nugget: float = 0.0  # standard deviation of a part peculiar to each design
    # By column, that of a part peculiar to each value of a count. It is given at the origin, and
    # shrinks as one over the square root of the count, whose log the column holds.
    level_effects: dict[int, float] = field(default_factory=dict)

    @classmethod
    def from_logs(cls, logs: np.ndarray) -> "Kernel":
        return cls(np.exp(logs[0]), np.exp(logs[1:]))

    @property
    def logs(self) -> np.ndarray:
        return np.log([self.amplitude, *self.length_scales])

    def distance(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        scale = np.sqrt(5) / self.length_scales
        return cdist(left * scale, right * scale)

    def sloped(self, points: np.ndarray) -> np.ndarray:
        """The trend's regressors, scaled so that their coefficients are standard normal."""
        return points * (RISE_PER_LENGTH_SCALE / self.length_scales)

    def __call__(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        distance = self.distance(left, right)
        covariance = _matern(distance, np.exp(-distance))
        covariance *= self.amplitude**2
        covariance += INTERCEPT_VARIANCE + self.sloped(left) @ self.sloped(right).T
        covariance[distance == 0] += self.nugget**2
        for column, sd in self.level_effects.items():
            covariance += sd**2 * same_level(left, right, column)
        return covariance

    def variance(self, points: np.ndarray) -> np.ndarray:
        trend = INTERCEPT_VARIANCE + np.square(self.sloped(points)).sum(axis=1)
        levels = sum(sd**2 * np.exp(-points[:, column]) for column, sd in self.level_effects.items())
        return trend + self.amplitude**2 + self.nugget**2 + levels


def same_level(left: np.ndarray, right: np.ndarray, column: int) -> np.ndarray:
    return (left[:, [column]] == right[:, column]) * np.exp(-right[:, column])


class Posterior:
    def __init__(self, kernel: Kernel, points: np.ndarray, values: np.ndarray, noise: np.ndarray) -> None:
        self.kernel = kernel
        self._points = points
        self._values = values
        factor = _cholesky(kernel(points, points), noise)
        # Multiplying by the inverse is several times quicker than a solve for each prediction.
        self._whitener = linalg.lapack.dtrtri(factor, lower=True)[0]
        self._whitened_values = self._whitener @ values

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and standard deviation (2.25, 2.26)."""
        whitened = self._whitened(points)
        variance = self.kernel.variance(points) - np.einsum("ij,ij->i", whitened, whitened)
        return whitened @ self._whitened_values, np.sqrt(np.maximum(variance, _JITTER))

    def covariance(self, points: np.ndarray) -> np.ndarray:
        whitened = self._whitened(points)
        return self.kernel(points, points) - whitened @ whitened.T

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        return leave_one_out(self._whitener, self._values)

    def _whitened(self, points: np.ndarray) -> np.ndarray:
        return self.kernel(points, self._points) @ self._whitener.T


def leave_one_out(inverse_factor: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's mean and standard deviation, given all the others (5.12)."""
    precision = np.square(inverse_factor).sum(axis=0)
    weights = inverse_factor.T @ (inverse_factor @ values)
    return values - weights / precision, 1 / np.sqrt(precision)


def smooth(covariance: np.ndarray, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The posterior mean at the observed points."""
    return covariance @ linalg.cho_solve((_cholesky(covariance, noise), True), values, check_finite=False)


def log_evidence(covariance: np.ndarray, values: np.ndarray, noise: np.ndarray) -> float:
    """The log marginal likelihood (2.30), without its constant."""
    factor = _cholesky(covariance, noise)
    whitened = linalg.solve_triangular(factor, values, lower=True, check_finite=False)
    return float(-whitened @ whitened / 2 - np.log(np.diag(factor)).sum())


class MarginalLikelihood:
    """The log marginal likelihood of the smooth part of a kernel, and its gradient in the logs (5.9)."""

    def __init__(self, points: np.ndarray, values: np.ndarray, noise: np.ndarray) -> None:
        self._points, self._values, self._noise = points, values, noise
        self._squared_gaps = np.square(points[:, None] - points).reshape(len(points) ** 2, -1)

    def __call__(self, kernel: Kernel) -> tuple[float, np.ndarray]:
        distance, sloped = kernel.distance(self._points, self._points), kernel.sloped(self._points)
        decay = kernel.amplitude**2 * np.exp(-distance)
        departure = _matern(distance, decay)
        trend = INTERCEPT_VARIANCE + sloped @ sloped.T
        factor = _cholesky(trend + departure, self._noise)
        whitener = linalg.lapack.dtrtri(factor, lower=True)[0]
        precision = whitener.T @ whitener
        weights = precision @ self._values
        sensitivity = np.outer(weights, weights) - precision
        by_bending = (sensitivity * decay * (1 + distance)).ravel() @ self._squared_gaps
        by_tilting = (sensitivity @ sloped * sloped).sum(axis=0)
        gradient = [
            np.vdot(sensitivity, departure),
            *(5 / 6 * by_bending / kernel.length_scales**2 - by_tilting),
        ]
        return -weights @ self._values / 2 - np.log(np.diag(factor)).sum(), np.array(gradient)


def _matern(distance: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Matern 5/2 (4.17), where `decay` is exp(-distance)."""
    return (1 + distance * (1 + distance / 3)) * decay


def _cholesky(covariance: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return linalg.cholesky(covariance + np.diag(noise + _JITTER), lower=True, check_finite=False)
