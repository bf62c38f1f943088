"""Numbers that stand for a missing value, such as 999, and others that lie far from the rest."""

import re
from collections import Counter

import numpy as np

from ssd_core.trial.files.account import Account, give, listed, rows_text
from ssd_core.trial.files.numbers import Reading, is_among

_CODE = re.compile(r"-?(9+[6-9]|8{2,}|7{2,}|6{3,})|-?9{2,}\.9+|-10{2,}")
_SMALL_CODES = set(range(-9, 0))


def missing_codes(
    values: list[float],
    rows: list[int],
    column: str,
    reading: Reading,
    account: Account,
    notes_any_negative: bool = False,
) -> set[float]:
    """Only those that could hardly be real, since dropping a real extreme value would shrink the SD."""
    found = {value for value in set(values) if is_among(_text(value), reading.missing)}
    counts = Counter(value for value in values if value not in found)
    suspects = {value for value in _suspects(set(counts)) if not reading.keeps(_text(value))}
    others = Counter({value: count for value, count in counts.items() if value not in suspects})
    if len(others) < 2:
        return found
    for value in sorted(suspects):
        text, is_code = (
            _text(value),
            _is_surely_a_code(value, others) or _is_no_tail(value, counts[value], others),
        )
        is_noted = notes_any_negative and value < 0 <= min(others)
        if is_code or is_noted or _may_be_a_code(value, counts[value], others):
            where = rows_text(row for row, each in zip(rows, values, strict=True) if each == value)
            account.doubt(
                f"{text} in '{column}' ({where}) is a usual code for missing, and the other values run from "
                f"{_text(min(others))} to {_text(max(others))}.",
                "It was left out." if is_code else "It could be real, so it was used.",
                missing_or_real(text),
            )
        if is_code:
            found.add(value)
    return found


def is_usual_code(value: float) -> bool:
    return _CODE.fullmatch(_text(value)) is not None


def _suspects(values: set[float]) -> set[float]:
    """-1 and -9 are none where there are several negative values, as there are among changes."""
    usual = {value for value in values if is_usual_code(value)}
    negative = {value for value in values - usual if value < 0}
    are_codes = negative <= _SMALL_CODES and (len(negative) == 1 or negative <= {-1, -7, -8, -9})
    return usual | negative if are_codes else usual


def _is_surely_a_code(value: float, others: Counter[float]) -> bool:
    is_far = _distance(value, others) > (1 if abs(value) > 100 else 2 if value % 11 == 0 or value < 0 else 5)
    return others.total() >= 4 and (
        is_far or (value < -10 and min(others) >= 0 and _distance(value, others) > 0.2)
    )


def _is_no_tail(value: float, count: int, others: Counter[float]) -> bool:
    """Whether a negative value is commoner than it would be if the values ran on below zero."""
    if not value < 0 <= min(others) or max(others) < 10 or others.total() < 10:
        return False
    lowest = sum(number for each, number in others.items() if each < 2)
    return count > lowest


def _may_be_a_code(value: float, count: int, others: Counter[float]) -> bool:
    if value < 0 <= min(others) and (value <= -7 or count > 2 * (others[0] + others[1]) + 2):
        return True
    if abs(value) > 9 and count > 3 * max(others.values()):
        return True
    return _distance(value, others) > (
        1 if abs(value) < 10 else 0.5 if count == 1 and abs(value) < 100 else 0.2
    )


def _distance(value: float, others: Counter[float]) -> float:
    """Beyond the other values, in units of their range."""
    return max(value - max(others), min(others) - value) / (max(others) - min(others))


def note_outliers(
    values: np.ndarray, rows: np.ndarray, column: str, reading: Reading, account: Account
) -> None:
    for sign in (1, -1) if len(values) >= 6 else ():
        texts = [_text(each) for each in np.unique(sign * _beyond_a_gap(np.sort(sign * values)))]
        if far := [text for text in texts if not reading.keeps(text) and not _CODE.fullmatch(text)]:
            where = rows_text(rows[np.isin(list(map(_text, values)), far)].tolist())
            finding = f"'{column}' has {listed(far)} ({where}), far from its other values."
            account.doubt(finding, "It was used.", missing_or_real(";".join(far[:8])))


def _beyond_a_gap(ordered: np.ndarray) -> np.ndarray:
    """A few values that are further above the rest than the rest are from one another, skew allowed for."""

    def gaps_exceed(scaled: np.ndarray, times: float) -> np.ndarray:
        spans = scaled[:-1] - scaled[len(scaled) // 20]
        return (np.diff(scaled) > times * spans) & (spans > 0)

    is_gap = gaps_exceed(ordered, 1.5) & (np.arange(len(ordered) - 1) >= 0.8 * len(ordered) - 1)
    if ordered[0] >= 0 and ordered.any():
        is_gap &= gaps_exceed(np.log(ordered + ordered[ordered > 0][0]), 0.8)
    return ordered[is_gap.argmax() + 1 :] if is_gap.any() else ordered[:0]


def missing_or_real(text: str) -> str:
    return f"If it means missing, {give('missing', text)}; if it is real, {give('keep', text)}."


def _text(value: float) -> str:
    return f"{value:.12g}"
