"""When people enter, and when they are lost."""

from dataclasses import dataclass

import numpy as np

from ssd_core.trial.reader import NOT_NEGATIVE, Reader


@dataclass(frozen=True)
class Accrual:
    starts: np.ndarray  # of the pieces with a constant rate
    rates: np.ndarray  # shares of the planned size in a unit of time

    def time_of(self, share: np.ndarray | float) -> np.ndarray:
        """When this share of the planned size has entered."""
        reached = np.concatenate([[0], np.cumsum(np.diff(self.starts) * self.rates[:-1])])
        piece = np.searchsorted(reached, share, side="right") - 1 if len(reached) > 1 else 0
        return self.starts[piece] + (share - reached[piece]) / self.rates[piece]

    def share_at(self, date: np.ndarray) -> np.ndarray:
        """The share of the planned size that has entered by then, if accrual has not stopped."""
        ends = np.append(self.starts[1:], np.inf)
        return (np.clip(date[..., None], self.starts, ends) - self.starts) @ self.rates

    @property
    def duration(self) -> float:
        return float(self.time_of(1.0))


def read_accrual(accrual: Reader, people: float) -> Accrual:
    starts = np.concatenate([[0], accrual.increasing("change_times")])
    rates = accrual.each("rate", len(starts), "piece between the change_times", default=1)
    if not accrual.has("duration"):
        return Accrual(starts, rates / people)
    lengths = np.diff(np.minimum([*starts, np.inf], accrual.number("duration")))
    return Accrual(starts, rates / (rates @ lengths))


@dataclass(frozen=True)
class Dropout:
    lost: np.ndarray  # sequence, occasion: the share lost by then
    share: np.ndarray  # sequence: the share lost by the time `by`
    by: float  # NaN if the trial has no time that the share could refer to


def read_dropout(dropout: Reader, count: int, what: str, times: np.ndarray, is_followed: bool) -> Dropout:
    """`count` is the number of arms or sequences, and `what` names them."""
    last = times[-1] if is_followed and times[-1] > 0 else np.nan
    if dropout.table is None:
        return Dropout(np.zeros((count, len(times))), np.zeros(count), last)
    if dropout.has("by_visit"):
        later = times > 0
        given = dropout.rows("by_visit", later.sum(), "visit or period after baseline")
        if len(given) not in (1, count):
            raise dropout.mistake("by_visit", f"Give one list, or one for each {what} ({count}).")
        if is_followed:
            dropout.checked(
                "by_visit", np.diff(given, prepend=0), NOT_NEGATIVE, "The rise in the share lost so far"
            )
        lost = np.zeros((count, len(times)))
        lost[:, later] = given
        return Dropout(lost, lost[:, -1], last)
    share = dropout.each("share", count, what)
    by = dropout.number("by", default=last)
    elapsed = np.ones(len(times)) if np.isnan(last) else times / by
    return Dropout(1 - (1 - share[:, None]) ** elapsed, share, by)
