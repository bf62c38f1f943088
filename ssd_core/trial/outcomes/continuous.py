"""Normal, log-normal and resampled outcomes."""

import numpy as np
from scipy import special

from ssd_core.trial.outcomes.cells import Cells
from ssd_core.trial.outcomes.distribution import Distribution, Draw
from ssd_core.trial.reader import ANY, POSITIVE, SHARE


class Normal(Distribution):
    def __init__(self, cells: Cells) -> None:
        self.location = cells.location("mean", ANY)
        self.sd = cells.table(cells.outcome.given("sd", "residual_sd")[0], POSITIVE)

    def draw(self, draw: Draw) -> np.ndarray:
        return draw.normal() * draw.pick(self.sd) + (draw.pick(self.location) + draw.shift)


class LogNormal(Distribution):
    def __init__(self, cells: Cells) -> None:
        centre, spread = cells.outcome.given("median", "mean", "cv", "residual_cv", "log_sd")
        self.location = cells.location(centre, POSITIVE)
        stated = cells.table(spread, POSITIVE)
        self.sd = stated if spread == "log_sd" else np.sqrt(np.log1p(stated**2))
        self.log_median = np.log(self.location) - (self.sd**2 / 2 if centre == "mean" else 0)
        if cells.null and cells.null.is_of_medians == (centre == "mean"):
            # Where spreads differ, arms cannot share both a mean and a median. They share the one tested.
            control = cells.alike_under_null(spread, POSITIVE)
            extra = (self.sd**2 - (control if spread == "log_sd" else np.sqrt(np.log1p(control**2))) ** 2) / 2
            self.log_median = self.log_median + (extra if centre == "mean" else -extra)
        self.zeros = cells.alike_under_null("zeros", SHARE)

    def draw(self, draw: Draw) -> np.ndarray:
        if self.zeros.any():
            zeros = draw.pick(self.zeros)
            normal = special.ndtri(np.maximum(draw.uniform() - zeros, 0) / (1 - zeros))
        else:
            normal = draw.normal()
        return np.exp(draw.pick(self.log_median) + draw.shift + draw.pick(self.sd) * normal)


class Resampled(Distribution):
    def __init__(self, cells: Cells) -> None:
        self.values = np.sort(cells.outcome.values)
        self.ratio, self.difference = cells.effect("ratio"), cells.effect("difference")
        if cells.null and cells.null.level is not None:
            self.difference += cells.null.level - self.values.mean()
        if cells.null and cells.null.scale == "difference":
            self.difference = cells.at_null(self.difference)
        elif cells.null:
            self.ratio = cells.at_null(self.ratio)
        self.location = self.values.mean() * self.ratio + self.difference

    def draw(self, draw: Draw) -> np.ndarray:
        ranks = (draw.uniform() * len(self.values)).astype(int)
        return self.values.take(ranks, mode="clip") * draw.pick(self.ratio) + draw.pick(self.difference)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        values, counts = np.unique(self.values, return_counts=True)
        return (counts.cumsum()[:-1] / counts.sum()).reshape(1, 1, 1, -1), np.diff(values)
