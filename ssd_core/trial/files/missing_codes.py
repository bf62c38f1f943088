"""Numbers that stand for a missing value, such as 999, and others that lie far from the rest."""

import re
from collections import Counter

import numpy as np

from ssd_core.trial.files.account import Account, give, listed, rows_text
from ssd_core.trial.files.numbers import Reading, is_among

_CODE = re.compile(r"-?(9+[6-9]|8{2,}|7{2,}|6{3,})|-?9{2,}\.9+|-[1-9]|-10{2,}")


def missing_codes(
    values: list[float], rows: list[int], column: str, reading: Reading, account: Account
) -> set[float]:
    """Only those that could hardly be real, since dropping a real extreme value would shrink the SD."""
    found = {value for value in set(values) if is_among(_text(value), reading.missing)}
    counts = Counter(value for value in values if value not in found)
    usual = {value for value in counts if _CODE.fullmatch(_text(value)) and not reading.keeps(_text(value))}
    others = [value for value in values if value in counts and value not in usual]
    if len(set(others)) < 2:
        return found
    low, high = min(others), max(others)
    for value in sorted(usual, key=abs):  # -1, -2 and -3 may be the tail of the data
        if _distance(value, low, high) <= 0.25 and abs(value) < 99:
            low, high = min(low, value), max(high, value)
    commonest = max(Counter(others).values())
    for value in sorted(usual):
        distance, text = _distance(value, low, high), _text(value)
        where = rows_text(row for row, each in zip(rows, values, strict=True) if each == value)
        opening = f"{text} in '{column}' ({where}) is a usual code for missing"
        extent = f"the other values run from {_text(low)} to {_text(high)}"
        is_long = abs(value) >= 666 or value <= -66
        if len(others) >= 4 and (distance > (1 if is_long else 2) or (value <= -66 and low >= 0)):
            found.add(value)
            account.doubt(f"{opening}, and {extent}.", "It was left out.", missing_or_real(text))
        elif (
            distance > (0.5 if counts[value] == 1 and not is_long else 0.1)
            or (value < 0 <= min(others) and len(others) >= 10 and (value < -3 or counts[value] > 1))
            or (abs(value) > 9 and counts[value] >= 3 * commonest + 1)
        ):
            account.doubt(f"{opening}, though {extent}.", "It was used.", missing_or_real(text))
    return found


def note_outliers(
    values: np.ndarray, rows: np.ndarray, column: str, reading: Reading, account: Account
) -> None:
    """A few values that are further from all the rest than the rest are from one another."""
    for sign in (1, -1) if len(values) >= 6 else ():
        ordered = np.sort(sign * values)
        spans = ordered[:-1] - ordered[len(ordered) // 20]
        is_gap = (np.diff(ordered) > 1.5 * spans) & (spans > 0)
        for last in np.flatnonzero(is_gap & (np.arange(len(spans)) >= 0.8 * len(ordered) - 1))[:1]:
            far = [_text(each) for each in np.unique(sign * ordered[last + 1 :])]
            far = [text for text in far if not reading.keeps(text) and not _CODE.fullmatch(text)]
            if far:
                where = rows_text(rows[np.isin(list(map(_text, values)), far)].tolist())
                finding = f"'{column}' has {listed(far)} ({where}), far from its other values."
                account.doubt(finding, "Those rows were used.", missing_or_real(";".join(far[:8])))


def missing_or_real(text: str) -> str:
    return f"If it means missing, {give('missing', text)}; if it is real, {give('keep', text)}."


def _distance(value: float, low: float, high: float) -> float:
    """Beyond the other values, in units of their range."""
    return max(value - high, low - value) / (high - low)


def _text(value: float) -> str:
    return f"{value:.12g}"
