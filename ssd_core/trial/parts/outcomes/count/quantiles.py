"""Negative binomial counts from uniform values, so that counts can rise with a latent normal."""

import numpy as np
from scipy import special

_LONGEST_SEARCH = 200  # for larger mean counts, SciPy's quantile function is quicker than counting up


def gamma_shape(mean: np.ndarray, dispersion: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The gamma's shape. Its cap stands for the Poisson."""
    return 1 / np.maximum(dispersion + excess / mean, 1e-9)


def highest_count(mean: np.ndarray, size: np.ndarray) -> int:
    """A count that is as good as never exceeded."""
    return int((mean + 12 * np.sqrt(mean + mean**2 / size) + 20 * mean / size + 10).max())


def from_table(uniform: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The distribution functions are stacked, each a unit above the last, so that one search serves all."""
    distinct, kind = np.unique(mean + 1j * size, return_inverse=True)
    mean, size, length = distinct.real[:, None], distinct.imag[:, None], highest_count(mean, size)
    below = special.betaincc(np.arange(length) + 1, size, mean / (size + mean))
    below[:, -1] = 1
    stacked = below + np.arange(len(distinct))[:, None]
    return 1.0 * (np.searchsorted(stacked.ravel(), uniform + kind, side="right") - kind * length)


def quantile(uniform: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    if mean.max() > _LONGEST_SEARCH:
        from scipy import stats  # slow to import

        return stats.nbinom.ppf(uniform, size, size / (size + mean))
    counts = np.zeros(uniform.size)
    odds, size = (mean / (size + mean)).ravel(), size.ravel()
    mass = np.exp(size * np.log1p(-odds))
    index, left, value = np.arange(uniform.size), uniform.ravel() - mass, 0
    while (more := np.flatnonzero((left > 0) & (mass > 0))).size:
        index, size, odds = index[more], size[more], odds[more]
        mass = mass[more] * odds * (size + value) / (value + 1)
        left, value = left[more] - mass, value + 1
        counts[index] = value
    return counts.reshape(uniform.shape)
