"""The sheets of an Excel workbook, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ssd_core.inputs.cells import MAX_COLUMNS, MAX_LINES, UNSAVED, Rows, Stored, filled
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE

MAX_SHEETS = 20
_MAX_UNPACKED_BYTES = 100 * MEGABYTE
_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(1|true)"')


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def worksheets(content: bytes, filename: str) -> list[Rows]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"'{filename}' unpacks to over 100 MB. Save just the table as CSV.")
            parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(content, data_only=True)
            if len(sheets) > MAX_SHEETS:
                raise InputError(f"'{filename}' has over {MAX_SHEETS} sheets. Save just the table as CSV.")
            readings = [filled([_text(cell) for cell in row] for row in _rows(sheet)) for sheet in sheets]
            if any(map(_FORMULA.search, parts)):
                is_stale = any(map(_NOT_CALCULATED.search, parts))
                pairs = zip(sheets, _sheets(content, data_only=False), strict=True)
                return [_marked(rows, *pair, is_stale) for rows, pair in zip(readings, pairs, strict=True)]
            return readings
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged workbook
        raise InputError(
            f"'{filename}' cannot be read as an Excel workbook. Save it again as .xlsx or CSV."
        ) from None


def _sheets(content: bytes, data_only: bool) -> list[Any]:
    import openpyxl  # slow to import

    return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only).worksheets


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state the wrong ones
    for number, row in enumerate(sheet.iter_rows()):
        if number >= MAX_LINES:
            raise ValueError("more rows than a worksheet can have")
        yield row[: MAX_COLUMNS + 1]


def _text(cell: Any) -> str:
    if isinstance(cell.value, float):
        return Stored(cell.value)
    return "" if cell.value is None else str(cell.value).strip()


def _marked(rows: Rows, values: Any, formulas: Any, is_stale: bool) -> Rows:
    """A program that writes formulas leaves their values empty, or else all 0, for Excel to calculate."""
    results = [
        (number, at, value)
        for number, pair in enumerate(zip(_rows(values), _rows(formulas), strict=True), start=1)
        for at, (value, formula) in enumerate(zip(*pair, strict=True))
        if formula.data_type == "f"
    ]
    are_placeholders = is_stale and not any(cell.value for _, _, cell in results)
    for number, at, cell in results:
        is_empty_text = cell.data_type == "str"
        if not is_empty_text and (cell.value is None or are_placeholders):
            row = rows.setdefault(number, [])
            row += [""] * (at + 1 - len(row))
            row[at] = UNSAVED
    return dict(sorted(rows.items()))
