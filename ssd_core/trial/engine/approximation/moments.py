"""An outcome's mean and covariance on the scale of an analysis, by integrating over its latent normal."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ssd_core.trial.engine.analyses.analysis import Analysis
from ssd_core.trial.engine.outcomes.distribution import Draw
from ssd_core.trial.engine.outcomes.generator import OutcomeModel

_GRID = np.linspace(-6, 6, 6000)
MASS = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_DEGREES = np.arange(1, 16)
_HERMITE = special.eval_hermitenorm(_DEGREES[:, None], _GRID) / np.sqrt(special.factorial(_DEGREES))[:, None]
_SHIFT = 0.1
_PARTS = {"cluster": ["cluster"], "subcluster": ["subcluster"], "person": ["person", "measurement"]}


@dataclass(frozen=True)
class Moments:
    mean: np.ndarray  # sequence, occasion
    covariances: dict[str, np.ndarray]  # for cluster, subcluster and person: sequence, occasion, occasion


def quantiles(model: OutcomeModel, shift: float = 0) -> np.ndarray:
    """By sequence, point of the grid and occasion. A count is given as a rate."""
    sequences, _, occasions = model.cells.arm.shape
    shape = sequences, len(_GRID), occasions
    exposure = model.follow_up.mean_exposure
    latent = np.broadcast_to(_GRID[:, None], shape)
    draw = Draw(np.random.default_rng(0), shape, lambda table: table, latent, shift, exposure)
    return model.distribution.draw(draw) / exposure


def moments_of(model: OutcomeModel, analysis: Analysis) -> Moments:
    values = _responses(model, analysis)
    mean = MASS @ values
    variance = MASS @ (values - mean[:, None]) ** 2
    hermite = (_HERMITE * MASS) @ values / np.sqrt(variance)[:, None]
    by_shift = np.ones(mean.shape)
    if analysis.family == "ordinal":
        mean, variance = _proportional_odds(values)
    else:
        slope = np.ones(mean.shape)
        by_shift = (
            MASS @ (_responses(model, analysis, _SHIFT) - _responses(model, analysis, -_SHIFT)) / (2 * _SHIFT)
        )
        if analysis.scale == "odds_ratio":
            mean, slope = special.logit(mean), 1 / (mean * (1 - mean))
        elif analysis.scale == "ratio" and not analysis.takes_logs:
            mean, slope = np.log(mean), 1 / mean
        variance, by_shift = variance * slope**2, by_shift * slope
    return Moments(mean, _covariances(model, analysis, hermite, np.sqrt(variance), by_shift))


def _responses(model: OutcomeModel, analysis: Analysis, shift: float = 0) -> np.ndarray:
    values = quantiles(model, shift)
    return np.log(values) if analysis.takes_logs else values


def _proportional_odds(categories: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean log odds of being above a cut, and Whitehead's variance of it for one person."""
    shares = np.stack([MASS @ (categories == each) for each in np.unique(categories)], axis=2)
    above = 1 - shares.cumsum(axis=2)[..., :-1]
    pooled = above.mean(axis=(0, 1))
    mean = np.average(special.logit(above), axis=2, weights=pooled * (1 - pooled))
    return mean, np.broadcast_to(3 / (1 - (shares.mean(axis=0) ** 3).sum(axis=1)), mean.shape)


def _covariances(
    model: OutcomeModel, analysis: Analysis, hermite: np.ndarray, sd: np.ndarray, by_shift: np.ndarray
) -> dict[str, np.ndarray]:
    layout = analysis.layout
    latent, shared = np.zeros((*sd.shape, sd.shape[1])), 0.0
    is_same = np.eye(sd.shape[1], dtype=bool)
    covariances = {}
    for level, parts in _PARTS.items():
        components = [model.components[part] for part in parts if part in model.components]
        latent = latent + sum(each.covariance for each in components if not each.is_added)
        added = sum(each.covariance for each in components if each.is_added)
        # Mehler's formula gives the correlation of the outcomes from that of their latent normals.
        correlation = np.einsum(
            "ski,skj,ksij->sij", hermite, hermite, latent ** _DEGREES[:, None, None, None]
        )
        if level == "person":
            correlation = np.where(is_same, 1, correlation)
        own, shared = correlation - shared, correlation
        covariance = own * _outer(sd) + added * _outer(by_shift)
        for name, covariate in layout.spec.covariates.items():
            if covariate.level == level:
                covariance = covariance + _of_covariate(
                    model, analysis, name, own, hermite[:, 0] * sd, by_shift
                )
        covariances[level] = covariance
    return covariances


def _of_covariate(
    model: OutcomeModel, analysis: Analysis, name: str, own: np.ndarray, sd: np.ndarray, by_shift: np.ndarray
) -> np.ndarray:
    """The covariance that a normal covariate adds, or that adjusting for it takes away."""
    stated = model.cells.reader["correlations"]
    correlation = stated.number(name) if name in stated.table else 0
    tied = correlation * sd * np.sqrt(np.diagonal(own, axis1=1, axis2=2))
    whole = 0 if name in analysis.test.adjust else _outer(tied + model.coefficients.get(name, 0) * by_shift)
    is_of_new_people = (
        analysis.layout.is_cross_sectional and analysis.layout.spec.covariates[name].level == "person"
    )
    return (whole - _outer(tied)) * (np.eye(sd.shape[1]) if is_of_new_people else 1)


def _outer(values: np.ndarray) -> np.ndarray:
    return values[:, :, None] * values[:, None, :]
