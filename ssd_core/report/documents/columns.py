"""Fit a table's columns to the page, so that no word is broken. Lengths are in points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

PADDING = 3.5  # each side of a cell
_SIZES = (9, 8.5, 8, 7.5)
_SHORT_CELL = 13  # ems, as in an estimate with its interval
_LONGEST_WORD = 16  # ems: anything longer, such as an address, has to be broken
_LAST_MEASURED = 0x500  # Latin, Greek and Cyrillic. Any other character counts as an em


@dataclass(frozen=True)
class FittedColumns:
    columns: list[int]
    widths: list[float]
    font_size: float


def ems(text: str, is_bold: bool = False) -> float:
    """Its width in DejaVu Sans, which stands in where there is no Calibri, and is the wider."""
    widths = _widths("DejaVuSans-Bold.ttf" if is_bold else "DejaVuSans.ttf")
    return sum(widths.get(each, 1) for each in text)


@cache
def _widths(filename: str) -> dict[str, float]:
    import matplotlib  # it is slow to import
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", filename)))
    font.set_size(100, 72)
    codes = [code for code in font.get_charmap() if code < _LAST_MEASURED]
    return {chr(code): font.load_char(code).linearHoriAdvance / 2**16 / 100 for code in codes}


def fitted(rows: Sequence[Sequence[str]], room: float) -> Iterator[FittedColumns]:
    """The first row is the header. A table that is too wide comes in parts, each with the first column."""
    least, short, whole = np.array([_needs(texts) for texts in zip(*rows, strict=True)]).T

    def width(needs: np.ndarray, columns: list[int], size: float) -> np.ndarray:
        return needs[columns] * size + 2 * PADDING + 1  # and the border

    parts = [[0]]
    for column in range(1, len(least)):
        if len(parts[-1]) > 1 and width(least, [*parts[-1], column], _SIZES[-1]).sum() > room:
            parts.append([0])
        parts[-1].append(column)
    for columns in parts:
        size = next((each for each in _SIZES if width(short, columns, each).sum() <= room), _SIZES[-1])
        widths = width(least, columns, size)
        for wanted in (width(short, columns, size), width(whole, columns, size)):
            extra = wanted - widths
            widths = widths + extra * np.clip((room - widths.sum()) / max(extra.sum(), 1e-9), 0, 1)
        yield FittedColumns(columns, (widths * room / widths.sum()).tolist(), size)


def _needs(texts: Sequence[str]) -> tuple[float, float, float]:
    """In ems: so that no word wraps, so that no short cell does, and so that no cell does."""
    header, *cells = texts
    words = [ems(word, True) for word in header.split()] + [
        ems(word) for cell in cells for word in cell.split()
    ]
    least, longest = min(max(words, default=1), _LONGEST_WORD), max(map(ems, cells), default=0)
    return (
        least,
        max(least, longest if longest <= _SHORT_CELL else min(_SHORT_CELL / 2 + longest / 8, _SHORT_CELL)),
        max(least, longest, ems(header, True) / 2),
    )
