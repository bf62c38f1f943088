"""What was read from a table of pilot data, what was left out, and what is in doubt."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ssd_core.inputs.wording import counted

_SHOWN = 8


class Doubt(NamedTuple):
    finding: str
    taken: str  # what was done about it
    remedy: str  # with the option that settles it

    def __str__(self) -> str:
        return " ".join(filter(None, self))


@dataclass
class Account:
    left_out: dict[str, list[int]] = field(default_factory=dict)  # rows, by reason
    facts: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def doubt(self, finding: str, taken: str, remedy: str) -> None:
        self.doubts.append(Doubt(finding, taken, remedy))

    def leave_out(self, row: int, reason: str) -> None:
        self.left_out.setdefault(reason, []).append(row)

    def omissions(self, opening: str = "Left out") -> list[str]:
        return [
            f"{opening} {counted(len(set(rows)), 'row')}: {reason} ({rows_text(rows)})."
            for reason, rows in self.left_out.items()
        ]


def listed(items: Iterable[object], most: int = _SHOWN) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def quoted(texts: Iterable[str]) -> str:
    return listed(f"'{text[:60]}'" for text in texts)


def rows_text(rows: Iterable[int]) -> str:
    numbers = sorted(set(rows))
    return f"row{'s' if len(numbers) > 1 else ''} {listed(numbers)}"


def give(option: str, value: object) -> str:
    """Advice in the command's words. The app and problem files put it in theirs with `OPTION`."""
    text = str(value)
    is_plain = re.fullmatch(r"[\w:=+-]+(\.\d+)?", text)
    return f"give --{option} {text}" if is_plain else f'give --{option} "{text}"'


OPTION = re.compile(r'give --(?P<name>[a-z-]+) (?:"(?P<quoted>[^"]*)"|(?P<plain>[\w:=+-]+(?:\.\d+)?))')
