"""Numbers, lists and labels as they stand in a sentence."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ssd_core.trial.words.ordinary import ORDINARY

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


def from_to(values: np.ndarray, text: Callable[[float], str] = figure) -> str:
    low, high = text(values.min()), text(values.max())
    return low if low == high else f"from {low} to {high}"


def with_article(noun: str) -> str:
    is_vowel = re.match(r"[aeio]|u(?!ni|su)|hour|[FHLMNRSX][A-Z]|[AEIO]", noun)
    return f"{'an' if is_vowel else 'a'} {noun}"


def plain(name: str) -> str:
    return name.replace("_", " ")


def lowered(label: str) -> str:
    """It keeps its capital unless its first word is an ordinary one, and no other word suggests a name."""
    first = label.partition(" ")[0]
    is_ordinary = first[1:] == first[1:].lower() and first.lower().rstrip(",.:;") in ORDINARY
    is_title = first.lower() not in ("a", "an", "the") and re.match(
        r"(of |and )?[A-Z][a-z]", label[len(first) + 1 :]
    )
    return label[0].lower() + label[1:] if is_ordinary and not is_title else label


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def bracketed(*parts: str) -> str:
    """With the space before it; empty if the parts are."""
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def full_stop(text: str) -> str:
    return text if text.endswith((".", "?", "!")) else f"{text}."


def points(difference: float, /) -> str:
    return f"{figure(100 * difference)} percentage point{'' if np.isclose(abs(difference), 0.01) else 's'}"
