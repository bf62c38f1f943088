"""Rows of a table that hold a total, a mean or the like, and no participant."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np

from ssd_core.inputs.spreadsheet import Sheet
from ssd_core.trial.files.numbers import number_or_none, rough_number

_WORDS = (
    r"(sub|grand)? ?(total[esi]?|totaal)|sum|summe|suma|somme|somma|gesamt\w*|overall|mean|average|avg|"
    r"mittel(wert)?|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde|m[eé]dian[ea]?|s\.? ?[de]\.?|sem|"
    r"(std?|standard)\.? ?(dev\w*|error)?|variance|[eé]cart.type|min(imum)?|max(imum)?|count|"
    r"итого|合计|合計|平均"
)
_LABEL = re.compile(rf"n|all|({_WORDS})([^\w-]\D.{{0,30}}|\W)?|.{{1,30}}\s({_WORDS})\W?", re.IGNORECASE)
_FOOT = 30  # the most summary rows below a table


def summary_rows(sheet: Sheet, column: int, mark: str) -> tuple[dict[int, str], dict[int, str]]:
    """Those that are, and those that may be, each with the evidence."""
    table, above = _Table(sheet, column, mark), _Above()
    sure: dict[int, str] = {}
    possible: dict[int, str] = {}
    for number in sheet.rows:
        value, label = table.values.get(number), table.labels.get(number)
        is_marked = bool(label) or number in table.nameless or number in table.apart
        statistic = None
        if value is not None and (is_marked or number in table.foot or number in table.like_labels):
            statistic = above.statistic_equal_to(value, is_marked, number in table.foot)
        if label and (statistic or number in table.foot or number in table.out_of_place):
            sure[number] = f"a summary, labelled '{label}'"
        elif statistic and (
            is_marked or (statistic == "sum" and above.are_dwarfed(number in table.like_labels))
        ):
            sure[number] = f"a summary, the {statistic} of the rows above it"
        elif label:
            possible[number] = f"is labelled '{label}'"
        elif (statistic == "sum" and above.nonzero > 3) or (statistic and table.is_finest(number)):
            possible[number] = f"holds the {statistic} of the rows above it"
        elif value is not None and number in table.apart and number in table.nameless:
            possible[number] = "stands apart at the foot of the table"
        if number in sure:
            above.start_block()
        elif value is not None:
            above.add(value)
    first, values = next(iter(table.values), 0), above.values
    if first in table.nameless and first not in sure and len(values) > 4:
        for name in (name for name, each in _statistics(values[1:]).items() if _rounds_to(each, values[0])):
            possible[first] = f"holds the {name} of the rows below it"
    return sure, possible


class _Above:
    """The values so far. A block of them ends at each summary, as it does at a subtotal."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.start_block()

    def start_block(self) -> None:
        self._size, self._total, self._largest, self.nonzero = 0, 0.0, 0.0, 0

    def add(self, value: float) -> None:
        self.values.append(value)
        self._size += 1
        self._total += value
        self._largest = max(self._largest, abs(value))
        self.nonzero += bool(value)

    def are_dwarfed(self, is_hinted: bool) -> bool:
        """By their sum, which is then no value like them."""
        return abs(self._total) > (1 if is_hinted else 3) * self._largest

    def statistic_equal_to(self, value: float, is_marked: bool, is_in_foot: bool) -> str | None:
        candidates = [("sum", self._total)] if self.nonzero > 1 else []
        if self._size > 1 and value % 1:
            candidates.append(("mean", self._total / self._size))
        if is_in_foot and len(self.values) > 2:
            candidates += _statistics(self.values, is_marked).items()
        return next((name for name, each in candidates if _rounds_to(each, value)), None)


class _Table:
    """The rows that look unlike the others, by the way in which they do."""

    def __init__(self, sheet: Sheet, column: int, mark: str) -> None:
        rows = sheet.rows
        numbers = {number: number_or_none(row[column], mark) for number, row in rows.items()}
        self.values = {number: value for number, value in numbers.items() if value is not None}
        self._most_decimals = Counter(map(_decimals, self.values.values()))
        names = _names(sheet, column)
        numbered = {number for number, name in names.items() if rough_number(name) is not None}
        are_numbered = len(numbered) >= 0.6 * len(rows)
        self.nameless = {number for number, name in names.items() if not name}
        self.out_of_place = set(rows) - numbered if are_numbered or not names else self.nameless
        firsts = {number: next(filter(None, row)) for number, row in rows.items() if row[column]}
        counts = Counter(firsts.values())
        words = set(filter(_LABEL.fullmatch, counts))
        usual = np.median([count for first, count in counts.items() if first not in words] or [0])
        groups = {word for word in words if counts[word] >= max(2, usual / 2) and usual > 2}
        self.like_labels = {number for number, first in firsts.items() if first in words}
        self.labels = {  # an arm may be called Total, and a site SD
            number: firsts[number]
            for number in self.like_labels
            if are_numbered or firsts[number] not in groups
        }
        last = list(rows)[::-1][:_FOOT]
        unlike_data = self.labels.keys() | self.nameless | (rows.keys() - self.values.keys())
        self.foot = {*last[:1], *takewhile(unlike_data.__contains__, last)}
        gaps = {number for number in rows if number - 1 not in rows}
        below_gap = next((last[: at + 1] for at, number in enumerate(last[:6]) if number in gaps), [])
        is_usual = 2 * max(len(gaps), len(below_gap)) > len(rows)
        self.apart = set() if is_usual else self.out_of_place.intersection(below_gap)
        self.foot |= self.apart

    def is_finest(self, number: int) -> bool:
        decimals = _decimals(self.values[number])
        return decimals == max(self._most_decimals) and self._most_decimals[decimals] == 1


def _names(sheet: Sheet, outcome: int) -> dict[int, str]:
    """From the first other column that is mostly filled, which says who each row is."""
    for at in (at for at in range(len(sheet.header)) if at != outcome):
        if sum(bool(row[at]) for row in sheet.rows.values()) >= 0.6 * len(sheet.rows):
            return {number: row[at] for number, row in sheet.rows.items()}
    return {}


def _statistics(values: list[float], of_all_kinds: bool = False) -> dict[str, float]:
    found = {"sum": sum(values), "mean": np.mean(values)}
    if of_all_kinds:
        found |= {"SD": np.std(values, ddof=1), "median": np.median(values), "count": len(values)}
    return {name: float(value) for name, value in found.items()}


def _decimals(value: float) -> int:
    return len(f"{value:.8f}".rstrip("0").partition(".")[2])


def _rounds_to(statistic: float, value: float) -> bool:
    tolerance = 0.5 * 10.0 ** -_decimals(value) if value % 1 or abs(value) >= 100 else 0.05
    return abs(statistic - value) <= tolerance + 1e-9
