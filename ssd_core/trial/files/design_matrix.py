"""A design matrix from a CSV or Excel file: a row for each sequence and a column for each period."""

import re

from ssd_core.inputs.cells import Rows
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.spreadsheet import folded, is_text, readings_of
from ssd_core.trial.engine.layout.schedule import LEFT_OUT, arm_in
from ssd_core.trial.keys.fields import MAX_OCCASIONS, MAX_SEQUENCES

_LABEL_HEADINGS = re.compile(r"(sequence|seq|cluster|site|centre|center|group|wave|step|row)?(id|name|no)?")
_COUNT_HEADINGS = re.compile(r"n|count|size|allocation|(n|no|noof|num|number|numberof)?clusters|number")
_COMMENT = re.compile(r"```|#(?!\d+$|[A-Z/0]+[!?]?$)")  # but not a label such as #1, or Excel's #DIV/0!


def read_design_matrix(content: bytes, filename: str, arms: list[str]) -> list[list[int | str]]:
    """Titles, a header and a first column of labels are passed over. Any other stray cell is a mistake."""
    rows = _trimmed(_best_reading(content, filename, arms))
    header: list[str] = []
    while rows and _is_heading(first := rows[min(rows)], arms):
        header = first
        del rows[min(rows)]
    if not rows or len(rows[min(rows)]) < 2:
        raise InputError(
            f"'{filename}' holds no design matrix. Give a row for each sequence and a column for each "
            f"period, with {_ways_to_write(arms)}."
        )
    if not all(header[1:]) and sum(map(bool, header)) < 2:
        header = []  # a title
    for heading in (cell for cell in header if _COUNT_HEADINGS.fullmatch(folded(cell))):
        raise InputError(f"{filename}: the column '{heading}' is no period. Remove it, and give allocation.")
    if _has_labels([row[0] for row in rows.values()], header, arms):
        rows = {number: row[1:] for number, row in rows.items()}
    return _as_arms(rows, filename, arms)


def _as_arms(rows: Rows, filename: str, arms: list[str]) -> list[list[int | str]]:
    if len(rows) > MAX_SEQUENCES or len(rows[min(rows)]) > MAX_OCCASIONS:
        raise InputError(
            f"'{filename}' has over {MAX_SEQUENCES} sequences or {MAX_OCCASIONS} periods. Shrink it."
        )
    for number, row in rows.items():
        for cell in (cell for cell in row if arm_in(cell, arms) is None):
            raise InputError(
                f"{filename}, row {number}: '{cell[:40]}' is no arm. Write {_ways_to_write(arms)}."
            )
    matrix = [[arm_in(cell, arms) for cell in row] for row in rows.values()]
    return [["-" if arm is None or arm == LEFT_OUT else arm for arm in row] for row in matrix]


def _ways_to_write(arms: list[str]) -> str:
    return f"an arm's name ({', '.join(arms)}), its number from 0, or nothing for a period that is left out"


def _is_arm(cell: str, arms: list[str]) -> bool:
    return arm_in(cell, arms) not in (None, LEFT_OUT)


def _best_reading(content: bytes, filename: str, arms: list[str]) -> Rows:
    readings = readings_of(content, filename)
    found = [
        sum(
            _is_arm(cell, arms)
            for row in list(rows.values())[:MAX_SEQUENCES]
            for cell in row[: MAX_OCCASIONS + 1]
        )
        for rows in readings
    ]
    if not is_text(content) and sum(count > 3 for count in found) > 1:
        raise InputError(f"Several sheets of '{filename}' could be the matrix. Save it as a file of its own.")
    if is_text(content) and max(found[:-1]) > 1:
        found.pop()  # spaces separate cells only if nothing else does
    return readings[found.index(max(found))]


def _trimmed(rows: Rows) -> Rows:
    """Of one width, without comments or the empty columns on either side."""
    rows = {number: row for number, row in rows.items() if not _COMMENT.match(row[0])}
    used = [at for row in rows.values() for at, cell in enumerate(row) if cell]
    if not used:
        return {}
    start, stop = min(used), min(max(used) + 1, min(used) + MAX_OCCASIONS + 2)
    return {number: (row + [""] * stop)[start:stop] for number, row in rows.items()}


def _counts_up(cells: list[str]) -> bool:
    return all(cell.isascii() and cell.isdigit() and len(cell) < 9 for cell in cells) and all(
        int(cell) == int(cells[0]) + at for at, cell in enumerate(cells)
    )


def _are_names(cells: list[str], arms: list[str]) -> bool:
    """None is an arm, or they count up beyond the arms. One stray cell among arms is a slip instead."""
    if all(arm_in(cell, arms) is not None for cell in cells):
        return False
    numbers = [cell for cell in cells if cell[:1].isdigit()]
    if len(set(numbers)) < len(numbers):
        return False
    return _counts_up(cells) or not any(_is_arm(cell, arms) for cell in cells)


def _is_heading(row: list[str], arms: list[str]) -> bool:
    return _are_names(row, arms) or _are_names(row[1:], arms)


def _has_labels(first_column: list[str], header: list[str], arms: list[str]) -> bool:
    is_headed_so = bool(header) and _LABEL_HEADINGS.fullmatch(folded(header[0])) is not None
    return is_headed_so or _are_names(first_column, arms)
