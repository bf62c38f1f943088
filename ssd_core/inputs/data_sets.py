"""A Stata, SPSS or SAS data set, as rows of text. Rows have the numbers that those programs show."""

import io
import re
import warnings
from typing import Any

from ssd_core.inputs.cells import DECLARED_MISSING, MAX_COLUMNS, MAX_ROWS, Rows, Stored, filled
from ssd_core.inputs.errors import InputError

SUFFIXES = (".dta", ".sav", ".zsav", ".sas7bdat", ".xpt")
_FORMATS = {  # pyreadstat's name for each, its program, and how its files start
    "dta": ("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "sav": ("SPSS", rb"\$FL[23]"),
    "sas7bdat": ("SAS", rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": ("SAS", rb"HEADER RECORD\*{7}LIB"),
}


def is_data_set(content: bytes) -> bool:
    return any(re.match(start, content) for _, start in _FORMATS.values())


def data_set(content: bytes, filename: str) -> Rows:
    name = next(name for name, (_, start) in _FORMATS.items() if re.match(start, content))
    try:
        about = _read(content, name, metadataonly=True)[1]
        if about.number_columns > MAX_COLUMNS or (about.number_rows or 0) > MAX_ROWS:
            raise InputError(f"'{filename}' has over {MAX_ROWS:,} rows or {MAX_COLUMNS} columns. Split it.")
        columns, about = _read(content, name, row_limit=2 * MAX_ROWS)
        texts = [_texts(values, column, about) for column, values in columns.items()]
        return filled([list(columns), *map(list, zip(*texts, strict=True))], start=0)
    except InputError:
        raise
    except Exception:  # a damaged file gives errors of many types
        raise InputError(
            f"'{filename}' cannot be read as a data set from {_FORMATS[name][0]}. Save it again, or as CSV."
        ) from None


def _read(content: bytes, name: str, **options: Any) -> tuple[dict[str, Any], Any]:
    import pyreadstat  # slow to import

    read = getattr(pyreadstat, f"read_{name}")
    options |= {"output_format": "dict"} | ({} if name == "xport" else {"user_missing": True})
    with warnings.catch_warnings(action="ignore"):
        try:
            return read(io.BytesIO(content), **options)
        except UnicodeDecodeError:  # older formats do not say which encoding they have
            return read(io.BytesIO(content), encoding="WINDOWS-1252", **options)


def _texts(values: Any, column: str, about: Any) -> list[str]:
    labels = about.variable_value_labels.get(column, {})
    letters, ranges = about.missing_user_values.get(column, ()), about.missing_ranges.get(column, ())
    digits = 7 if about.readstat_variable_types.get(column) == "float" else 15

    def text(value: Any) -> str:
        if value is None or value != value:
            return ""
        written = f"{value:.{digits}g}" if isinstance(value, float) else str(value).strip()
        label = str(labels.get(value, "")).strip()
        if value in letters or any(each["lo"] <= value <= each["hi"] for each in ranges):
            return f"{DECLARED_MISSING}: {label or ('.' if value in letters else '') + written}"
        if isinstance(value, str) and not label:
            return written
        cell = Stored(written)
        cell.label = label
        return cell

    return list(map(text, values))
