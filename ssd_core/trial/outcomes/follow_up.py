"""How dropout and the length of follow-up limit what is seen of one outcome."""

from dataclasses import dataclass

import numpy as np

from ssd_core.inputs.errors import ProblemError
from ssd_core.trial.data import Measured
from ssd_core.trial.layout.people import People
from ssd_core.trial.outcomes.cells import Cells


@dataclass(frozen=True)
class FollowUp:
    cells: Cells
    length: float  # over which events are counted or awaited
    lost: np.ndarray  # sequence, occasion: the share with no value
    loss_hazard: np.ndarray | None  # sequence; only where those lost give data until they leave
    known_after: np.ndarray  # occasion
    end_time: float

    @property
    def longest_wait(self) -> float:
        """From a person's entry until nothing more is learnt of them."""
        is_awaited = self.cells.outcome.type == "time_to_event" and not self.cells.layout.has_schedule
        return self.length if is_awaited else self.known_after[-1]

    def exposure(self, people: People) -> np.ndarray:
        if self.loss_hazard is None:
            return np.full((1, 1, 1), self.length)
        length = np.full((1, 1, 1), self.length)
        if self.cells.outcome.partial_follow_up:
            length = np.clip(self.end_time - people.entry[..., None], 0, length)
        if not self.loss_hazard.any():
            return length
        hazard = np.maximum(self.loss_hazard[people.sequence, None], 1e-300)
        return np.minimum(length, -np.log1p(-np.clip(people.retention, 0, 1 - 1e-16)) / hazard)

    def measured(self, values: np.ndarray, exposure: np.ndarray, people: People) -> Measured:
        observed = people.due[..., self.cells.occasions] & (people.retention >= self.lost[people.sequence])
        if self.cells.layout.has_baseline and self.cells.times[0] == 0:
            observed = observed | (people.due & (self.cells.times == 0))  # even in clusters that withdraw
        observed = observed & people.enrolled[..., None]
        known_after = self.known_after[None, None]
        if self.cells.outcome.type == "time_to_event":
            event = np.isfinite(values) & (values <= exposure)
            return Measured(np.minimum(values, exposure), observed, known_after, event=event)
        if self.cells.outcome.type == "count":
            if self.cells.outcome.partial_follow_up:
                known_after = np.minimum(known_after, self.end_time - people.entry[..., None])
            return Measured(values, observed & (exposure > 0), known_after, exposure=exposure)
        return Measured(values, observed, known_after)


def read_follow_up(cells: Cells) -> FollowUp:
    layout, outcome, dropout = cells.layout, cells.outcome, cells.layout.dropout
    is_timed = outcome.type == "time_to_event"
    length = cells.follow_up
    if outcome.type == "count" and outcome.follow_up is None:
        _say_how_long(cells)
    lost, known_after, hazard = dropout.lost[:, cells.occasions], cells.times, None
    has_occasions = layout.has_schedule or layout.spec.visits is not None
    if outcome.partial_follow_up and (layout.has_schedule or len(cells.times) > 1):
        raise cells.reader.mistake("partial_follow_up", "This is for a count that is made once. Remove it.")
    if is_timed and layout.has_schedule and np.isinf(length):
        raise cells.reader.mistake(
            "follow_up", "In a schedule, say for how long each period's people are followed."
        )
    if (is_timed and not layout.has_schedule) or outcome.partial_follow_up:
        by = length if np.isnan(dropout.by) else dropout.by
        if dropout.share.any() and np.isinf(by):
            raise ProblemError(
                {
                    (
                        "trial",
                        "dropout",
                    ): "Say by what time this share is lost, as in { share = 0.05, by = 12 }."
                }
            )
        lost, hazard = np.zeros_like(lost), -np.log1p(-dropout.share) / by
        known_after = np.array([0 if is_timed else length], float)
    elif outcome.type == "count" and not has_occasions:
        known_after = np.array([length])
        if not np.isnan(dropout.by):
            lost = 1 - (1 - lost) ** (length / dropout.by)
    return FollowUp(cells, length, lost, hazard, known_after, cells.end_time)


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
