"""Values typed on a command line, as in n=282,k=10 or icc=0.08,dropout=0.1."""

import re
from collections.abc import Collection
from typing import Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import NAME
from ssd_core.inputs.text import parse_number


def read_pairs(text: str, names: Collection[str], example: str) -> dict[str, str]:
    """A name that differs from one of `names` only in letter case is taken for it."""
    spellings = {name.lower(): name for name in names} | {name: name for name in names}
    pairs: dict[str, str] = {}
    for pair in re.split(rf"[,;\s]+(?={NAME}\s*=)", text[:2000].strip(" ,;")):
        typed, equals, value = (part.strip() for part in pair.partition("="))
        name = spellings.get(typed) or spellings.get(typed.lower(), typed)
        if not equals or name in pairs:
            raise InputError(f"Cannot read '{text[:80]}'. Name each value once, as in {example}.")
        pairs[name] = value
    return pairs


def read_value(text: str, like: Any) -> Any:
    """Of the same kind as the value that it replaces."""
    if isinstance(like, str):
        return text.strip("\"'")
    if isinstance(like, bool):
        return {"true": True, "false": False}.get(text.lower(), text)
    return read_numbers(text) if isinstance(like, list) else parse_number(text)


def read_numbers(text: str) -> list[float]:
    """Semicolons or spaces separate them if there are any, so that decimal commas can be used."""
    inner = text.strip().removeprefix("c").strip("[]() ")
    parts = re.split(r",?[;\s]+" if re.search(r"[;\s]", inner) else ",", inner)
    return [parse_number(part) for part in parts]
