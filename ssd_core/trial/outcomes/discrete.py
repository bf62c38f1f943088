"""Binary, ordinal and count outcomes."""

import numpy as np
from scipy import special

from ssd_core.problem.code.simulator import Interval
from ssd_core.trial.outcomes.cells import Cells
from ssd_core.trial.outcomes.distribution import Distribution, Draw
from ssd_core.trial.reader import NOT_NEGATIVE, POSITIVE, PROBABILITY, SHARE

MAX_CATEGORIES = 50
MAX_MEAN_COUNT = 100_000
_LONGEST_SEARCH = 200  # for larger mean counts, SciPy's quantile function is quicker than counting up


class Binary(Distribution):
    def __init__(self, cells: Cells) -> None:
        self.location = cells.location("probability", PROBABILITY)

    def draw(self, draw: Draw) -> np.ndarray:
        probability = special.expit(draw.pick(special.logit(self.location)) + draw.shift)
        return (draw.uniform() > 1 - probability).astype(float)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        return 1 - self.location[..., None], np.ones(1)


class Ordinal(Distribution):
    """Categories are numbered from 1. An odds ratio multiplies the odds of being above each cut."""

    def __init__(self, cells: Cells) -> None:
        reader, given = cells.reader, cells.reader.raw("probabilities")
        first = given[0] if isinstance(given, list) and isinstance(given[0], list) else given
        if not isinstance(first, list) or not 2 <= len(first) <= MAX_CATEGORIES:
            raise reader.mistake(
                "probabilities", f"Give a list, for between 2 and {MAX_CATEGORIES} categories."
            )
        rows = reader.rows("probabilities", len(first), "category", PROBABILITY)
        if len(rows) not in ((1,) if cells.effect_key else (1, len(cells.layout.arms))):
            raise reader.mistake(
                "probabilities", "Give control's list and odds_ratio, or a list for each arm."
            )
        for total in rows.sum(axis=1):
            if abs(total - 1) > 0.0051:
                raise reader.mistake("probabilities", f"They must add up to 1, not {total:.4g}.")
        below = np.minimum(rows.cumsum(axis=1)[:, :-1] / rows.sum(axis=1, keepdims=True), 1)
        row = np.zeros_like(cells.arm) if cells.null or len(rows) == 1 else cells.arm
        odds_ratio = cells.effect("odds_ratio")
        if cells.null and cells.null.scale == "odds_ratio":
            odds_ratio = np.where(cells.is_shifted, cells.null.effect, 1)
        elif cells.null and (cells.null.shifted or cells.null.level is not None):
            raise reader.mistake(
                "", "Its null hypothesis is known only for an odds ratio. State the null yourself."
            )
        self.cuts = special.logit(below)[row] - np.log(odds_ratio)[..., None]
        self.location = 1 + special.expit(-self.cuts).sum(axis=-1)

    def draw(self, draw: Draw) -> np.ndarray:
        latent = special.logit(draw.uniform()) + draw.shift
        category = np.ones(draw.shape)
        for cut in np.moveaxis(self.cuts, -1, 0):
            category += latent > draw.pick(cut)
        return category

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        return special.expit(self.cuts), np.ones(self.cuts.shape[-1])


class Count(Distribution):
    """Negative binomial with variance mean + dispersion * mean^2, or variance_ratio * mean."""

    def __init__(self, cells: Cells) -> None:
        self.location = cells.location("rate", POSITIVE)
        self.follow_up = cells.reader.number("follow_up", POSITIVE, default=1)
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

    def draw(self, draw: Draw) -> np.ndarray:
        mean = np.maximum(draw.pick(self.location) * draw.exposure * np.exp(draw.shift), 1e-12)
        size = _size(mean, draw.pick(self.dispersion), draw.pick(self.excess))
        if draw.latent is not None:
            zeros = draw.pick(self.zeros)
            return _quantile(*np.broadcast_arrays((draw.uniform() - zeros) / (1 - zeros), mean, size))
        if self.dispersion.any() or self.excess.any():
            mean = draw.rng.standard_gamma(size, draw.shape) * (mean / size)
        counts = draw.rng.poisson(np.minimum(mean, 1e15), draw.shape).astype(float)
        return counts * (draw.uniform() >= draw.pick(self.zeros)) if self.zeros.any() else counts

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self.location[..., None] * self.follow_up
        size = _size(mean, self.dispersion[..., None], self.excess[..., None])
        top = (mean + 12 * np.sqrt(mean + mean**2 / size) + 12 * mean / size + 10).max()
        values = np.unique(np.round(top * np.linspace(0, 1, 1000) ** 2))
        below = special.betainc(size, values[:-1] + 1, size / (size + mean))
        return self.zeros[..., None] + (1 - self.zeros[..., None]) * below, np.diff(values)


def _size(mean: np.ndarray, dispersion: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The gamma's shape. Its cap stands for the Poisson."""
    return 1 / np.maximum(dispersion + excess / mean, 1e-9)


def _quantile(uniform: np.ndarray, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    uniform = np.clip(uniform, 1e-300, 1 - 1e-9)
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
