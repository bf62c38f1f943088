"""Which of a status's two codes is the event, where nothing says so."""

import numpy as np

from ssd_core.drafting.pilot import survival
from ssd_core.drafting.pilot.table import PilotTable
from ssd_core.inputs.cells import label_of
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import counted, number
from ssd_core.trial.files.account import give

_FEWEST_AT_END = 4


def check_status_coding(table: PilotTable, times: np.ndarray, events: np.ndarray) -> None:
    """Those who are followed to a common last time are censored there, which shows the coding."""
    name, cells = table.names["status"], table.cells["status"]
    event, other = (next((cells[at] for at in np.flatnonzero(events == side)), "") for side in (1, 0))
    if not (event and other):
        return
    last = events[times == times.max()]
    at_end = f"All {len(last):,} people with the longest time, {number(times.max())}, have"
    if len(last) >= _FEWEST_AT_END and last.all():
        raise InputError(
            f"{at_end} {event} in '{name}', so it may mean that there was no event. If so, "
            f"{give('event', other)}; if it is the event, {give('event', event)}."
        )
    if len(last) >= _FEWEST_AT_END and not last.any():
        table.account.facts.append(f"{at_end} {other} in '{name}', as they would if it means censored.")
        return
    table.account.doubt(
        f"Nothing in the data shows whether '{label_of(event)}' in '{name}' means an event or none.",
        f"It was taken for the event, which gives {_overall(times, events)}. The other reading gives "
        f"{_overall(times, 1 - events)}.",
        f"If that is right, {give('event', event)}; if not, {give('event', other)}.",
    )


def _overall(times: np.ndarray, events: np.ndarray) -> str:
    median = survival.median(times, events, "")
    middle = f"a median of {number(median.value)}" if median else "no median"
    return f"{counted(int(events.sum()), 'event')} and {middle} over all arms"
