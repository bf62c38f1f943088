"""Files and numbers as people save and type them."""

import codecs
import math
import os
import re
from contextlib import suppress
from pathlib import Path

from ssd_core.inputs.errors import InputError

PathLike = str | os.PathLike[str]
MEGABYTE = 1_000_000
_ACCENTS_IN_A_ROW = 3
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED_ENCODING = re.compile(rb"\A(?:.*\n)?[ \t]*#.*?coding[:=][ \t]*([-\w.]+)")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            return check_size(file.read(limit + 1), path.name, limit)
    except FileNotFoundError:
        raise InputError(f"There is no file '{path}'. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read '{path}': {error}. Name a file that you can open.") from None


def check_size(content: bytes, name: str, limit: int) -> bytes:
    if len(content) > limit:
        raise InputError(
            f"'{name}' is over the limit of {limit // MEGABYTE} MB. Check that it is the right file."
        )
    return content


def decode(content: bytes, name: str) -> str:
    """Text with plain newlines, whichever way an editor or spreadsheet encoded it."""
    text = None
    for encoding in _likely_encodings(content):
        with suppress(UnicodeError, LookupError):
            text = content.decode(encoding)
            break
    if text is None and 0 not in content:
        text = _as_western(content, name)
    if text is None or "\0" in text:
        raise InputError(f"'{name}' is not a text file that can be read. Save it as plain text in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _as_western(content: bytes, name: str) -> str:
    """Read stray accents as Windows-1252. Whole words of such bytes are some other code page's."""

    def letters(run: re.Match[str]) -> str:
        raw = run[0].encode("latin-1")
        for encoding in ("utf-8", "cp1252") if len(set(raw)) <= _ACCENTS_IN_A_ROW else ("utf-8",):
            with suppress(UnicodeError):
                return raw.decode(encoding)
        line = content.count(b"\n", 0, run.start()) + 1
        raise InputError(f"Cannot tell the encoding of '{name}' from line {line}. Save it as UTF-8.")

    return re.sub(r"[\x80-\xff]+", letters, content.decode("latin-1"))


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    if content.count(0) > len(content) / 4:
        return ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    declared = _DECLARED_ENCODING.match(content)
    return ["utf-8", declared[1].decode()] if declared else ["utf-8"]


def parse_number(text: str) -> float:
    """A typed number, with a decimal point or comma, or a percentage. Whole numbers stay whole."""
    cleaned = re.sub(r"\s", "", text).replace("\N{MINUS SIGN}", "-")
    digits = cleaned.removesuffix("%")
    if _COULD_BE_THOUSANDS.fullmatch(digits):
        raise InputError(
            f"'{text}' could mean {digits.replace(',', '')} or {digits.replace(',', '.')}. "
            "Write the one that you mean."
        )
    if not _NUMBER.fullmatch(digits) or not math.isfinite(value := float(digits.replace(",", "."))):
        raise InputError(f"'{text[:40]}' is not a number. Write digits, such as 120 or 0.05.")
    if cleaned != digits:
        return round(value / 100, 14)
    return int(digits) if digits.lstrip("+-").isdigit() else value
