"""Normal, log-normal and resampled outcomes."""

import numpy as np
from scipy import special

from ssd_core.trial.outcomes.cells import Cells, note_equal_means
from ssd_core.trial.outcomes.distribution import Distribution, Draw
from ssd_core.trial.outcomes.residual import Variation, from_residual
from ssd_core.trial.reader import ANY, NOT_NEGATIVE, POSITIVE, SHARE
from ssd_core.trial.spec.trial import TrialSpec

_MANY_TIES = 0.03  # the chance that two pilot values are equal, above which breaking ties moves a rank test


class Gaussian(Distribution):
    """Normal on its link scale, where the latent normal and the added effects simply add up."""

    def __init__(self, cells: Cells, sd: np.ndarray) -> None:
        variation = self.variation(cells, sd)
        self.sd, self.icc_scale = variation.sd, variation.icc_scale

    @staticmethod
    def variation(cells: Cells, sd: np.ndarray) -> Variation:
        return (
            from_residual(cells, sd) if cells.outcome.given("residual_sd", "residual_cv") else Variation(sd)
        )


class Normal(Gaussian):
    def __init__(self, cells: Cells) -> None:
        self.location = cells.location("mean", ANY)
        super().__init__(cells, cells.table(cells.outcome.given("sd", "residual_sd")[0], POSITIVE))

    def draw(self, draw: Draw) -> np.ndarray:
        return draw.normal() * draw.pick(self.sd) + (draw.pick(self.location) + draw.shift)


class LogNormal(Gaussian):
    def __init__(self, cells: Cells) -> None:
        centre, spread = cells.outcome.given("median", "mean", "cv", "residual_cv", "log_sd")
        self.location = cells.location(centre, POSITIVE)
        stated = cells.table(spread, POSITIVE)
        super().__init__(cells, _log_sd(spread, stated))
        self.zeros = cells.alike_under_null("zeros", SHARE)
        self.log_median = np.log(self.location)
        if centre == "mean":  # = (1 - zeros) * median * exp(sd^2 / 2)
            self.log_median -= self.sd**2 / 2 + np.log1p(-self.zeros)
        if cells.null and cells.null.is_of_medians == (centre == "mean"):
            # Where spreads differ, arms cannot share both a mean and a median. They share the one tested.
            control = Gaussian.variation(cells, _log_sd(spread, cells.of_control(spread, POSITIVE))).sd
            self.log_median += (self.sd**2 - control**2) / (2 if centre == "mean" else -2)
        if centre == "mean":
            note_equal_means(cells, centre, self.location, self.zeros)
        if self.zeros.any():
            of_positive = " and ".join(key for key in (centre, spread) if key != "mean")
            cells.reader.caution("zeros", f"Beside it, {of_positive} describe only the values above zero.")

    def draw(self, draw: Draw) -> np.ndarray:
        if self.zeros.any():
            zeros = draw.pick(self.zeros)
            normal = special.ndtri(np.maximum(draw.uniform() - zeros, 0) / (1 - zeros))
        else:
            normal = draw.normal()
        return np.exp(draw.pick(self.log_median) + draw.shift + draw.pick(self.sd) * normal)


def _log_sd(key: str, stated: np.ndarray) -> np.ndarray:
    return stated if key == "log_sd" else np.sqrt(np.log1p(stated**2))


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
        self.step = cells.reader.number("recorded_to", NOT_NEGATIVE, default=0)
        if cells.outcome.recorded_to is None and has_ties_to_keep(cells.layout.spec, cells.reader.place[-1]):
            self.step = _recording_step(self.values)
            cells.reader.caution(
                "recorded_to",
                "Many values are tied, and an effect would break every tie the same way, which a rank test "
                "would detect however small it was. So they are rounded at random to steps of "
                f"{self.step:g}, which keeps their mean. Give recorded_to to settle the step.",
            )

    def draw(self, draw: Draw) -> np.ndarray:
        position = draw.uniform() * len(self.values)
        ranks = position.astype(int)
        control = self.values.take(ranks, mode="clip")
        values = control * draw.pick(self.ratio) + draw.pick(self.difference)
        if not self.step:
            return values
        # What is left of the position is uniform, so the rounding is unbiased.
        return control + self.step * np.floor(((values - control) / self.step).round(9) + position - ranks)

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        values, counts = np.unique(self.values, return_counts=True)
        return (counts.cumsum()[:-1] / counts.sum()).reshape(1, 1, 1, -1), np.diff(values)


def has_ties_to_keep(spec: TrialSpec, name: str) -> bool:
    outcome = spec.outcomes[name]
    is_ranked = any(
        test.analysis == "mann_whitney" and test.outcome in (None, name) for test in spec.tests.values()
    )
    if not (is_ranked and outcome.values and outcome.given("ratio", "difference")):
        return False
    values, counts = np.unique(outcome.values, return_counts=True)
    moved = counts[(values != 0) | (outcome.difference is not None)]
    return moved @ (moved - 1) / counts.sum() / (counts.sum() - 1) > _MANY_TIES


def _recording_step(values: np.ndarray) -> float:
    """The largest step that every gap between the values is a multiple of, to six decimal places."""
    return float(np.gcd.reduce([int(each) for each in np.round(np.diff(values) * 1e6)], dtype=object)) / 1e6
