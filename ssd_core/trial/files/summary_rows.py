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
_LONGEST_BLOCK = 2_000  # whose SD is worked out at each row with no name
_FOOT = 30  # the most summary rows below a table


def summary_rows(sheet: Sheet, column: int, mark: str) -> tuple[dict[int, str], dict[int, str]]:
    """Those that are, and those that may be, each with the evidence."""
    table, above = _Table(sheet, column, mark), _Above()
    sure: dict[int, str] = {}
    possible: dict[int, str] = {}
    for number in sheet.rows:
        if number not in table.labels and above.have_mean_and_sd(
            *(table.values.get(row, 0) for row in (number, number + 1))
        ):
            sure |= dict.fromkeys((number, number + 1), "a summary, the mean or SD of the rows above it")
        if number in sure:
            above.start_block()
            continue
        statistic = table.statistic_in(number, above)
        if evidence := _sure_evidence(table, above, number, statistic):
            sure[number] = evidence
            above.start_block()
            continue
        if evidence := _possible_evidence(table, above, number, statistic):
            possible[number] = evidence
        if number in table.values:
            above.add(table.values[number])
    first, values = next(iter(table.values), 0), above.values
    if first in table.nameless and first not in sure and len(values) > 4:
        for name in (name for name, each in _statistics(values[1:]).items() if _rounds_to(each, values[0])):
            possible[first] = f"holds the {name} of the rows below it"
    return sure, possible


class _Above:
    """The values so far. A block of them ends at each summary, as it does at a subtotal."""

    def __init__(self) -> None:
        self.values: list[float] = []
        self.block: list[float] = []  # the last that had any values
        self.start_block()

    def start_block(self) -> None:
        self._size, self._total, self._largest, self.nonzero = 0, 0.0, 0.0, 0

    def add(self, value: float) -> None:
        self.values.append(value)
        self.block = self.block if self._size else []
        self.block.append(value)
        self._size += 1
        self._total += value
        self._largest = max(self._largest, abs(value))
        self.nonzero += bool(value)

    def are_dwarfed(self, is_hinted: bool) -> bool:
        """By their sum, which is then no value like them."""
        return abs(self._total) > (1 if is_hinted else 3) * self._largest

    def have_mean_and_sd(self, mean: float, sd: float) -> bool:
        if self._size < 5 or not (mean % 1 and sd % 1 and _rounds_to(self._total / self._size, mean)):
            return False
        return _rounds_to(float(np.std(self.block, ddof=1)), sd)

    def statistic_equal_to(self, value: float, is_marked: bool, is_in_foot: bool) -> str | None:
        candidates = [("sum", self._total)] if self.nonzero > 1 else []
        if self._size > 1 and value % 1:
            candidates.append(("mean", self._total / self._size))
        if is_marked and len(self.block) > 2 and not self._size:  # just below another summary
            candidates += [
                each for each in _statistics(self.block, True).items() if value % 1 or each[0] == "count"
            ]
        elif is_marked and 2 < self._size <= _LONGEST_BLOCK and value % 1:
            candidates.append(("SD", float(np.std(self.block, ddof=1))))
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
        self.like_labels, self.labels = _labels(sheet, column, are_numbered)
        last = list(rows)[::-1][:_FOOT]
        unlike_data = self.labels.keys() | self.nameless | (rows.keys() - self.values.keys())
        self.foot = {*last[:1], *takewhile(unlike_data.__contains__, last)}
        gaps = {number for number in rows if number - 1 not in rows}
        below_gap = next((last[: at + 1] for at, number in enumerate(last[:6]) if number in gaps), [])
        is_usual = 2 * max(len(gaps), len(below_gap)) > len(rows)
        self.apart = set() if is_usual else self.out_of_place.intersection(below_gap)
        self.foot |= self.apart

    def is_marked(self, number: int) -> bool:
        return number in self.labels or number in self.nameless or number in self.apart

    def statistic_in(self, number: int, above: _Above) -> str | None:
        """The statistic of the rows above that this row holds, if anything else makes it suspect."""
        is_marked, is_in_foot = self.is_marked(number), number in self.foot
        if number in self.values and (is_marked or is_in_foot or number in self.like_labels):
            return above.statistic_equal_to(self.values[number], is_marked, is_in_foot)
        return None

    def is_finest(self, number: int) -> bool:
        decimals = _decimals(self.values[number])
        return decimals == max(self._most_decimals) and self._most_decimals[decimals] == 1


def _sure_evidence(table: _Table, above: _Above, number: int, statistic: str | None) -> str:
    label = table.labels.get(number)
    if label and (statistic or number in table.foot or number in table.out_of_place):
        return f"a summary, labelled '{label}'"
    is_outsized = statistic == "sum" and above.are_dwarfed(number in table.like_labels)
    if statistic and (table.is_marked(number) or is_outsized):
        return f"a summary, the {statistic} of the rows above it"
    return ""


def _possible_evidence(table: _Table, above: _Above, number: int, statistic: str | None) -> str:
    if label := table.labels.get(number):
        return f"is labelled '{label}'"
    if (statistic == "sum" and above.nonzero > 3) or (statistic and table.is_finest(number)):
        return f"holds the {statistic} of the rows above it"
    if number in table.values and number in table.apart and number in table.nameless:
        return "stands apart at the foot of the table"
    return ""


def _labels(sheet: Sheet, column: int, are_numbered: bool) -> tuple[set[int], dict[int, str]]:
    """The rows that start with a word such as Total, and that word wherever it names no group."""
    firsts = {number: next(filter(None, row)) for number, row in sheet.rows.items() if row[column]}
    counts = Counter(firsts.values())
    words = set(filter(_LABEL.fullmatch, counts))
    usual = np.median([count for first, count in counts.items() if first not in words] or [0])
    # An arm may be called Total, and a site SD.
    groups = {word for word in words if counts[word] >= max(2, usual / 2) and usual > 2}
    like_labels = {number for number, first in firsts.items() if first in words}
    return like_labels, {
        number: firsts[number] for number in like_labels if are_numbered or firsts[number] not in groups
    }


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
