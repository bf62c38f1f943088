"""Values as people type them, and as the forms show them."""

import re
from typing import Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import parse_number
from ssd_core.inputs.wording import percent

_SEVERAL_NUMBERS = re.compile(r"[-+.\d%]+(,?\s+[-+.\d%]+)+|[-+.\d%]+(,[-+.\d%]+){2,}|\d*\.\d+%?,\d*\.\d+%?")


def read_number(typed: str, as_percent: bool = False) -> Any:
    """None if it is blank, and the text itself if it is no number. In a percentage, 30 means 30%."""
    if not typed.strip():
        return None
    try:
        value = parse_number(typed)
    except InputError:
        return typed.strip()
    return round(value / 100, 14) if as_percent and value >= 1 and "%" not in typed else value


def read_list(typed: str, as_percent: bool = False) -> list[Any]:
    text = typed.strip(" []")
    separator = ";" if ";" in text else r",?\s+" if " " in text else ","
    return [read_number(item, as_percent) for item in re.split(separator, text) if item.strip()]


def read_entry(typed: str, as_percent: bool = False) -> Any:
    """A number, a formula, a list of them, or rows of such lists with | between."""
    if "|" in typed and ";" in typed:
        return [read_list(line, as_percent) for line in typed.split("|")]
    if ";" in typed or _SEVERAL_NUMBERS.fullmatch(typed.strip(" []")):
        return read_list(typed, as_percent) or None
    return read_number(typed, as_percent)


def read_names(typed: str) -> list[str]:
    return [name.strip() for name in re.split(";" if ";" in typed else ",", typed) if name.strip()]


def read_allocation(typed: str, arms: int) -> list[float] | None:
    """As multiples of the smallest arm. None if the arms are equal."""
    parts = [read_number(part) for part in re.split("[:;]", typed)] if typed.strip() else [1] * arms
    if len(parts) != arms or not all(isinstance(part, int | float) and part > 0 for part in parts):
        example = ":".join(["1", *["2"] * (arms - 1)])
        raise InputError(f"Give the allocation as a number above 0 for each arm, control first: {example}")
    multiples = [round(part / min(parts), 10) for part in parts]
    return [int(each) if each % 1 == 0 else each for each in multiples] if max(multiples) > 1 else None


def as_typed(value: Any, as_percent: bool = False) -> str:
    if isinstance(value, list):
        separator = " | " if any(isinstance(each, list) for each in value) else "; "
        return separator.join(as_typed(each, as_percent) for each in value)
    if as_percent and type(value) in (int, float):
        return percent(value)
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
