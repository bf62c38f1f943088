"""The parts of a document, before it is written as Word or HTML."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd
import plotly.graph_objects as go

_GAP = re.compile(r"(\[(?:To complete|Warning): [^\]]*\])")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1  # the title is 0


@dataclass(frozen=True)
class Paragraph:
    text: str

    def parts(self) -> list[tuple[str, bool]]:
        """Runs of text, and whether each is a gap to highlight."""
        return [(part, bool(index % 2)) for index, part in enumerate(_GAP.split(self.text))]


@dataclass(frozen=True)
class TableBlock:
    cells: pd.DataFrame  # of text
    caption: str


@dataclass(frozen=True)
class Picture:
    name: str
    plot: go.Figure
    caption: str

    def image(self, kind: Literal["png", "svg"]) -> bytes:
        from ssd_core.report.figures.images import image  # matplotlib is slow to import

        return image(self.plot, kind)


Block = Heading | Paragraph | TableBlock | Picture


def numbered(blocks: Iterable[Block]) -> list[Block]:
    """With "Table 1" or "Figure 1" before each caption."""
    counts: Counter[str] = Counter()
    done = []
    for block in blocks:
        if isinstance(block, TableBlock | Picture):
            kind = "Table" if isinstance(block, TableBlock) else "Figure"
            counts[kind] += 1
            block = replace(block, caption=f"{kind} {counts[kind]}. {block.caption}")
        done.append(block)
    return done


def gap(what: str) -> str:
    return f"[To complete: {what}]"


def flag(warning: str) -> str:
    """Highlighted as a gap is. Only the first line is kept."""
    text = warning.splitlines()[0].rstrip(".").replace("[", "(").replace("]", ")")
    return f"[Warning: {text}.]"


def printable(text: str) -> str:
    """Word and Excel files cannot hold control characters."""
    return _CONTROL.sub(" ", text)
