"""The time over which each person's events are counted."""

import numpy as np

from ssd_core.trial.engine.data import OutcomeData
from ssd_core.trial.engine.layout.people import People
from ssd_core.trial.engine.outcomes.cells import Cells
from ssd_core.trial.engine.outcomes.follow_up import FollowUp


class Exposure(FollowUp):
    def __init__(self, cells: Cells) -> None:
        layout, self.is_partial = cells.layout, cells.outcome.partial_follow_up
        is_to_the_end = self.is_partial and np.isfinite(cells.end_time)
        super().__init__(
            cells, cells.reader.number("follow_up", default=cells.end_time if is_to_the_end else 1)
        )
        if cells.outcome.follow_up is None:
            cells.reader.settled("follow_up", "until the trial ends" if is_to_the_end else 1)
            _say_how_long(cells)
        if self.is_partial and (layout.has_schedule or len(cells.times) > 1):
            raise cells.reader.mistake(
                "partial_follow_up", "This is for a count that is made once. Remove it."
            )
        if self.is_partial:
            self.lose_at_a_constant_hazard()
            self.known_after = np.array([self.length], float)
        elif not layout.has_schedule and layout.spec.visits is None:
            self.known_after = np.array([self.length])
            if not np.isnan(layout.dropout.by):
                self.lost = 1 - (1 - self.lost) ** (self.length / layout.dropout.by)

    @property
    def mean_exposure(self) -> np.ndarray | float:
        if self.loss_hazard is None:
            return self.length
        midpoints, accrual = np.arange(0.5, 100) / 100, self.cells.layout.accrual
        times, entry = self.length * midpoints, accrual.time_of(midpoints) if accrual else np.zeros(1)
        has_time = (entry + times[:, None] < self.end_time).mean(axis=1)
        return (
            self.length * (np.exp(-self.loss_hazard[:, None] * times) * has_time).mean(axis=1)[:, None, None]
        )

    def exposure(self, people: People) -> np.ndarray:
        exposure = super().exposure(people)
        return np.clip(self.end_time - people.entry[..., None], 0, exposure) if self.is_partial else exposure

    def measured(self, values: np.ndarray, exposure: np.ndarray, people: People) -> OutcomeData:
        seen = super().measured(values, exposure, people)
        known_after = (
            np.minimum(seen.known_after, self.end_time - people.entry[..., None])
            if self.is_partial
            else seen.known_after
        )
        return OutcomeData(values, seen.observed & (exposure > 0), known_after, exposure=exposure)


def _say_how_long(cells: Cells) -> None:
    spec, accrual = cells.layout.spec, cells.layout.accrual
    unit = spec.time_unit[:-1] if spec.time_unit else "unit of time"
    if cells.outcome.partial_follow_up and np.isfinite(cells.end_time):
        least = max(cells.end_time - (accrual.duration if accrual else 0), 0)
        cells.reader.caution(
            "follow_up",
            f"Events are counted from each person's entry until the trial ends, which is for {least:.3g} to "
            f"{cells.end_time:.3g} {spec.time_unit or 'units of time'}. For another length, give follow_up.",
        )
    elif spec.given("accrual", "end", "visits", "time_unit") or (
        spec.dropout and spec.dropout.by is not None
    ):
        to_the_end = ", or partial_follow_up = true to count until the trial ends" if spec.end else ""
        cells.reader.caution(
            "follow_up",
            f"Each count is over one {unit}, whatever the trial's calendar, as no follow_up is given. "
            f"Give the length that you mean{to_the_end}.",
        )
