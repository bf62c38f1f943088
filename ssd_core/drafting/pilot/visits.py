"""Put a pilot's visits in order, and choose the one that is analysed."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np

from ssd_core.drafting.pilot.labels import among
from ssd_core.drafting.pilot.table import PilotTable
from ssd_core.drafting.pilot.visit_order import date_orders, in_time_order, is_off_schedule, likely_order
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import give, quoted
from ssd_core.trial.files.numbers import rough_number


def visits_in(table: PilotTable, people: np.ndarray) -> tuple[list[str], str]:
    """The visits in order, and the one analysed. Dates that differ from person to person become numbers."""
    if "visit" not in table.cells:
        return [""], ""
    order = _order(table)
    are_times = None not in map(rough_number, order) or bool(date_orders(order))
    if are_times and len(order) > 3 * np.bincount(people).max() and not table.choices.visit_order:
        order = _number_within_people(table, order, people)
    return order, among(table.choices.at, order, "visit") if table.choices.at else _last(table, order)


def _order(table: PilotTable) -> list[str]:
    choices, labels = table.choices, list(dict.fromkeys(table.cells["visit"]))
    if choices.visit_order:
        order = list(dict.fromkeys(among(typed, labels, "visit") for typed in choices.visit_order))
        if absent := [label for label in labels if label not in order]:
            raise InputError(
                f"The order of visits lacks {quoted(absent)}. List them all, the earliest first."
            )
        return order
    if shown := in_time_order(labels):
        return shown
    if choices.is_wide:
        return _order_of_columns([name for name in table.outcome_names if name in labels])
    if len(labels) > 12 and len(date_orders(labels)) > 1:
        raise InputError(
            f"The dates in '{table.names['visit']}' could have the day or the month first. Write them as "
            "2024-01-31."
        )
    codes = dict(zip(table.cells["visit"], map(rough_number, table.codes["visit"]), strict=True))
    is_coded = None not in codes.values()
    if is_coded:
        order, source = sorted(labels, key=lambda label: codes[label] or 0), "of their codes"
    elif likely := likely_order(labels):
        order, source = likely, "that their words suggest"
    else:
        order, source = labels, "in which the file first has them"
    if not choices.at:
        table.account.doubt(
            f"The order in time of the visits {quoted(order)} cannot be told from their labels.",
            f"They were taken in the order {source}.",
            f"To state it, earliest first, {give('visit-order', ';'.join(order[:12]))}, or just "
            f"{give('at', 'VISIT')}.",
        )
    return order


def _order_of_columns(names: list[str]) -> list[str]:
    """By what follows the outcome's own name, as in score_baseline and score_week8, or else as chosen."""
    words = [re.findall(r"[^\W\d_]+|\d+", name) for name in names]
    shared = len(list(takewhile(lambda each: len(set(each)) == 1, zip(*words, strict=False))))
    endings = {" ".join(each[shared:]): name for each, name in zip(words, names, strict=True)}
    if len(endings) < len(names):
        return names
    return [endings[ending] for ending in in_time_order(list(endings)) or endings]


def _number_within_people(table: PilotTable, order: list[str], people: np.ndarray) -> list[str]:
    places, seen = {label: at for at, label in enumerate(order)}, Counter[int]()
    labels = table.cells["visit"]
    for record in sorted(range(len(labels)), key=lambda record: places[labels[record]]):
        seen[people[record]] += 1
        labels[record] = str(seen[people[record]])
    table.account.doubt(
        f"'{table.names['visit']}' has {len(order):,} values, and nobody has over {max(seen.values())} "
        "visits.",
        "Each person's visits were numbered in order from 1, so one that was missed shifts those after it.",
        f"If a column names the planned visits, {give('visit', 'COLUMN')}.",
    )
    return [str(number + 1) for number in range(max(seen.values()))]


def _last(table: PilotTable, order: list[str]) -> str:
    counts = Counter(table.cells["visit"])
    planned = [label for label in order if not is_off_schedule(label)] or order
    last = [label for label in planned if 4 * counts[label] >= max(map(counts.__getitem__, planned))][-1]
    if last != planned[-1]:
        table.account.doubt(
            f"The last visit, '{planned[-1]}', has only {counted(counts[planned[-1]], 'value')}.",
            f"'{last}' was analysed.",
            f"If that is right, {give('at', last)}; if not, {give('at', planned[-1])}.",
        )
    elif re.fullmatch(r"9{2,}|8{2,}", last) and len(planned) > 1:
        table.account.doubt(
            f"The last visit, {last}, has a number that often marks an unscheduled one.",
            "It was analysed.",
            f"If that is right, {give('at', last)}; if not, {give('at', planned[-2])}.",
        )
    return last
