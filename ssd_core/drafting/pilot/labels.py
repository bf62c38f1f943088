"""The names of arms, clusters, people and visits, however each was typed."""

import re
import unicodedata
from collections import Counter, defaultdict
from difflib import get_close_matches

from ssd_core.inputs.cells import label_of
from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.wording import counted
from ssd_core.trial.files.account import Account, give, quoted
from ssd_core.trial.files.numbers import Reading

# Marks between digits stay, as do signs: 1.5 mg is not 15 mg, nor is HER2- the same as HER2+.
_MARK = r"""[\s_.,;:'"`!()\u200b\ufeff]"""
_IDLE = re.compile(
    rf"(?<!\d){_MARK}+(?!\d)|{_MARK}+(?![\d\s_.,])|(?<=[^\W\d])[\s_-]+(?=\w)|(?<=\d)-(?=[^\W\d])"
)
_MOST_DOUBTS = 5


def spelling(label: str) -> str:
    """Without differences of case, spaces or punctuation."""
    text = unicodedata.normalize("NFKC", label).casefold()
    if whole := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return whole[1]
    return _IDLE.sub("", re.sub(r"\s+", " ", text)) or text


def unified(cells: list[str], column: str, reading: Reading, account: Account) -> list[str]:
    """Each in its commonest spelling, with any value label."""
    counts = Counter(cell for cell in cells if cell)
    variants = defaultdict(list)
    for cell, _ in counts.most_common():
        variants[cell if cell in reading.keep else spelling(cell), cell in reading.keep].append(cell)
    for first, *others in [group for group in variants.values() if len(group) > 1][:_MOST_DOUBTS]:
        account.doubt(
            f"'{column}' has {quoted(others)} ({counted(sum(map(counts.__getitem__, others)), 'row')}) "
            f"beside '{first}'.",
            "They were taken to be the same.",
            f"If they are, {give('recode', f'{column}:{others[0]}={first}')}; if not, "
            f"{give('keep', others[0])}.",
        )
    shared = Counter(label_of(group[0]) for group in variants.values())
    names: dict[str, str] = {}
    for group in variants.values():
        label = label_of(group[0])
        names |= dict.fromkeys(group, label if shared[label] == 1 else f"{label} ({group[0]})")
    return [names.get(cell, "") for cell in cells]


def note_strays(labels: list[str], column: str, noun: str, reading: Reading, account: Account) -> None:
    """An arm far smaller than the others may be a slip of the keys, or a code for missing."""
    counts = Counter(labels)
    large = [label for label, count in counts.items() if 5 * count > max(counts.values())]
    for label in [label for label in counts if label not in large and not reading.keeps(label)][
        :_MOST_DOUBTS
    ]:
        nearest = get_close_matches(label, large, n=1, cutoff=0)[0]
        account.doubt(
            f"The {noun} '{label}' has only {counted(counts[label], 'row')}.",
            "It was used.",
            f"If it is a slip, {give('recode', f'{column}:{label}={nearest}')}, with nothing after the = if "
            "it "
            f"means missing; if it is real, {give('keep', label)}.",
        )


def among(typed: str, labels: list[str], noun: str) -> str:
    """The label that the user means."""
    matching = [label for label in labels if label == typed] or [
        label for label in labels if spelling(label) == spelling(typed)
    ]
    if not matching:
        raise InputError(unknown(noun, typed, labels[:30]))
    return matching[0]


def in_natural_order(labels: set[str]) -> list[str]:
    return sorted(
        labels, key=lambda label: (re.sub(r"\d+", lambda run: run[0].zfill(20), label.casefold()), label)
    )
