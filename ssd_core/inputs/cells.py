"""What every reader of tables gives: rows of text, within one set of limits."""

from collections.abc import Iterable
from itertools import islice

MAX_ROWS = 20_000
MAX_COLUMNS = 500
MAX_LINES = 1_048_576  # a worksheet's, empty ones included
ROWS_ABOVE_HEADER = 30
UNSAVED = "(a formula with no saved value)"
DECLARED_MISSING = "declared missing"
Rows = dict[int, list[str]]  # those that are not empty, by the number that a spreadsheet shows


class Stored(str):
    """A value that the file holds with its type, so that its point is a decimal one. It may have a label."""

    label = ""


def label_of(cell: str) -> str:
    return cell.label if isinstance(cell, Stored) and cell.label else cell


def filled(rows: Iterable[list[str]], start: int = 1) -> Rows:
    """Up to one row more than the limit, wherever in the file they lie."""
    numbered = ((number, row) for number, row in enumerate(rows, start) if any(row))
    return dict(islice(numbered, MAX_ROWS + ROWS_ABOVE_HEADER + 1))
