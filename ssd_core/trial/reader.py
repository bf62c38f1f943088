"""Turn the numbers and formulas of one table into checked values, or name the mistake and its place."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ssd_core.inputs.errors import Place, ProblemError, unknown
from ssd_core.inputs.formula import parse_formula
from ssd_core.scripts.simulator import Interval

Value = TypeVar("Value")
ANY = Interval()
POSITIVE = Interval(0, includes_low=False)
NOT_NEGATIVE = Interval(0)
PROBABILITY = Interval(0, 1)
SHARE = Interval(0, 1, includes_high=False)
OPEN_UNIT = Interval(0, 1, includes_low=False, includes_high=False)
CORRELATION = Interval(-1, 1)


@dataclass(frozen=True)
class Reader:
    table: Any
    arguments: Mapping[str, Any]
    place: Place = ("trial",)
    cautions: dict[Place, str] = field(default_factory=dict)  # shared by the readers of all its tables
    defaults: dict[Place, Any] = field(default_factory=dict)  # likewise

    def __getitem__(self, key: str) -> "Reader":
        return Reader(self.raw(key), self.arguments, (*self.place, key), self.cautions, self.defaults)

    def raw(self, key: str) -> Any:
        return None if self.table is None else self.table.get(key)

    def has(self, key: str) -> bool:
        return self.raw(key) is not None

    def mistake(self, key: str, text: str) -> ProblemError:
        return ProblemError({(*self.place, key) if key else self.place: text})

    def caution(self, key: str, text: str) -> None:
        """Of something that can be simulated, but may not be what was meant."""
        self.cautions[*self.place, key] = text

    def settled(self, key: str, default: Value) -> Value:
        """The stated value, or else this one, which is noted for the user to see."""
        if not self.has(key):
            self.defaults[*self.place, key] = default
        return self.raw(key) if self.has(key) else default

    def number(self, key: str, allowed: Interval | None = None, default: float = np.nan) -> float:
        return float(self.evaluate(key, self.raw(key), allowed)) if self.has(key) else default

    def whole(self, key: str, default: int = 0) -> int:
        value = self.number(key, default=default)
        if abs(value - round(value)) > 1e-9:
            raise self.mistake(key, f"It must be a whole number, not {value:g}.")
        return round(value)

    def numbers(self, key: str, allowed: Interval | None = None) -> np.ndarray:
        """A list of any length."""
        entries = self.raw(key) if isinstance(self.raw(key), list) else [self.raw(key)]
        return np.array([self.evaluate(key, entry, allowed) for entry in entries if entry is not None], float)

    def increasing(self, key: str, allowed: Interval | None = None) -> np.ndarray:
        values = self.numbers(key, allowed)
        if (np.diff(values) <= 0).any():
            raise self.mistake(key, f"These must increase, but are {typed(values)}.")
        return values

    def each(
        self, key: str, count: int, what: str, allowed: Interval | None = None, default: float = 0
    ) -> np.ndarray:
        """One value for each of `count` things, from a list of that length or from one value for all."""
        if not self.has(key):
            return np.full(count, float(default))
        entries = self.spread(key, self.raw(key), count, what)
        return np.array([self.evaluate(key, entry, allowed) for entry in entries], float)

    def rows(self, key: str, width: int, what: str, allowed: Interval | None = None) -> np.ndarray:
        """A list of lists of `width` values. A plain list is one row."""
        given = self.raw(key)
        rows = given if isinstance(given, list) and isinstance(given[0], list) else [given]
        entries = [self.spread(key, row, width, what) for row in rows]
        return np.array([[self.evaluate(key, entry, allowed) for entry in row] for row in entries], float)

    def spread(self, key: str, given: Any, count: int, what: str) -> list[Any]:
        if not isinstance(given, list):
            return [given] * count
        if len(given) != count:
            raise self.mistake(key, f"Give one value for each {what} ({count}), not {len(given)}.")
        return given

    def evaluate(
        self, key: str, entry: Any, allowed: Interval | None = None, variables: Mapping[str, Any] = {}
    ) -> np.ndarray:
        allowed = allowed or self.allowed(key)
        if isinstance(entry, list):
            raise self.mistake(key, "Give a number or a formula here, not a list.")
        if not isinstance(entry, str):
            return self.checked(key, np.asarray(entry, float), allowed)
        formula, known = parse_formula(entry), {**self.arguments, **variables}
        for name in sorted(formula.names):
            if name not in known:
                raise self.mistake(key, unknown("name", name, known))
            if isinstance(known[name], str | list):
                raise self.mistake(key, f"{name} must be one number, to be used in a formula.")
        return self.checked(key, formula.evaluate(known), allowed, f"'{entry[:80]}'")

    def allowed(self, key: str) -> Interval:
        return ANY if isinstance(self.table, dict) else self.table.known()[key].allowed

    def checked(self, key: str, values: np.ndarray, allowed: Interval, what: str = "It") -> np.ndarray:
        for extreme in (values.min(), values.max()):
            if not np.isfinite(extreme):
                raise self.mistake(
                    key, f"{what} cannot be computed. Check for a division by zero or a bad log."
                )
            if extreme not in allowed:
                raise self.mistake(key, f"{what} must be {allowed}, not {extreme:g}.")
        return values


def typed(values: Any) -> str:
    return ", ".join(f"{value:.4g}" for value in values)
