"""Who is recruited after a look, and when.

Each arm has a queue of people, as long as it could need. A person's place in it is the share of the planned
size that would have entered before them, and accrual turns that into a date. A look closes queues, or
lets people beyond the planned size in; those who have entered keep their dates.
"""

from dataclasses import replace

import numpy as np

from ssd_core.trial.data import Data
from ssd_core.trial.layout.layout import Layout


def close_arms(
    layout: Layout, data: Data, seen: Data, date: np.ndarray, was_open: np.ndarray, is_open: np.ndarray
) -> Data:
    """Accrual goes on at the same rate, so the arms that are open (by trial and arm) fill sooner."""
    people, accrual = data.people, layout.accrual
    people = replace(people, enrolled=people.enrolled & (seen.people.enrolled | is_open[:, people.sequence]))
    if accrual is None or has_fixed_exposure(layout):
        return replace(data, people=people)
    sizes = layout.people(layout.planned)
    pace, now = (is_open @ sizes / (was_open @ sizes))[:, None], accrual.share_at(date)[:, None]

    def sooner(dates: np.ndarray) -> np.ndarray:
        moved = accrual.time_of(now + (accrual.share_at(dates) - now).clip(0) * pace)
        return np.where((dates > date[:, None]) & (pace < 1), moved, dates)

    closing = sooner(accrual.duration - people.time_saved[:, None])[:, 0]
    return replace(
        data, people=replace(people, entry=sooner(people.entry), time_saved=accrual.duration - closing)
    )


def has_fixed_exposure(layout: Layout) -> bool:
    """Whether counts were drawn up to a date of the end, so that entries can no longer move."""
    end = layout.spec.end
    is_dated = bool(end and end.given("time", "after_accrual"))
    return is_dated and any(each.partial_follow_up for each in layout.spec.outcomes.values())


def resize(layout: Layout, data: Data, date: np.ndarray, size: np.ndarray) -> tuple[Data, np.ndarray]:
    """All who have entered by the date stay, and nobody beyond the planned size enters before it."""
    people, accrual = data.people, layout.accrual
    if accrual is None:
        return data, size
    is_planned = data.within(np.ones(1))
    has_entered = people.enrolled & is_planned & (people.entry <= date[:, None])
    next_place = people.order + 1 / layout.planned[people.sequence]
    size = np.maximum(size, np.where(has_entered, next_place, 0).max(axis=1))
    places = accrual.share_at(people.entry)
    waiting = people.enrolled & ~is_planned
    pause = accrual.share_at(date) - np.where(waiting, places, np.inf).min(axis=1)
    entry = np.where(
        waiting & (pause[:, None] > 0), accrual.time_of(places + pause.clip(0)[:, None]), people.entry
    )
    return replace(data, people=replace(people, entry=entry)), size
