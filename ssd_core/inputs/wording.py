"""Numbers in a trialist's words, for the pages, the command and the report alike."""

import math
from collections.abc import Iterable
from typing import Protocol


class HasLimits(Protocol):
    @property
    def at_least(self) -> float | None: ...

    @property
    def at_most(self) -> float | None: ...


def number(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "unknown"
    if value == round(value) or abs(value) >= 10**digits:
        return f"{value:,.0f}"
    return f"{value:,.{digits}g}"


def amount(value: float, is_rate: bool) -> str:
    return f"{value:.1%}" if is_rate and math.isfinite(value) else number(value)


def with_interval(values: Iterable[float], is_rate: bool) -> str:
    estimate, low, high = values
    if not math.isfinite(estimate):
        return "unknown"
    return f"{amount(estimate, is_rate)} ({amount(low, is_rate)} to {amount(high, is_rate)})"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def duration(seconds: float) -> str:
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}s"
    return counted(max(round(seconds), 1), "second")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def limit_text(constraint: HasLimits, is_rate: bool) -> str:
    limits = (("at least", constraint.at_least), ("at most", constraint.at_most))
    return " and ".join(
        f"{words} {percent(limit) if is_rate else number(limit, 8)}"
        for words, limit in limits
        if limit is not None
    )
