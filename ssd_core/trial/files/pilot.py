"""Columns of pilot data, from a CSV or Excel file."""

import re
from contextlib import suppress
from itertools import islice, pairwise

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.spreadsheet import folded, is_workbook, read_sheet, readings_of
from ssd_core.inputs.text import parse_number
from ssd_core.trial.spec.fields import MAX_PILOT_VALUES

_MISSING = ("", ".", "-", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "\N{EN DASH}", "\N{EM DASH}")
_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average", "median", "sd")
_ROWS_ABOVE_HEADER = 30
_DECIMAL_COMMA = re.compile(r"[-+]?(0?,\d+|\d+,(\d{1,2}|\d{4,}))")  # cannot be a separator of thousands
_GROUPED = re.compile(r"[-+]?\d{1,3}(,\d{3})+\.\d+|[-+]?\d{1,3}(\.\d{3})+,\d+")


def read_pilot(content: bytes, filename: str, column: str) -> list[float]:
    """Missing values are left out. `column` may be empty if the file has only one."""
    cells = named_columns(content, filename, [column])[0] if column else _only_column(content, filename)
    cells = {row: cell for row, cell in cells.items() if not is_missing(cell)}
    if len(cells) > MAX_PILOT_VALUES:
        raise InputError(f"'{filename}' has over {MAX_PILOT_VALUES:,} values. Use a random sample of them.")
    values = numbers_in(cells, filename)
    if len(set(values)) < 2:
        raise InputError(f"That column of '{filename}' has fewer than two different values. Check the file.")
    return values


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def numbers_in(cells: dict[int, str], filename: str) -> list[float]:
    """From one column's cells, by row."""
    has_decimal_commas = any(map(_DECIMAL_COMMA.fullmatch, cells.values()))
    values = []
    for row, cell in cells.items():
        try:
            values.append(_number(cell, has_decimal_commas))
        except InputError as error:
            raise InputError(
                f"{filename}, row {row}: {error} Leave the cell empty if it is missing."
            ) from None
    return values


def _number(cell: str, has_decimal_commas: bool) -> float:
    if _GROUPED.fullmatch(cell):
        cell = cell.replace(min(",.", key=cell.index), "").replace(",", ".")
    elif has_decimal_commas and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", cell):
        raise InputError(f"'{cell}' has a point, and other values a decimal comma. Write them all one way.")
    return float(parse_number(cell.replace(",", ".") if has_decimal_commas else cell))


def named_columns(content: bytes, filename: str, columns: list[str]) -> list[dict[int, str]]:
    """Each one's cells, by row."""
    sheet = read_sheet(content, filename, lambda cell: folded(cell) in map(folded, columns))
    if not sheet.header and not any(readings_of(content, filename)):
        raise InputError(f"'{filename}' is empty. Check that it is the right file.")
    found = []
    for column in columns:
        places = [at for at, cell in enumerate(sheet.header) if folded(cell) == folded(column)]
        if not places:
            raise InputError(f"{filename}: {unknown('column', column, column_names(content, filename)[:20])}")
        if len(places) > 1:
            raise InputError(f"'{filename}' has several columns named '{column}'. Rename all but one.")
        found.append({number: row[places[0]] for number, row in sheet.rows.items()})
    for number, row in sheet.rows.items():
        if folded(row[0]) in _SUMMARIES and found[0][number]:
            raise InputError(
                f"{filename}, row {number} is a summary ({row[0]}), not a participant. Remove it."
            )
    return found


def column_names(content: bytes, filename: str) -> list[str]:
    """The header is the widest row of words with a row below it, which in a text file is as wide."""
    headers = [
        [cell for cell in row if not is_missing(cell)]
        for rows in readings_of(content, filename)
        for row, below in islice(pairwise(rows.values()), _ROWS_ABOVE_HEADER)
        if (is_workbook(content) or len(below) >= sum(map(bool, row))) and not any(map(_is_number, row))
    ]
    return max(headers, key=len, default=[])


def _only_column(content: bytes, filename: str) -> dict[int, str]:
    readings = [rows for rows in readings_of(content, filename) if rows]
    single = next((rows for rows in readings if all(map(_has_one_cell, rows.values()))), {})
    cells = {number: max(row) for number, row in single.items()}
    first = next((number for number, cell in cells.items() if _is_number(cell)), 0)
    header = max((number for number in cells if number < first), default=0)
    if is_workbook(content):
        is_clear = len(readings) == 1
    else:  # 1,5 is one number only under a header of one name
        is_clear = bool(first) and (single is readings[0] or _has_one_cell(readings[0].get(header, [])))
    if not (first and is_clear):
        raise InputError(f"Say which column of '{filename}' holds the values, with column = \"NAME\".")
    return {number: cell for number, cell in cells.items() if number >= first}


def _has_one_cell(row: list[str]) -> bool:
    return sum(map(bool, row)) == 1


def _is_number(cell: str) -> bool:
    with suppress(InputError):
        _number(cell, "," in cell)
        return True
    return False
