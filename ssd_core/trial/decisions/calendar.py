"""When an analysis takes place, and who has entered by then."""

from dataclasses import dataclass

import numpy as np

from ssd_core.scripts.simulator import Interval
from ssd_core.trial.data import Data
from ssd_core.trial.decisions.looks import Looks
from ssd_core.trial.layout.layout import MAX_PEOPLE, Layout, rounded_up
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.reader import NOT_NEGATIVE, POSITIVE, Reader


@dataclass(frozen=True)
class Calendar:
    end_time: float
    events: float  # at the final analysis; 0 if the trial is not driven by them
    counted_arms: int  # events are counted in this many arms, from the first
    timed_outcome: str | None
    follow_up: float  # the time from entry until every tested outcome is known
    has_accrual: bool

    def when(self, data: Data, fraction: np.ndarray, largest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The date of a look at `fraction` of the planned size or events, and the share that may be in.

        Recruitment goes on, up to the share `largest`, while those who count are followed up.
        """
        if self.events:
            return np.minimum(self._date_of_events(data, fraction), self.end_time), np.ones(1)
        if not self.has_accrual:
            return np.full(len(data), self.end_time), fraction
        last_entry = np.where(data.people.enrolled & data.within(fraction), data.people.entry, 0).max(axis=1)
        return np.minimum(last_entry + self.follow_up, self.end_time), largest

    def _date_of_events(self, data: Data, fraction: np.ndarray) -> np.ndarray:
        """If there are never so many, it is the date of the last."""
        measured = data.outcomes[self.timed_outcome or ""]
        assert measured.event is not None
        counts = (measured.event & measured.observed)[..., 0] & data.people.enrolled
        rows = data.people.sequences.sizes[0, : self.counted_arms].sum()
        dates = np.where(counts, measured.value[..., 0] + data.people.entry, np.inf)[:, :rows]
        dates.sort(axis=1)
        wanted = np.minimum(rounded_up(fraction * self.events), np.count_nonzero(counts[:, :rows], axis=1))
        date = dates[np.arange(len(dates)), np.maximum(wanted, 1) - 1]
        return np.where(wanted > 0, date, np.minimum(self.follow_up, 1e9))


def read_end_time(trial: Reader, layout: Layout) -> float:
    end = trial["end"]
    if end.table is None:
        return np.inf
    if layout.has_schedule:
        raise trial.mistake("end", "A schedule ends with its last period. Remove this.")
    if end.has("after_accrual"):
        if layout.accrual is None:
            raise end.mistake("after_accrual", "There is no accrual. Add it, or give time.")
        return layout.accrual.duration + end.number("after_accrual", NOT_NEGATIVE)
    return end.number("time", POSITIVE, default=np.inf)


def read_calendar(
    trial: Reader, layout: Layout, outcomes: dict[str, OutcomeModel], tested: list[str], looks: Looks
) -> Calendar:
    spec, end, end_time = layout.spec, trial["end"], read_end_time(trial, layout)
    timed = [
        name for name in dict.fromkeys([*tested, *outcomes]) if spec.outcomes[name].type == "time_to_event"
    ]
    events = end.number("events", Interval(1, MAX_PEOPLE), default=0) if spec.end else 0
    if events and not timed:
        raise end.mistake("events", "Only a time_to_event outcome has events to wait for. Give time instead.")
    waits = [outcomes[name].follow_up.longest_wait for name in tested or outcomes]
    for name in timed:
        model = outcomes[name]
        if not spec.end and np.isinf(model.follow_up.length):
            raise trial.mistake(
                "end", f"Say when the trial ends (time, after_accrual or events), or give {name} a follow_up."
            )
    if looks.count > 1 and not looks.times and not events and np.isinf(max(waits)):
        raise trial.mistake("looks", "Looks at a time to event need events under [trial.end], or times.")
    if looks.count > 1 and not looks.times and layout.has_schedule and layout.has_clusters:
        raise trial.mistake("looks", "In a cluster schedule, give times: the periods after which to look.")
    if looks.times:
        if not (layout.accrual or timed or layout.has_schedule):
            raise trial["looks"].mistake(
                "times", "Looks by the calendar need accrual. Add it, or give fractions alone."
            )
        last = min(end_time, (layout.accrual.duration if layout.accrual else 0) + max(waits))
        if looks.times[-1] >= last:
            raise trial["looks"].mistake(
                "times", f"These are the interim looks, so they must come before {last:g}."
            )
    counted = 1 if spec.end and spec.end.events_in == "control" else len(layout.arms)
    return Calendar(
        end_time, events, counted, next(iter(timed), None), max(waits), layout.accrual is not None
    )
