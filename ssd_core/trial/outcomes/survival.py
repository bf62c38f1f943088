"""Times to an event: piecewise exponential or Weibull, with a share who are cured."""

import numpy as np
from scipy import optimize

from ssd_core.trial.outcomes.cells import Cells, Piece, repeated, with_effect
from ssd_core.trial.outcomes.distribution import Distribution, Draw
from ssd_core.trial.reader import NOT_NEGATIVE, OPEN_UNIT, POSITIVE, SHARE


class TimeToEvent(Distribution):
    """The cumulative hazard of the uncured is piecewise linear in time ** shape."""

    def __init__(self, cells: Cells) -> None:
        reader = cells.reader
        self.shape = reader.number("shape", POSITIVE, default=1)
        self.cure = cells.alike_under_null("cure", SHARE)
        changes, delay = reader.increasing("change_times", POSITIVE), reader.number("delay", NOT_NEGATIVE, 0)
        self.starts = np.unique([0, delay, *changes])
        hazards = []
        for start in self.starts:
            piece = int(np.searchsorted(changes, start, side="right")), len(changes) + 1
            ratio = cells.effect("hazard_ratio", piece) if start >= delay else 1
            hazards.append(self._hazard(cells, piece) * ratio)
        self.hazards = np.array(hazards)  # piece, then the cell
        if cells.null and (cells.null.multiples or cells.null.level is not None):
            self.hazards = self.hazards * self._ratio_at_null(cells)
        self.location = self._time(np.log(2), list(self.hazards))  # the median of the uncured
        if self.cure.any() and reader.has("median"):
            reader.caution(
                "median",
                "Beside cure, it is the median of the uncured alone, and that of a whole arm is longer. "
                "To state a value of the whole arm, give survival and at.",
            )

    def draw(self, draw: Draw) -> np.ndarray:
        surviving = 1 - draw.uniform()
        if self.cure.any():
            cure = draw.pick(self.cure)
            surviving = np.maximum(surviving - cure, 0) / (1 - cure)
        return self._time(
            -np.log(surviving) * np.exp(-draw.shift), [draw.pick(each) for each in self.hazards]
        )

    def survival(self, times: np.ndarray, hazard_ratio: float = 1) -> np.ndarray:
        """In each cell, with time as a last axis."""
        ends = np.append(self.starts[1:], np.inf)
        spent = np.clip(times[:, None], self.starts, ends) ** self.shape - self.starts**self.shape
        uncured = np.exp(-hazard_ratio * np.moveaxis(self.hazards, 0, -1) @ spent.T)
        return self.cure[..., None] + (1 - self.cure[..., None]) * uncured

    def _hazard(self, cells: Cells, piece: Piece) -> np.ndarray:
        if cells.reader.has("median"):
            return np.log(2) / cells.base("median", POSITIVE, piece) ** self.shape
        if cells.reader.has("survival"):
            at = cells.reader.number("at", POSITIVE)
            return -np.log(self._of_the_uncured(cells, piece)) / at**self.shape
        return cells.base("hazard", POSITIVE, piece)

    def _of_the_uncured(self, cells: Cells, piece: Piece) -> np.ndarray:
        """S = cure + (1 - cure) * S_uncured. Beside a hazard ratio, S and the cure are control's."""
        survival = cells.base("survival", OPEN_UNIT, piece)
        cure = cells.of_control("cure", SHARE) if cells.effect_key else self.cure
        if (survival <= cure).any():
            raise cells.reader.mistake(
                "survival",
                "The share with no event counts the cured, so it must be above cure. Raise it, or lower "
                "cure.",
            )
        if np.ptp(survival) == 0 and np.ptp(cure) > 0:
            cells.reader.caution(
                "survival",
                "Every arm has this survival, though they differ in cure. Give each arm's own survival, or "
                "hazard_ratio = 1 if it is control's alone.",
            )
        return (survival - cure) / (1 - cure)

    def _time(self, cumulative: np.ndarray, hazards: list[np.ndarray]) -> np.ndarray:
        time = np.zeros(())
        for hazard, length in zip(hazards, np.diff(self.starts**self.shape), strict=False):
            time = time + np.clip(cumulative / hazard, 0, length)
            cumulative = cumulative - hazard * length
        time = time + np.maximum(cumulative, 0) / hazards[-1]
        return time if self.shape == 1 else time ** (1 / self.shape)

    def _ratio_at_null(self, cells: Cells) -> np.ndarray:
        null = cells.null
        assert null is not None
        if null.scale == "hazard_ratio":
            return null.effect**cells.multiples
        is_mean = null.analysis == "restricted_mean"
        times = null.at * (np.arange(0.5, 1000) / 1000 if is_mean else np.ones(1))

        def summary(log_ratio: float) -> float:
            return self.survival(times, np.exp(log_ratio))[0, 0, 0].mean() * (null.at if is_mean else 1)

        def ratio_for(target: np.ndarray) -> float:
            if not summary(20) < target < summary(-20):
                raise cells.reader.mistake(
                    "", "No hazard puts this outcome at its test's null value. Check the margin."
                )
            return np.exp(optimize.brentq(lambda log_ratio: summary(log_ratio) - target, -20, 20))

        control = np.array(summary(0) if null.level is None else null.level)
        multiples, kinds = np.unique(cells.multiples, return_inverse=True)
        targets = with_effect(control, null.scale, repeated(null.scale, null.effect, multiples))
        return np.take([ratio_for(target) for target in targets], kinds).reshape(cells.arm.shape)
