"""The adaptive method's surrogates: rates on the probit scale, and means of numeric outputs."""

from abc import abstractmethod

import numpy as np
from scipy import special

from ssd_core.problem.model import Problem
from ssd_core.search.gp.coordinates import Coordinates
from ssd_core.search.gp.margin import deviation_factor
from ssd_core.search.gp.prior import KernelPrior, tune
from ssd_core.search.gp.process import Kernel, Posterior, smooth
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.observations import Observations

# A rate this many probits from its limit is trusted only to within REMOTENESS times that, squared.
REMOTENESS = 0.02
_LARGEST_PROBIT = 4.5
_REWEIGHTINGS = 12


class TrendSurrogate(Surrogate):
    def __init__(self, problem: Problem, observed: Observations) -> None:
        self.observed = observed
        self.coordinates = Coordinates(problem, observed.designs)
        points, prior = self.coordinates(observed.designs), KernelPrior.of(problem, self.coordinates)
        kernel = tune(prior, points, *self._latent_observations(prior.median, points))
        self._values, noise = self._latent_observations(kernel, points)
        self._posterior = Posterior(kernel, points, self._values, noise)
        self._deviation_factor = 1.0
        # Where every estimate is the same, none can be picked for its luck.
        if observed.aim.limit is not None and np.ptp(observed.means) > 0:
            margins = self.margin(self._posterior.predict(points)[0])
            self._deviation_factor = deviation_factor(problem, margins, observed.counts)

    @abstractmethod
    def _latent_observations(self, kernel: Kernel, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates as normal observations on the latent scale, with their variances."""

    def misfit_variance(self, latent: np.ndarray) -> np.ndarray:
        """Variance that no number of simulations at one design removes."""
        return np.zeros_like(latent)

    def predict(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = self._posterior.predict(self.coordinates(designs))
        return mean, self._deviation_factor * deviation

    def covariance(self, designs: np.ndarray) -> np.ndarray:
        return self._posterior.covariance(self.coordinates(designs))

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = self._posterior.left_out()
        return mean, (self._values - mean) / deviation


class RateSurrogate(TrendSurrogate):
    def to_latent(self, values: np.ndarray) -> np.ndarray:
        return special.ndtri(values)

    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        return special.ndtr(latent)

    def simulation_variance(self, latent: np.ndarray) -> np.ndarray:
        probit = np.clip(latent, -_LARGEST_PROBIT, _LARGEST_PROBIT)
        return special.ndtr(probit) * special.ndtr(-probit) / _density(probit) ** 2

    def misfit_variance(self, latent: np.ndarray) -> np.ndarray:
        """Designs far from the limit must not, through the trend, decide where the limit is crossed."""
        if self.observed.aim.limit is None:
            return np.zeros_like(latent)
        return np.square(REMOTENESS * np.square(self.margin(latent)))

    def _latent_observations(self, kernel: Kernel, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton steps on the binomial likelihood, so that noise follows the fitted rate and not luck."""
        rates, counts = self.observed.means, self.observed.counts
        covariance = kernel(points, points)
        fitted = special.ndtri((rates * counts + 0.5) / (counts + 1))
        for _ in range(_REWEIGHTINGS):
            score, information = _probit_derivatives(fitted, rates)
            values = fitted + score / information
            noise = 1 / (counts * information) + self.misfit_variance(fitted)
            previous, fitted = fitted, np.clip(smooth(covariance, values, noise), -8, 8)
            if np.max(np.square(fitted - previous) / noise) < 0.01:
                break
        return values, noise


class MeanSurrogate(TrendSurrogate):
    """Logs are taken where the means are clearly positive; the result is standardised."""

    def __init__(self, problem: Problem, observed: Observations) -> None:
        errors = np.sqrt(observed.variances() / observed.counts)
        limit = observed.aim.limit
        self._logged = bool((observed.means > 3 * errors).all()) and (limit is None or limit > 0)
        means = np.log(observed.means) if self._logged else observed.means
        variances = observed.variances(observed.means if self._logged else 1.0)
        self._centre = means.mean()
        self._scale = np.sqrt(means.var() + np.mean(variances / observed.counts)) or 1e-9
        self._variances = variances / self._scale**2
        super().__init__(problem, observed)

    def to_latent(self, values: np.ndarray) -> np.ndarray:
        return ((np.log(np.maximum(values, 1e-300)) if self._logged else values) - self._centre) / self._scale

    def from_latent(self, latent: np.ndarray) -> np.ndarray:
        values = self._centre + self._scale * latent
        return np.exp(values) if self._logged else values

    def simulation_variance(self, latent: np.ndarray) -> np.ndarray:
        return np.full_like(latent, self._variances.mean() + 1e-9)

    def _latent_observations(self, kernel: Kernel, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.to_latent(self.observed.means), self._variances / self.observed.counts


def fit_trend_surrogate(problem: Problem, observed: Observations) -> TrendSurrogate:
    return (RateSurrogate if observed.is_rate else MeanSurrogate)(problem, observed)


def _density(probit: np.ndarray) -> np.ndarray:
    return np.exp(-np.square(probit) / 2) / np.sqrt(2 * np.pi)


def _probit_derivatives(probit: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Score and information of one simulation.

    Expected information keeps weights independent of luck. Where the fit has a rate near 0 or 1
    and the data flatly disagree, it would vanish, so the observed information takes over.
    """
    up, down = (_density(probit) / special.ndtr(side * probit) for side in (1, -1))
    observed = rates * up * (up + probit) + (1 - rates) * down * (down - probit)
    return rates * up - (1 - rates) * down, np.maximum(np.maximum(up * down, observed / 2), 1e-9)
