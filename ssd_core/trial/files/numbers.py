"""The numbers in one column of pilot data, with its marks for decimals and thousands."""

import re
import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from ssd_core.inputs.cells import DECLARED_MISSING, Stored
from ssd_core.inputs.errors import InputError
from ssd_core.inputs.spreadsheet import Sheet
from ssd_core.inputs.text import parse_number
from ssd_core.trial.files.account import Account, give

MARKS = {"point": ".", "comma": ","}
_MISSING = re.compile(
    rf"[.?*\N{{EN DASH}}\N{{EM DASH}}-]*|\.[a-z_]|[#<]?n[./]?[ad][.>]?|nan|#?null!?|missing|unknown|k\. ?a\.|"
    rf"not (done|known|recorded|available|applicable|measured|assessed)|{DECLARED_MISSING}: .*",
    re.IGNORECASE,
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}  # by decimal mark
_OTHER = {".": ",", ",": "."}
_SPACING = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")


@dataclass(frozen=True)
class Reading:
    """What the user has said about the cells."""

    missing: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()  # real, whatever they look like
    decimal: str = ""

    def __post_init__(self) -> None:
        if self.decimal not in ("", *MARKS, *_OTHER):
            raise InputError(f"The decimal mark is point or comma, not '{self.decimal[:20]}'.")

    def keeps(self, cell: str) -> bool:
        return is_among(cell, self.keep)

    def lacks(self, cell: str) -> bool:
        return is_among(cell, self.missing) or (is_missing(cell) and not self.keeps(cell))


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_among(cell: str, texts: Iterable[str]) -> bool:
    return any(
        cell.casefold() == text.casefold()
        or (rough_number(text) is not None and rough_number(text) == rough_number(cell))
        for text in texts
    )


def rough_number(cell: str) -> float | None:
    """For telling numbers from words, before the column's decimal mark is known."""
    if not any(map(str.isdigit, cell[:3])):
        return None
    return number_or_none(cell, _shown_mark(cell) or ("," if "," in cell else "."))


def number_or_none(cell: str, mark: str) -> float | None:
    try:
        return _number(cell, mark)
    except InputError:
        return None


def numbers_in(cells: Iterable[tuple[int, str]], mark: str, filename: str) -> list[float]:
    values = []
    for row, cell in cells:
        try:
            values.append(_number(cell, mark))
        except InputError as error:
            raise InputError(
                f"{filename}, row {row}: {error} If it means missing, {give('missing', cell[:40])}."
            ) from None
    return values


def decimal_mark(cells: list[str], sheet: Sheet, reading: Reading, account: Account) -> str:
    """The mark by which to read a value such as 1.200, which is either 1.2 or 1200."""
    unclear = [cell for cell in cells if _EITHER.fullmatch(cell) and not isinstance(cell, Stored)]
    if reading.decimal or not unclear:
        return MARKS.get(reading.decimal, reading.decimal) or "."
    example = unclear[0]
    own = "." if "." in example else ","
    shown = _shown_marks(cells)
    if shown == {own}:
        return own
    mark = _likeliest_mark(own, shown, unclear, cells, sheet)
    is_usual = sheet.separator == "," and not all(cell.endswith("0") for cell in unclear)
    if mark != own or not (is_usual or own in _shown_marks(c for row in sheet.rows.values() for c in row)):
        names = {each: name for name, each in MARKS.items()}
        account.doubt(
            f"The {names[own]} in values such as {example} could mark decimals or thousands.",
            f"It was taken for {'decimals' if mark == own else 'thousands'}.",
            f"For decimals, {give('decimal', names[own])}; for thousands, "
            f"{give('decimal', names[_OTHER[own]])}.",
        )
    return mark


def _likeliest_mark(own: str, shown: set[str], unclear: list[str], cells: list[str], sheet: Sheet) -> str:
    """`own` is the mark in the unclear values, and `shown` those that the column's other values show."""
    if shown == {_OTHER[own]} or (not shown and _continue_the_hundreds(unclear, cells)):
        return _OTHER[own]
    elsewhere = _shown_marks(cell for row in sheet.rows.values() for cell in row)
    if len(elsewhere) == 1 and (elsewhere == {own} or sheet.separator != ","):
        return elsewhere.pop()
    if own == "," or shown:
        example = unclear[0]
        raise InputError(
            f"'{example}' could mean {example.replace(own, '')} or {example.replace(own, '.')}. To say "
            f"which mark is the decimal one, {give('decimal', 'point')} or {give('decimal', 'comma')}."
        )
    return own


def _continue_the_hundreds(unclear: list[str], cells: list[str]) -> bool:
    """As 1.200 does beside 950."""
    largest = max((abs(float(cell)) for cell in cells if re.fullmatch(r"[-+]?\d{1,15}", cell)), default=0)
    typical = statistics.median(abs(float(cell.replace(",", "."))) for cell in unclear)
    return max(100, 3 * typical) <= largest < 1000


def _shown_marks(cells: Iterable[str]) -> set[str]:
    marked = {cell for cell in cells if ("." in cell or "," in cell) and not isinstance(cell, Stored)}
    return set(map(_shown_mark, marked)) - {""}


def _shown_mark(cell: str) -> str:
    """The decimal mark of a number that can be read in only one way."""
    if _EITHER.fullmatch(cell):
        return ""
    if plain := re.fullmatch(r"[-+]?\d*([.,])\d+([eE][-+]?\d+)?", _SPACING.sub("", cell)):
        return plain[1]
    return next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(cell)), "")


def _number(cell: str, mark: str) -> float:
    mark = "." if isinstance(cell, Stored) else _shown_mark(cell) or mark
    text = _SPACING.sub("", cell)
    if re.search(r"\d\s+\d", text):
        raise InputError(f"'{cell[:40]}' is not one number.")
    if _GROUPED[mark].fullmatch(text):
        text = text.replace(_OTHER[mark], "")
    return float(parse_number(text.replace(",", ".") if mark == "," else text))
