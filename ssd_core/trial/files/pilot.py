"""The values that an outcome is resampled from: one column of pilot data."""

import re
from typing import Any

from ssd_core.inputs.cells import UNSAVED, Rows
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.spreadsheet import Sheet, is_text, readings_of, unsaved_formula
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import OPTION, Account, give
from ssd_core.trial.files.columns import sheet_with
from ssd_core.trial.files.missing_codes import missing_codes
from ssd_core.trial.files.numbers import Reading, decimal_mark, numbers_in, rough_number
from ssd_core.trial.files.summary_rows import summary_rows
from ssd_core.trial.keys.fields import MAX_PILOT_VALUES


def read_pilot(content: bytes, filename: str, column: str, reading: Reading) -> dict[str, Any]:
    """The outcome's `values` and `source`, for a problem file, whose keys any advice then names."""
    try:
        return pilot_values(content, filename, column, reading)
    except InputError as error:
        raise InputError(OPTION.sub(_as_key, str(error))) from None


def pilot_values(content: bytes, filename: str, column: str, reading: Reading) -> dict[str, Any]:
    """A doubt is refused, since nobody would see it. `column` may be empty if the file has only one."""
    sheet, (at,) = (
        sheet_with(content, filename, [column]) if column else (_only_column(content, filename), [0])
    )
    cells = {number: row[at] for number, row in sheet.rows.items() if not reading.lacks(row[at])}
    if len(cells) > MAX_PILOT_VALUES:
        raise InputError(f"'{filename}' has over {MAX_PILOT_VALUES:,} values. Use a random sample of them.")
    account = Account()
    mark = decimal_mark(list(cells.values()), sheet, reading, account)
    _check_summaries(sheet, at, mark, reading, filename)
    values = numbers_in(cells.items(), mark, filename)
    codes = missing_codes(values, list(cells), sheet.header[at], reading, account)
    values = [value for value in values if value not in codes]
    for doubt in account.doubts:
        raise InputError(f"{filename}: {doubt.finding} {doubt.remedy}")
    if len(set(values)) < 2:
        raise InputError(f"That column of '{filename}' has fewer than two different values. Check the file.")
    left_out = len(sheet.rows) + len(sheet.skipped) - len(values)
    without = f", without {counted(left_out, 'row')} with no value" if left_out else ""
    scale = ", with percentages divided by 100" if any(cell.endswith("%") for cell in cells.values()) else ""
    return {"source": f"{filename[-150 + len(scale) :]}{without}{scale}", "values": values}


def _check_summaries(sheet: Sheet, at: int, mark: str, reading: Reading, filename: str) -> None:
    sure, possible = summary_rows(sheet, at, mark)
    findings = {number: f"is {why}" for number, why in sure.items()} | possible
    for number, finding in findings.items():
        if not reading.keeps(cell := sheet.rows[number][at]) and not reading.lacks(cell):
            raise InputError(
                f"{filename}, row {number} {finding}. Remove it or, if it is real, {give('keep', cell)}."
            )


def _as_key(option: re.Match[str]) -> str:
    name, value = option["name"], option["quoted"] or option["plain"]
    return f'add {name} = "{value}"' if name == "decimal" else f'add {name} = ["{value}"]'


def _only_column(content: bytes, filename: str) -> Sheet:
    readings = [rows for rows in readings_of(content, filename) if rows]
    single = next((rows for rows in readings if all(map(_has_one_cell, rows.values()))), {})
    cells = {number: max(row) for number, row in single.items()}
    for number in (number for number, cell in cells.items() if cell == UNSAVED):
        raise unsaved_formula(filename, number)
    first = next((number for number, cell in cells.items() if rough_number(cell) is not None), 0)
    header = max((number for number in cells if number < first), default=0)
    if not (first and _is_one_column(content, readings, single, header)):
        raise InputError(f"Say which column of '{filename}' holds the values, with column = \"NAME\".")
    while cells.get(first - 1, "").lower() == "none":  # a value in doubt, and no heading
        first -= 1
    rows = {number: [cell] for number, cell in cells.items() if number >= first}
    return Sheet([cells.get(header, "the column")], rows, ",")


def _is_one_column(content: bytes, readings: list[Rows], single: Rows, header: int) -> bool:
    if is_text(content):  # 1,5 is one number only under a header of one name
        return single is readings[0] or _has_one_cell(readings[0].get(header, []))
    return len(readings) == 1


def _has_one_cell(row: list[str]) -> bool:
    return sum(map(bool, row)) == 1
