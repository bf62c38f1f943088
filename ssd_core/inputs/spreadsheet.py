"""Find a table in a CSV or Excel file, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE, check_size, decode

MAX_TABLE_BYTES = 10 * MEGABYTE
MAX_ROWS = 20_000
MAX_COLUMNS = 500
MAX_SHEETS = 20
_MAX_LINES = 1_048_576  # a worksheet's, empty ones included
_MAX_UNPACKED_BYTES = 100 * MEGABYTE
_ROWS_ABOVE_HEADER = 30
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SEPARATORS = ",;\t| "
_EXCEL_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])")
_NUMERIC = re.compile(r'"?[-+]?[\d.,]+%?"?')
Rows = dict[int, list[str]]  # those that are not empty, by the number that a spreadsheet shows

csv.field_size_limit(max(csv.field_size_limit(), MAX_TABLE_BYTES))  # an open quote makes one long cell


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: Rows  # each as long as the header


def folded(name: str) -> str:
    """A name without the differences that people and programs add: case, spaces, underscores, dots."""
    return re.sub(r"[\W_]+", "", name.casefold())


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def readings_of(content: bytes, filename: str) -> list[Rows]:
    """Each sheet of a workbook, or a text file as each separator would split it."""
    check_size(content, filename, MAX_TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"'{filename}' is an old or protected Excel file. Save it as .xlsx or as CSV.")
    return _worksheets(content, filename) if is_workbook(content) else _splittings(content, filename)


def read_sheet(
    content: bytes,
    filename: str,
    is_known: Callable[[str], bool],
    is_whole_header: Callable[[list[str]], bool] = lambda row: False,
) -> Sheet:
    """The table under the row that has the most known column names."""
    readings = readings_of(content, filename)
    headers = [
        (sum(map(is_known, row[: MAX_COLUMNS + 1])), reading, number)
        for reading, rows in enumerate(readings)
        for number, row in islice(rows.items(), _ROWS_ABOVE_HEADER)
    ]
    known, reading, number = max(headers, key=lambda header: header[0], default=(0, 0, 0))
    if not known:
        return Sheet([], {})
    if not is_workbook(content):
        if reading == 0 and len(readings[1].get(number, ())) == len(readings[0][number]) == 1:
            reading = 1  # in a single column, commas can only be decimal ones
        _check_quotes(readings[reading], _SEPARATORS[reading], known, filename)
    elif any(
        other != reading and (count == known or is_whole_header(readings[other][at]))
        for count, other, at in headers
    ):
        raise InputError(f"Several sheets of '{filename}' hold such a table. Save each as a file of its own.")
    return _below(readings[reading], number, is_known, filename)


def _below(rows: Rows, header_number: int, is_known: Callable[[str], bool], filename: str) -> Sheet:
    header, body = rows[header_number], {}
    if len(rows) > MAX_ROWS + _ROWS_ABOVE_HEADER or len(header) > MAX_COLUMNS:
        raise InputError(f"'{filename}' has over {MAX_ROWS:,} rows or {MAX_COLUMNS} columns. Split it.")
    for number, row in rows.items():
        if number <= header_number or row == header or _is_comment(row[0], is_known(header[0])):
            continue
        if any(row[len(header) :]):
            raise InputError(
                f"{filename}, row {number} has more values than the header has names. If the numbers have "
                "decimal commas, separate the columns with semicolons."
            )
        body[number] = (row + [""] * len(header))[: len(header)]
    return Sheet(header, body)


def _is_comment(first_cell: str, in_known_column: bool) -> bool:
    is_label = first_cell[1:].isdigit() and not in_known_column  # as in run #1
    return first_cell.startswith("#") and not is_label and not _EXCEL_ERROR.fullmatch(first_cell)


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


def _filled(rows: Iterable[list[str]]) -> Rows:
    """Up to one row more than the limit, wherever in the file they lie."""
    filled = ((number, row) for number, row in enumerate(rows, start=1) if any(row))
    return dict(islice(filled, MAX_ROWS + _ROWS_ABOVE_HEADER + 1))


def _splittings(content: bytes, filename: str) -> list[Rows]:
    lines = decode(content, filename).split("\n")
    if len(lines) > _MAX_LINES:
        raise InputError(f"'{filename}' has over {_MAX_LINES:,} lines. Remove the empty ones, or split it.")
    readings = []
    for separator in _SEPARATORS:
        spaced = (" ".join(line.split()) for line in lines) if separator == " " else lines
        reader = csv.reader((f"{line}\n" for line in spaced), delimiter=separator, skipinitialspace=True)
        readings.append(_filled([cell.strip() for cell in row] for row in reader))
    return readings


def _worksheets(content: bytes, filename: str) -> list[Rows]:
    import openpyxl  # slow to import

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"'{filename}' unpacks to over 100 MB. Save just the table as CSV.")
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            if len(sheets) > MAX_SHEETS:
                raise InputError(f"'{filename}' has over {MAX_SHEETS} sheets. Save just the table as CSV.")
            return [_filled(_cells(sheet)) for sheet in sheets]
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged workbook
        raise InputError(
            f"'{filename}' cannot be read as an Excel workbook. Save it again as .xlsx or CSV."
        ) from None


def _cells(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state the wrong ones
    values: Iterator[Sequence[Any]] = sheet.iter_rows(values_only=True)
    for number, row in enumerate(values):
        if number >= _MAX_LINES:
            raise ValueError("more rows than a worksheet can have")
        yield ["" if cell is None else str(cell).strip() for cell in row[: MAX_COLUMNS + 1]]
