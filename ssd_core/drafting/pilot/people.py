"""Which rows of a pilot table belong to one person."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable

import numpy as np

from ssd_core.drafting.pilot.labels import spelling
from ssd_core.drafting.pilot.table import PilotTable
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.spreadsheet import folded
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import give, rows_text

_IDENTITY = ("arm", "cluster", "ids_within", "person")
_ID_HEADING = re.compile(r"(u?subj(ect)?|record|patient|participant|person|study|p)?(id)?")


def coded(keys: Iterable[Hashable]) -> np.ndarray:
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(key, len(codes)) for key in keys], dtype=int)


def codes_of(table: PilotTable, *roles: str) -> np.ndarray:
    """Records that agree in these roles share a code. Cluster 1 of one arm is not cluster 1 of another."""
    return coded(zip(*map(table.column, roles), strict=True))


def people_in(table: PilotTable) -> np.ndarray:
    """Each record's person. Rows that were entered twice are left out."""
    if "person" not in table.cells:
        _note_unnamed_ids(table)
        return np.arange(len(table.rows))
    if "visit" in table.cells or table.choices.kind == "time_to_event":
        _leave_out_copies(table)
        _separate_namesakes(table)
    note_spanning_arms(table, "person")
    return codes_of(table, *_IDENTITY)


def _leave_out_copies(table: PilotTable) -> None:
    keys = zip(
        codes_of(table, *_IDENTITY, "visit"),
        (tuple(table.sheet.rows[row]) for row in table.rows),
        strict=True,
    )
    codes = coded(keys)
    firsts = set(np.unique(codes, return_index=True)[1])
    table.leave_out([None if at in firsts else "a copy of an earlier row" for at in range(len(codes))])


def _separate_namesakes(table: PilotTable) -> None:
    """Two rows for an id at one visit are two people, if one other column tells all such rows apart."""
    occasions, ids = codes_of(table, *_IDENTITY, "visit"), codes_of(table, *_IDENTITY)
    counts = np.bincount(occasions)[occasions]
    if counts.max(initial=0) < 2:
        return
    first = int(counts.argmax())
    rows = [row for row, occasion in zip(table.rows, occasions, strict=True) if occasion == occasions[first]]
    at_visit = f" at visit '{table.cells['visit'][first]}'" if "visit" in table.cells else ""
    finding = (
        f"The id '{table.cells['person'][first]}' is there more than once{at_visit} ({rows_text(rows)})."
    )
    namesakes = np.zeros(ids.max() + 1, dtype=int)
    np.maximum.at(namesakes, ids, counts)
    columns = _separating_columns(table, occasions, ids, int(namesakes.sum()))
    if not columns or "ids_within" in table.cells or (namesakes > 1).mean() < 0.2:
        raise InputError(
            f"{table.filename}: {finding} If ids restart at each site, {give('ids-within', 'COLUMN')}; if a "
            "row "
            f"is a mistake, {give('leave-out-rows', rows[-1])}."
        )
    name = min(columns, key=lambda name: len(set(columns[name])))
    table.cells["ids_within"] = columns[name]
    table.account.doubt(
        finding,
        f"Ids were taken to restart within '{name}', which tells all such rows apart.",
        f"If that is right, {give('ids-within', name)}; if they are one person's, keep one row for each "
        "visit.",
    )


def _separating_columns(
    table: PilotTable, occasions: np.ndarray, ids: np.ndarray, people: int
) -> dict[str, list[str]]:
    found = {}
    for at, name in enumerate(table.sheet.header):
        cells = [table.sheet.rows[row][at] for row in table.rows]
        if name and at not in table.places.values() and all(cells) and len(set(cells)) <= people / 2:
            cells = list(map(spelling, cells))
            if (
                len(set(zip(occasions, cells, strict=True))) == len(cells)
                and len(set(zip(ids, cells, strict=True))) == people
            ):
                found[name] = cells
    return found


def note_spanning_arms(table: PilotTable, role: str) -> None:
    if role not in table.names:
        return
    arms = defaultdict(set)
    names = codes_of(table, "cluster", "ids_within", "person") if role == "person" else table.cells[role]
    for name, arm in zip(names, table.column("arm"), strict=True):
        arms[name].add(arm)
    if not (shared := sum(len(each) > 1 for each in arms.values())):
        return
    noun, plural = ("id", "people") if role == "person" else ("cluster name", "clusters")
    table.account.facts.append(
        f"{counted(shared, noun)} in '{table.names[role]}' {'is' if shared == 1 else 'are'} found in more "
        "than one arm, and "
        f"{'stands' if shared == 1 else 'stand'} for different {plural} in each. If they are the same "
        f"{plural}, leave the arm column out."
    )


def _note_unnamed_ids(table: PilotTable) -> None:
    for at, name in enumerate(table.sheet.header):
        if folded(name) and _ID_HEADING.fullmatch(folded(name)) and at not in table.places.values():
            ids = (table.sheet.rows[row][at] for row in table.rows)
            counts = Counter(
                key for key in zip(codes_of(table, "arm", "cluster"), ids, strict=True) if key[1]
            )
            if counts and max(counts.values()) > 1 and not table.choices.reading.keeps(name):
                table.account.doubt(
                    f"Values of '{name}' repeat.",
                    "Each row was taken for a different person.",
                    f"If that is right, {give('keep', name)}; if not, {give('person', name)}, with any visit "
                    "column.",
                )
                return
