"""Every key of a composed trial that the user gave, with its value."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ssd_core.trial.composed import WORDS_ONLY, ComposedTrial

_LONGEST_LIST = 24


def typed_keys(trial: ComposedTrial) -> pd.DataFrame:
    """A row for each table, such as one outcome or test."""
    return pd.DataFrame(_rows((trial.typed or trial).table, "trial"), columns=["Table", "Keys and values"])


def _rows(table: Mapping[str, Any], place: str) -> Iterator[tuple[str, str]]:
    stated = {key: value for key, value in table.items() if key not in WORDS_ONLY}
    if own := [f"{key} = {_text(value)}" for key, value in stated.items() if not isinstance(value, Mapping)]:
        yield place, "; ".join(own)
    for key, value in stated.items():
        if isinstance(value, Mapping):
            yield from _rows(value, f"{place}.{key}".removeprefix("trial."))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return (
            f"[{', '.join(map(_text, value))}]" if len(value) <= _LONGEST_LIST else f"{len(value):,} values"
        )
    return str(value).lower() if isinstance(value, bool) else str(value)
