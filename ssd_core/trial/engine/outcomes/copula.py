"""The latent normal correlations that give a discrete outcome stated correlations on its own scale.

If two standard normals have correlation r, functions of them have covariance sum(a[k] * b[k] * r ** k),
where a and b are their coefficients in the orthonormal Hermite polynomials (Mehler's formula).
"""

import numpy as np
from scipy import special

from ssd_core.trial.engine.outcomes.distribution import Distribution

_TERMS = 200
_GRID = np.linspace(-0.98, 0.98, 197)
_POWERS = _GRID ** np.arange(1, _TERMS + 1)[:, None]


def latent_correlations(distribution: Distribution, observed: np.ndarray) -> np.ndarray:
    """For targets by level, sequence, occasion and occasion. NaN where a target cannot be reached."""
    coefficients = np.broadcast_to(_standardised_coefficients(distribution), (*observed.shape[1:3], _TERMS))
    latent = np.empty(observed.shape)
    for sequence, each in enumerate(coefficients):
        distinct, kind = np.unique(each, axis=0, return_inverse=True)
        curves = ((distinct[:, None] * distinct) @ _POWERS)[kind][:, kind]
        target = observed[:, sequence, ..., None]
        above = np.clip((curves < target).sum(axis=-1, keepdims=True), 1, len(_GRID) - 1)
        low, high = (np.take_along_axis(curves[None], at, -1) for at in (above - 1, above))
        part = (target - low) / np.maximum(high - low, 1e-300)
        solved = np.where(abs(part - 0.5) < 0.5001, _GRID[above - 1] + part * (_GRID[1] - _GRID[0]), np.nan)
        latent[:, sequence] = np.where(target == 0, 0, solved)[..., 0]
    return latent


def _standardised_coefficients(distribution: Distribution) -> np.ndarray:
    below, gaps = distribution.steps()
    below = np.clip(below, 1e-12, 1 - 1e-12)
    # For steps j < k, the covariance of being above each is below[j] * (1 - below[k]).
    lower = gaps * below
    variance = (gaps * (1 - below) * (2 * lower.cumsum(axis=-1) - lower)).sum(axis=-1)
    cuts = special.ndtri(below)
    previous, current = np.zeros(cuts.shape), gaps * np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    coefficients = []
    for degree in range(1, _TERMS + 1):
        coefficients.append(current.sum(axis=-1) / np.sqrt(degree * variance))
        previous, current = current, (cuts * current - np.sqrt(degree - 1) * previous) / np.sqrt(degree)
    return np.stack(coefficients, axis=-1).mean(axis=1)  # over subgroups
