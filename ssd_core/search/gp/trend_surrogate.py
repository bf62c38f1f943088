"""The adaptive method's surrogates: rates on the probit scale, and means of numeric outputs.

A rate r from n simulations enters the process as a normal observation. With f the fitted probit,
up = phi(f) / Phi(f) and down = phi(f) / Phi(-f):

    score        = r up - (1 - r) down
    information  = up down, or half the observed information if that is more
    value        = f + score / information
    noise        = 1 / (n information)

f is then smoothed from these values, until it settles. This is Laplace's approximation (Rasmussen and
Williams, 2006, section 3.4), but for the choice of information. A mean's noise is its variance over n, by
the delta method if it is logged.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import special

from ssd_core.problem.discreteness import data_kind
from ssd_core.problem.model import Problem
from ssd_core.search.gp.coordinates import Coordinates, case_coordinates
from ssd_core.search.gp.prior import fit_kernel, median_kernel
from ssd_core.search.gp.process import Kernel, Posterior, smooth
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.observations import ObservedEstimates

# The posterior takes the kernel as known. docs/method.md says how this allowance for that was calibrated.
CORRECTION = 1.1
_LARGEST_PROBIT = 4.5
_REWEIGHTINGS = 12


class TrendSurrogate(Surrogate):
    def __init__(self, problem: Problem, observed: ObservedEstimates) -> None:
        self.observed = observed
        self.coordinates = Coordinates(problem, observed.designs)
        self._places = case_coordinates(observed.cases)
        self._pinned: Sequence[str] = list(observed.cases) if len(observed.cases) == 1 else []
        points = self._points(observed.designs, observed.hypotheses)
        values, noise = self._latent_observations(median_kernel(points.shape[1]), points)
        kernel = fit_kernel(points, values, noise, self.coordinates.counts, data_kind(problem.simulator))
        self._values, noise = self._latent_observations(kernel, points)
        self._posterior = Posterior(kernel, points, self._values, noise)

    @abstractmethod
    def _latent_observations(self, kernel: Kernel, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates as normal observations on the latent scale, with their variances."""

    def predict(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over a range, at each design's worst case."""
        mean, deviation = self._posterior.predict(self._points(designs, self.worst_cases(designs)))
        return mean, CORRECTION * deviation

    def covariance(self, designs: np.ndarray) -> np.ndarray:
        return CORRECTION**2 * self._posterior.covariance(self._points(designs, self.worst_cases(designs)))

    def under(self, hypotheses: Sequence[str]) -> Self:
        pinned = copy.copy(self)
        pinned._pinned = hypotheses
        return pinned

    def worst_cases(self, designs: np.ndarray, score: float | None = None) -> list[str]:
        """Where the bound `score` deviations out is worst. By default, the one that decides adequacy."""
        if self._pinned:
            return list(self._pinned) * (len(designs) if len(self._pinned) == 1 else 1)
        score, names = self.required_score if score is None else score, list(self._places)
        predictions = (self.under([name]).predict(designs) for name in names)
        bounds = [self.margin(mean) - score * deviation for mean, deviation in predictions]
        return [names[row] for row in np.argmin(bounds, axis=0)]

    def _points(self, designs: np.ndarray, hypotheses: Sequence[str]) -> np.ndarray:
        if len(self._places) == 1 or not len(designs):
            width = len(next(iter(self._places.values())))
            return np.hstack([self.coordinates(designs), np.zeros((len(designs), width))])
        return np.hstack([self.coordinates(designs), [self._places[name] for name in hypotheses]])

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

    def _latent_observations(self, kernel: Kernel, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton steps on the binomial likelihood, so that noise follows the fitted rate and not luck."""
        rates, counts = self.observed.means, self.observed.counts
        covariance = kernel(points, points)
        fitted = special.ndtri((rates * counts + 0.5) / (counts + 1))
        for _ in range(_REWEIGHTINGS):
            score, information = _probit_derivatives(fitted, rates)
            values = fitted + score / information
            noise = 1 / (counts * information)
            previous, fitted = fitted, np.clip(smooth(covariance, values, noise), -8, 8)
            if np.max(np.square(fitted - previous) / noise) < 0.01:
                break
        return values, noise


class MeanSurrogate(TrendSurrogate):
    """Logs are taken where the means are clearly positive; the result is standardised."""

    def __init__(self, problem: Problem, observed: ObservedEstimates) -> None:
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


def fit_trend_surrogate(problem: Problem, observed: ObservedEstimates) -> TrendSurrogate:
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
