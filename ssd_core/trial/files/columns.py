"""Find the named columns of a table of pilot data."""

import re
from itertools import islice, pairwise

from ssd_core.inputs.cells import ROWS_ABOVE_HEADER
from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.spreadsheet import Sheet, folded, is_text, read_sheet, readings_of
from ssd_core.trial.files.numbers import is_missing, rough_number

_PLAIN = {0xA0: 0x20} | {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)}  # and full-width digits
_AMOUNT = re.compile(r"(?P<minus>-?)(?P<before>[$£€¥])? ?(?P<number>-?[\d.,' ]{0,30}\d) ?(?P<after>[$£€¥])?")


def sheet_with(content: bytes, filename: str, columns: list[str]) -> tuple[Sheet, list[int]]:
    """The table that has these columns, and the place of each."""
    wanted = set(map(folded, columns))
    sheet = read_sheet(content, filename, lambda cell: folded(cell) in wanted, has_labels=True)
    if not sheet.header and not any(readings_of(content, filename)):
        raise InputError(f"'{filename}' is empty. Check that it is the right file.")
    found = []
    for column in columns:
        places = [at for at, cell in enumerate(sheet.header) if cell == column] or [
            at for at, cell in enumerate(sheet.header) if folded(cell) == folded(column)
        ]
        if not places:
            raise InputError(f"{filename}: {unknown('column', column, column_names(content, filename))}")
        if len(places) > 1:
            raise InputError(f"'{filename}' has several columns named '{column}'. Rename all but one.")
        found.append(places[0])
    for at in found:
        _tidy(list(sheet.rows.values()), at)
    return sheet, found


def _tidy(rows: list[list[str]], at: int) -> None:
    """Write a column's digits and spaces plainly, and drop a currency sign if it has only one."""
    cells = [row[at].translate(_PLAIN) for row in rows]
    amounts = [_AMOUNT.fullmatch(cell) for cell in cells]
    has_one_sign = len({each["before"] or each["after"] for each in amounts if each} - {None}) == 1
    for row, cell, amount in zip(rows, cells, amounts, strict=True):
        plain = amount["minus"] + amount["number"] if amount and has_one_sign else cell
        if plain != row[at]:
            row[at] = plain


def column_names(content: bytes, filename: str) -> list[str]:
    """The header is the widest row of names with a row below it, which in a text file is as wide."""
    may_be_ragged = not is_text(content)
    headers = [
        [cell for cell in row if not is_missing(cell)]
        for rows in readings_of(content, filename)
        for at, (row, below) in enumerate(islice(pairwise(rows.values()), ROWS_ABOVE_HEADER))
        if (may_be_ragged or len(below) >= sum(map(bool, row))) and _are_names(row, at == 0)
    ]
    return max(headers, key=len, default=[])


def _are_names(row: list[str], is_first: bool) -> bool:
    """Words, though a wide table may head its columns with the times of its visits."""
    numbers = [number for number in map(rough_number, row) if number is not None]
    rise = len(numbers) > 1 and all(first < second for first, second in pairwise(numbers))
    return not numbers or (is_first and rise and rough_number(row[0]) is None)
