"""A pilot table's outcomes, exposures and statuses as numbers, without those that are missing."""

import re
from collections import Counter

import numpy as np

from ssd_core.drafting.pilot.labels import spelling
from ssd_core.drafting.pilot.marked_numbers import labelled_codes, note_percentages
from ssd_core.drafting.pilot.table import LABELS, PilotTable
from ssd_core.inputs.cells import label_of
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import give, listed, quoted
from ssd_core.trial.files.missing_codes import missing_codes, missing_or_real, note_outliers
from ssd_core.trial.files.numbers import decimal_mark, is_among, numbers_in, rough_number

_YES = {
    "1",
    "true",
    "t",
    "yes",
    "y",
    "ja",
    "oui",
    "si",
    "sí",
    "sì",
    "sim",
    "wahr",
    "vrai",
    "verdadero",
    "checked",
}
_NO = {
    "0",
    "false",
    "f",
    "no",
    "n",
    "nein",
    "non",
    "nee",
    "não",
    "nej",
    "falsch",
    "faux",
    "falso",
    "unchecked",
}
_STATUS_YES = {"event", "dead", "died", "death", "deceased"}
_STATUS_NO = {"noevent", "censored", "censor", "alive"}
_LABEL_FOR_MISSING = re.compile(
    r"\b(missing|refused|unknown|don.?t know|not (known|applicable|done|answered)|no answer)\b", re.I
)
_CODE_BESIDE_TWO_VALUES = re.compile(r"-\d+|9*[789]|88+|77+")


def leave_out_missing(table: PilotTable) -> None:
    for role in (role for role in ("outcome", "status", "exposure") if role in table.cells):
        _settle_none(table, role)
        lacking = {cell for cell in set(table.cells[role]) if _lacks(cell, table)}
        _leave_out(table, role, lacking)
        if _is_two_valued(table, role):
            _leave_out(table, role, _third_values(table, role))
        else:
            _read_numbers(table, role)
    _leave_out_unlabelled(table)


def _leave_out_unlabelled(table: PilotTable) -> None:
    for role in (role for role in LABELS if role in table.cells):
        before = len(table.rows)
        _leave_out(table, role, {""})
        if (lost := before - len(table.rows)) > before / 5:
            table.account.doubt(
                f"'{table.names[role]}' is empty in {lost:,} of the {before:,} rows that have an outcome.",
                "They were left out.",
                f"If it is on one row for each person, {give('person', 'COLUMN')}; if an empty cell means "
                "the "
                f"same as above, use --fill-down.",
            )


def numbers_of(table: PilotTable, role: str) -> np.ndarray:
    if _is_two_valued(table, role):
        return _events(table, role)
    values, kind = np.array(table.cells[role], dtype=float), table.choices.kind
    if role == "exposure":
        _require(table, values, values > 0, "an exposure is above 0")
    elif kind == "count":
        _require(
            table, values, (values >= 0) & (values % 1 == 0), "a count outcome is a whole number, 0 or more"
        )
    elif kind == "time_to_event":
        _require(table, values, values >= 0, "a time to event is 0 or more")
    note_outliers(values, np.array(table.rows), table.names[role], table.choices.reading, table.account)
    return values


def is_bare_status(table: PilotTable) -> bool:
    """Whether neither the user nor a word such as "died" says which value is the event."""
    words = {spelling(label_of(cell)) for cell in table.cells["status"]}
    return not table.choices.event and not words <= _STATUS_YES | _STATUS_NO


def _is_two_valued(table: PilotTable, role: str) -> bool:
    return role == "status" or (role == "outcome" and table.choices.kind == "binary")


def _lacks(cell: str, table: PilotTable) -> bool:
    reading, label = table.choices.reading, label_of(cell)
    is_labelled_so = label != cell and _LABEL_FOR_MISSING.search(label) and not reading.keeps(cell)
    return reading.lacks(cell) or is_among(label, reading.missing) or bool(is_labelled_so)


def _leave_out(table: PilotTable, role: str, cells: set[str]) -> None:
    is_by_visit = role == "outcome" and table.choices.is_wide
    names = table.cells["visit"] if is_by_visit else [table.names.get(role)] * len(table.rows)
    table.leave_out(
        [
            (f"'{name}' is {quoted([label_of(cell)]) if cell else 'empty'}" if cell in cells else None)
            for name, cell in zip(names, table.cells[role], strict=True)
        ]
    )


