"""Numbers, lists and labels as they stand in a sentence."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_TYPED_DIGITS = 5


def figure(value: float, digits: int = 3) -> str:
    """A value that looks typed is given in full, and one that was worked out is rounded."""
    if not math.isfinite(value):
        return "unknown"
    value = round(float(value), 12) + 0.0
    if math.isclose(value, float(f"{value:.{_TYPED_DIGITS}g}"), rel_tol=1e-9):
        digits = max(digits, _TYPED_DIGITS)
    return rounded(value, digits)


def rounded(value: float, digits: int = 3) -> str:
    """Never in scientific notation, and never coarser than a whole number."""
    if abs(value) >= min(10 ** (digits - 1), 1000):
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, 12) + 0.0, digits, fractional=False, trim="-")


def share(value: float) -> str:
    return f"{figure(100 * value)}%"


def whole(value: float) -> str:
    return f"{value:,.0f}"


def spelt(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"


def several(count: int, plural: str) -> str:
    """As in "three periods"."""
    return f"{spelt(count)} {singular(plural) if count == 1 else plural}"


def quantity(value: float, plural: str) -> str:
    """As in "24 clusters"."""
    return f"{figure(value)} {singular(plural) if value == 1 else plural}"


def singular(plural: str) -> str:
    irregular = {"people": "person", "children": "child", "women": "woman", "analyses": "analysis"}
    *before, last = plural.split(" ")
    regular = re.sub(r"ies$", "y", re.sub(r"(?<=ss|ch|sh)es$", "", last))
    return " ".join([*before, irregular.get(last, regular if regular != last else last.removesuffix("s"))])


def listed(items: Iterable[str], conjunction: str = "and") -> str:
    *others, last = list(items) or [""]
    comma = "," if any(" and " in each for each in (*others, last)) else ""
    return f"{', '.join(others)}{comma} {conjunction} {last}" if others else last


def one_or_each(values: Sequence[float] | np.ndarray, text: Callable[[float], str] = figure) -> str:
    texts = list(map(text, values))
    return texts[0] if len(set(texts)) == 1 else listed(texts)


def with_article(noun: str) -> str:
    is_vowel = re.match(r"[aeio]|u(?!ni|su)|hour|[FHLMNRSX][A-Z]|[AEIO]", noun)
    return f"{'an' if is_vowel else 'a'} {noun}"


def plain(name: str) -> str:
    return name.replace("_", " ")


def lowered(label: str) -> str:
    """An abbreviation keeps its capitals."""
    return label[0].lower() + label[1:] if label[1:2].islower() or label[:2] == "A " else label


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def bracketed(*parts: str) -> str:
    """With the space before it; empty if the parts are."""
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def full_stop(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else f"{text}."


def points(difference: float, /) -> str:
    return f"{figure(100 * difference)} percentage point{'' if np.isclose(abs(difference), 0.01) else 's'}"
