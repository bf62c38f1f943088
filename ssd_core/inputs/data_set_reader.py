"""A program that reads a Stata, SPSS or SAS file from its input, and prints the columns as JSON.

A damaged file can crash ReadStat, so this never runs in the server's process, and imports nothing of ours.
"""

import io
import json
import sys
from typing import Any

Cell = tuple[str, str, str]  # its text, any value label, and "number", "text" or "missing"


def columns_of(content: bytes, form: str, most_rows: int, most_columns: int) -> dict[str, list[Cell]] | None:
    """None if there are too many."""
    about = _read(content, form, metadataonly=True)[1]
    if about.number_columns > most_columns or (about.number_rows or 0) > most_rows:
        return None
    columns, about = _read(content, form, row_limit=most_rows + 1)
    if any(len(values) > most_rows for values in columns.values()):
        return None
    return {name: [_cell(value, name, about) for value in values] for name, values in columns.items()}


def _read(content: bytes, form: str, **options: Any) -> tuple[dict[str, Any], Any]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{form}")
    options |= {"output_format": "dict"} | ({} if form == "xport" else {"user_missing": True})
    try:
        return read(io.BytesIO(content), **options)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):  # older formats do not state their encoding
        return read(io.BytesIO(content), encoding="WINDOWS-1252", **options)


def _cell(value: Any, column: str, about: Any) -> Cell:
    if value is None or value != value:
        return "", "", "text"
    digits = 7 if about.readstat_variable_types.get(column) == "float" else 15
    text = f"{value:.{digits}g}" if isinstance(value, float) else str(value).strip()
    label = str(about.variable_value_labels.get(column, {}).get(value, "")).strip()
    if value in about.missing_user_values.get(column, ()):
        return f".{text}", label, "missing"
    if any(each["lo"] <= value <= each["hi"] for each in about.missing_ranges.get(column, ())):
        return text, label, "missing"
    return text, label, "text" if isinstance(value, str) else "number"


if __name__ == "__main__":
    print(json.dumps(columns_of(sys.stdin.buffer.read(), sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