def _settle_none(table: PilotTable, role: str) -> None:
    """People write "none" for zero, and Python writes it for missing."""
    cells, name = table.cells[role], table.names[role]
    words = [cell for cell in cells if cell.lower() == "none"]
    if not words or is_among("none", table.choices.reading.missing):
        return
    if _is_two_valued(table, role) and len(set(map(spelling, cells)) - {""}) <= 2:
        return
    is_zero = role == "outcome" and table.choices.kind == "count" and 0 not in map(rough_number, cells)
    table.account.doubt(
        f"'{name}' has '{words[0]}' in {counted(len(words), 'row')}, which could mean 0 or missing.",
        "It was taken for 0." if is_zero else "Those rows were left out.",
        f"For 0, {give('recode', f'{name}:{words[0]}=0')}; for missing, {give('missing', words[0])}.",
    )
    if is_zero:
        table.cells[role] = ["0" if cell.lower() == "none" else cell for cell in cells]
    else:
        _leave_out(table, role, set(words))


def _read_numbers(table: PilotTable, role: str) -> None:
    """Each cell is rewritten with a plain decimal point."""
    _leave_out(table, role, labelled_codes(table, role))
    note_percentages(table, role)
    cells, reading = table.cells[role], table.choices.reading
    mark = decimal_mark(cells, table.sheet, reading, table.account)
    values = numbers_in(zip(table.rows, cells, strict=True), mark, table.filename)
    codes = missing_codes(
        values, table.rows, table.names[role], reading, table.account, notes_any_negative=True
    )
    table.cells[role] = [f"{value:.16g}" for value in values]
    _leave_out(table, role, {f"{code:.16g}" for code in codes})


def _third_values(table: PilotTable, role: str) -> set[str]:
    counts, reading = Counter(table.cells[role]), table.choices.reading
    codes = {
        cell
        for cell in counts
        if _CODE_BESIDE_TWO_VALUES.fullmatch(spelling(cell))
        and not is_among(cell, (*reading.keep, *table.choices.event))
    }
    if len({spelling(cell) for cell in counts if cell not in codes}) != 2:
        return set()
    for code in sorted(codes):
        finding = f"'{table.names[role]}' has two values and, in {counted(counts[code], 'row')}, {code}."
        table.account.doubt(finding, "Those rows were left out.", missing_or_real(code))
    return codes


def _events(table: PilotTable, role: str) -> np.ndarray:
    cells, name = table.cells[role], table.names[role]
    distinct = list(dict.fromkeys(cells))
    events = (
        _named_events(table, distinct, name) if table.choices.event else _plain_events(table, role, distinct)
    )
    sides = [
        listed(f"'{label_of(cell)}'" for cell in distinct if (cell in events) is side)
        for side in (True, False)
    ]
    other = "Censored" if role == "status" else "No event"
    table.account.facts.append(
        f"The event, in '{name}': {sides[0] or 'none'}. {other}: {sides[1] or 'none'}."
    )
    return np.array([cell in events for cell in cells], dtype=float)


def _named_events(table: PilotTable, distinct: list[str], name: str) -> set[str]:
    events: set[str] = set()
    for typed in table.choices.event:
        if not (
            found := {cell for cell in distinct if spelling(typed) in map(spelling, (cell, label_of(cell)))}
        ):
            raise InputError(
                f"'{name}' has no value '{typed[:40]}'. It has {quoted(map(label_of, distinct))}."
            )
        events |= found
    return events


def _plain_events(table: PilotTable, role: str, distinct: list[str]) -> set[str]:
    name, advice = table.names[role], f"To say which value is the event, {give('event', 'VALUE')}."
    yes, no = (_YES | _STATUS_YES, _NO | _STATUS_NO) if role == "status" else (_YES, _NO)
    words = {cell: spelling(label_of(cell)) for cell in distinct}
    if not set(words.values()) <= yes | no:
        words = {cell: spelling(cell) for cell in distinct}
    for cell in (cell for cell, word in words.items() if word not in yes | no):
        raise InputError(
            f"{table.filename}, row {table.rows[table.cells[role].index(cell)]}: a "
            f"{'status' if role == 'status' else 'binary outcome'} is 0 or 1, or yes or no, not "
            f"'{label_of(cell)[:40]}'. {advice} If this one means missing, {give('missing', cell[:40])}."
        )
    if (
        role == "status"
        and re.search(r"cens|cnsr|zens|alive|surviv", name, re.I)
        and set(words.values()) <= _YES | _NO
    ):
        raise InputError(f"In a column named '{name}', 1 or yes could mean that there was no event. {advice}")
    return {cell for cell, word in words.items() if word in yes}


def _require(table: PilotTable, values: np.ndarray, is_possible: np.ndarray, rule: str) -> None:
    for at in np.flatnonzero(~is_possible)[:1]:
        raise InputError(
            f"{table.filename}, row {table.rows[at]}: {rule}, not {values[at]:g}. If that means missing, "
            f"{give('missing', f'{values[at]:g}')}."
        )
