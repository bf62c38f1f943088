"""Counts of events: Poisson or negative binomial, with any extra zeros."""

import numpy as np
from scipy import special

from ssd_core.scripts.simulator import Interval
from ssd_core.trial.outcomes.cells import Cells, note_equal_means
from ssd_core.trial.outcomes.distribution import Distribution, Draw
from ssd_core.trial.reader import NOT_NEGATIVE, POSITIVE, SHARE

MAX_MEAN_COUNT = 100_000
_LONGEST_SEARCH = 200  # for larger mean counts, SciPy's quantile function is quicker than counting up
_LONGEST_TABLE = 500  # of a distribution function. Looking counts up is quicker than drawing them
_HIGHEST = 1 - 1e-9  # of the uniform values that are turned into counts


class Count(Distribution):
    """Negative binomial with variance mean + dispersion * mean^2, or variance_ratio * mean."""

    def __init__(self, cells: Cells) -> None:
        self.location = cells.location("rate", POSITIVE)
        self.follow_up = cells.follow_up
        cells.reader.checked(
            "rate", self.location * self.follow_up, Interval(0, MAX_MEAN_COUNT), "The mean count"
        )
        if not cells.outcome.given("dispersion", "variance_ratio"):
            raise cells.reader.mistake(
                "dispersion",
                "Say how much counts vary: dispersion, for a variance of mean + dispersion * mean^2 "
                "(0 is Poisson, and R's theta is its reciprocal), or variance_ratio, "
                "the variance over the mean.",
            )
        self.dispersion = cells.table("dispersion", NOT_NEGATIVE)
        self.excess = cells.table("variance_ratio", Interval(1), default=1) - 1
        self.zeros = cells.alike_under_null("zeros", SHARE)
        self._rate = self.location / (1 - self.zeros)  # of those who are not extra zeros
        note_equal_means(cells, "rate", self.location, self.zeros)
        if self.zeros.any() and self.excess.any():
            cells.reader.caution(
                "variance_ratio", "It is that of the counts apart from the extra zeros, which add to it."
            )
        self._has_few_means = (
            not (cells.outcome.partial_follow_up or cells.subgroups) and cells.arm.size <= 32
        )

    def draw(self, draw: Draw) -> np.ndarray:
        mean = np.maximum(draw.pick(self._rate) * draw.exposure * np.exp(draw.shift), 1e-12)
        size = _size(mean, draw.pick(self.dispersion), draw.pick(self.excess))
        is_tabled = np.ndim(draw.shift) < 3 and self._has_few_means and _top(mean, size) <= _LONGEST_TABLE
        if is_tabled or draw.latent is not None:
            zeros = draw.pick(self.zeros)
            uniform = np.clip((draw.uniform() - zeros) / (1 - zeros), 1e-300, _HIGHEST)
            if is_tabled:
                return _from_table(uniform, *np.broadcast_arrays(mean, size))
            return _quantile(*np.broadcast_arrays(uniform, mean, size))
        if self.dispersion.any() or self.excess.any():
            mean = draw.rng.standard_gamma(size, draw.shape) * (mean / size)
        counts = draw.rng.poisson(np.minimum(mean, 1e15), draw.shape).astype(float)
        return counts * (draw.uniform() >= draw.pick(self.zeros)) if self.zeros.any() else counts

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self._rate[..., None] * self.follow_up
        size = _size(mean, self.dispersion[..., None], self.excess[..., None])
        values = np.unique(np.round(_top(mean, size) * np.linspace(0, 1, 1000) ** 2))
        below = special.betainc(size, values[:-1] + 1, size / (size + mean))
        return self.zeros[..., None] + (1 - self.zeros[..., None]) * below, np.diff(values)


def _size(mean: np.ndarray, dispersion: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The gamma's shape. Its cap stands for the Poisson."""
    return 1 / np.maximum(dispersion + excess / mean, 1e-9)


def _top(mean: np.ndarray, size: np.ndarray) -> int:
    """A count that is as good as never exceeded."""
    return int((mean + 12 * np.sqrt(mean + mean**2 / size) + 20 * mean / size + 10).max())


def _from_table(uniform: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The distribution functions are stacked, each a unit above the last, so that one search serves all."""
    distinct, kind = np.unique(mean + 1j * size, return_inverse=True)
    mean, size, length = distinct.real[:, None], distinct.imag[:, None], _top(mean, size)
    below = special.betaincc(np.arange(length) + 1, size, mean / (size + mean))
    below[:, -1] = 1
    stacked = below + np.arange(len(distinct))[:, None]
    return 1.0 * (np.searchsorted(stacked.ravel(), uniform + kind, side="right") - kind * length)


def _quantile(uniform: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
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
