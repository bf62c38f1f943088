"""Find a table in a CSV, Excel, Stata, SPSS or SAS file, however it was saved."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice

from ssd_core.inputs.cells import MAX_COLUMNS, MAX_LINES, MAX_ROWS, ROWS_ABOVE_HEADER, UNSAVED, Rows, filled
from ssd_core.inputs.data_sets import data_set, is_data_set
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE, check_size, decode
from ssd_core.inputs.workbooks import is_workbook, worksheets

MAX_TABLE_BYTES = 10 * MEGABYTE
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SEPARATORS = ",;\t| "
_EXCEL_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])")
_NUMERIC = re.compile(r'"?[-+]?[\d.,]+%?"?')

csv.field_size_limit(max(csv.field_size_limit(), MAX_TABLE_BYTES))  # an open quote makes one long cell


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: Rows  # each as long as the header
    separator: str = ""  # of a text file
    skipped: dict[int, str] = field(default_factory=dict)  # rows below the header, with the reason


def folded(name: str) -> str:
    """A name without the differences that people and programs add: case, spaces, underscores, dots."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_text(content: bytes) -> bool:
    return not is_workbook(content) and not is_data_set(content)


def readings_of(content: bytes, filename: str) -> list[Rows]:
    """Each sheet of a workbook, or a text file as each separator would split it."""
    check_size(content, filename, MAX_TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"'{filename}' is an old or protected Excel file. Save it as .xlsx or as CSV.")
    if is_data_set(content):
        return [data_set(content, filename)]
    return worksheets(content, filename) if is_workbook(content) else _splittings(content, filename)


def read_sheet(
    content: bytes,
    filename: str,
    is_known: Callable[[str], bool],
    is_whole_header: Callable[[list[str]], bool] = lambda row: False,
    has_labels: bool = False,
) -> Sheet:
    """The table under the row that has the most known column names.

    With `has_labels`, a full row that starts with a word such as #1 or #north is data, and no comment.
    """
    readings = readings_of(content, filename)
    headers = [
        (sum(map(is_known, set(row[: MAX_COLUMNS + 1]))), reading, number)
        for reading, rows in enumerate(readings)
        for number, row in islice(rows.items(), ROWS_ABOVE_HEADER)
    ]
    known, reading, number = max(headers, key=lambda header: header[0], default=(0, 0, 0))
    if not known:
        return Sheet([], {})
    if is_text(content):
        if reading == 0 and len(readings[1].get(number, ())) == len(readings[0][number]) == 1:
            reading = 1  # in a single column, commas can only be decimal ones
        _check_quotes(readings[reading], _SEPARATORS[reading], known, filename)
    elif any(
        other != reading and (count == known or is_whole_header(readings[other][at]))
        for count, other, at in headers
    ):
        raise InputError(f"Several sheets of '{filename}' hold such a table. Save each as a file of its own.")
    sheet = _below(readings[reading], number, is_known, has_labels, filename)
    _check_formulas(sheet, is_known, filename)
    return replace(sheet, separator=_SEPARATORS[reading]) if is_text(content) else sheet


def _below(
    rows: Rows, header_number: int, is_known: Callable[[str], bool], has_labels: bool, filename: str
) -> Sheet:
    header, body, skipped = rows[header_number], {}, {}
    starts_known = is_known(header[0])
    if len(rows) > MAX_ROWS + ROWS_ABOVE_HEADER or len(header) > MAX_COLUMNS:
        raise InputError(f"'{filename}' has over {MAX_ROWS:,} rows or {MAX_COLUMNS} columns. Split it.")
    for number, row in rows.items():
        if number <= header_number:
            continue
        if row == header or _is_comment(row, starts_known, has_labels):
            skipped[number] = "a repeat of the header" if row == header else "a comment, starting with #"
            continue
        if any(row[len(header) :]):
            raise InputError(
                f"{filename}, row {number} has more values than the header has names. If the numbers have "
                "decimal commas, separate the columns with semicolons."
            )
        body[number] = (row + [""] * len(header))[: len(header)]
    return Sheet(header, body, skipped=skipped)


def _is_comment(row: list[str], starts_known: bool, has_labels: bool) -> bool:
    if not row[0].startswith("#") or _EXCEL_ERROR.fullmatch(row[0]):
        return False
    if has_labels:
        return not (any(row[1:]) and re.match(r"#(\w| \d+$)", row[0]))
    return starts_known or not row[0][1:].isdigit()  # as in run #1


def _check_formulas(sheet: Sheet, is_known: Callable[[str], bool], filename: str) -> None:
    for at, name in enumerate(sheet.header):
        rows = [number for number, row in sheet.rows.items() if row[at] == UNSAVED]
        if rows and is_known(name):
            raise unsaved_formula(filename, rows[0])


def unsaved_formula(filename: str, row: int) -> InputError:
    return InputError(
        f"{filename}, row {row} has a formula whose value was never saved. Open the workbook in Excel or "
        "LibreOffice, let it calculate, and save it again."
    )


def _check_quotes(rows: Rows, separator: str, known_columns: int, filename: str) -> None:
    """A note may run over several lines, but those lines do not look like rows of the table."""
    for number, row in rows.items():
        for line in (line for cell in row for line in cell.split("\n")[1:]):
            cells = [cell.strip() for cell in line.split(separator)]
            if len(cells) >= known_columns and any(map(_NUMERIC.fullmatch, cells)):
                raise InputError(
                    f'{filename}, row {number} opens a quotation mark (") and does not close it, so the rows '
                    "after it would be lost. Close the quotation, or remove the mark."
                )


def _splittings(content: bytes, filename: str) -> list[Rows]:
    lines = decode(content, filename).split("\n")
    if len(lines) > MAX_LINES:
        raise InputError(f"'{filename}' has over {MAX_LINES:,} lines. Remove the empty ones, or split it.")
    readings = []
    for separator in _SEPARATORS:
        spaced = (" ".join(line.split()) for line in lines) if separator == " " else lines
        reader = csv.reader((f"{line}\n" for line in spaced), delimiter=separator, skipinitialspace=True)
        readings.append(filled([cell.strip() for cell in row] for row in reader))
    return readings
