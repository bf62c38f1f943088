"""A Stata, SPSS or SAS data set, as rows of text. Rows have the numbers that those programs show."""

import json
import re
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

from ssd_core.inputs.cells import DECLARED_MISSING, MAX_COLUMNS, MAX_ROWS, Rows, Stored, filled
from ssd_core.inputs.errors import InputError

SUFFIXES = (".dta", ".sav", ".zsav", ".sas7bdat", ".xpt")
_READER = Path(__file__).with_name("data_set_reader.py")
_SECONDS = 120
_FORMATS = {  # pyreadstat's name for each, its program, and how its files start
    "dta": ("Stata", rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"),
    "sav": ("SPSS", rb"\$FL[23]"),
    "sas7bdat": ("SAS", rb"\x00{12}\xc2\xea\x81\x60"),
    "xport": ("SAS", rb"HEADER RECORD\*{7}LIB"),
}


def is_data_set(content: bytes) -> bool:
    return any(re.match(start, content) for _, start in _FORMATS.values())


@lru_cache(maxsize=1)  # a page reads its upload again at every click
def data_set(content: bytes, filename: str) -> Rows:
    form = next(form for form, (_, start) in _FORMATS.items() if re.match(start, content))
    command = [sys.executable, "-P", str(_READER), form, str(MAX_ROWS), str(MAX_COLUMNS)]
    try:
        printed = subprocess.run(command, input=content, capture_output=True, timeout=_SECONDS, check=True)
    except subprocess.SubprocessError as error:
        if b"ModuleNotFoundError" in (getattr(error, "stderr", None) or b""):
            raise InputError(f"Reading '{filename}' needs a package. Run: pip install pyreadstat") from None
        raise InputError(
            f"'{filename}' cannot be read as a data set from {_FORMATS[form][0]}. Save it again, or as CSV."
        ) from None
    if (columns := json.loads(printed.stdout)) is None:
        raise InputError(f"'{filename}' has over {MAX_ROWS:,} rows or {MAX_COLUMNS} columns. Split it.")
    rows = ([_text(*cell) for cell in row] for row in zip(*columns.values(), strict=False))
    return filled([list(columns), *rows], start=0)


def _text(text: str, label: str, kind: str) -> str:
    if kind == "missing":
        return f"{DECLARED_MISSING}: {label or text}"
    if kind == "text" and not label:
        return text
    cell = Stored(text)
    cell.label = label
    return cell
