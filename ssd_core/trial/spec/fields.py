"""The kinds of value in a [trial] table."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.formula import parse_formula
from ssd_core.inputs.tables import MAX_MAGNITUDE, Table
from ssd_core.inputs.text import parse_number

MAX_ARMS = 32
MAX_OCCASIONS = 60
MAX_SEQUENCES = 200
MAX_OUTCOMES = 10
MAX_COVARIATES = 10
MAX_TESTS = 20
MAX_LOOKS = 50
MAX_PILOT_VALUES = 20_000
_LONGEST_LIST = 200


class FormulaText(str):
    """Text that stands for a number."""


def _number(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(InputError):
            return parse_number(value)
        return FormulaText(parse_formula(value).text)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= MAX_MAGNITUDE:
        raise ValueError(f"Give one number no larger than {MAX_MAGNITUDE:g}, or a formula in quotes.")
    return value


def _nested(value: Any, depth: int) -> Any:
    if not isinstance(value, list) or not depth:
        return _number(value)
    if not 0 < len(value) <= _LONGEST_LIST:
        raise ValueError(f"A list here holds between 1 and {_LONGEST_LIST} values.")
    return [_nested(item, depth - 1) for item in value]


Number = Annotated[Any, BeforeValidator(_number)]
Numbers = Annotated[Any, BeforeValidator(lambda value: _nested(value, 1))]  # one, or a list
NumberRows = Annotated[Any, BeforeValidator(lambda value: _nested(value, 2))]  # or a list of lists
Text = Annotated[str, Field(min_length=1, max_length=60, pattern=r"^[^\x00-\x1f]*$")]


@dataclass(frozen=True)
class _Options:
    names: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        text = re.sub(r"[\s-]+", "_", str(value).strip().lower()).replace("'", "")
        if text not in self.names:
            message = unknown("option", str(value), self.names)
            raise ValueError(
                message if "Choose" in message else f"{message} All are: {', '.join(self.names)}."
            )
        return text


def option(*options: str) -> BeforeValidator:
    """Accepts one of the options, in any letter case and with spaces or hyphens for underscores."""
    return BeforeValidator(_Options(options))


def options_of(part: type[BaseModel], key: str) -> tuple[str, ...]:
    """Empty unless the key is a choice of words."""
    validators = [getattr(each, "func", None) for each in part.model_fields[key].metadata]
    return next((each.names for each in validators if isinstance(each, _Options)), ())


def about(description: str, default: Any = None) -> Any:
    """A key's meaning, for forms and the manual. The default of one that must be given is `...`."""
    return Field(default, description=description)


def or_just(key: str) -> BeforeValidator:
    """Accepts a bare value in place of a table that has only this key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


LISTED = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


class Part(Table):
    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key, None) not in (None, [], {})]

    def at_most_one(self, *keys: str) -> None:
        if len(given := self.given(*keys)) > 1:
            raise ValueError(f"Give only one of {' and '.join(given)}.")

    def exactly_one(self, *keys: str) -> None:
        self.at_most_one(*keys)
        if not self.given(*keys):
            raise ValueError(f"Give {' or '.join(keys)}.")


def formulas(value: Any, place: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """Every formula in a part, with its place."""
    if isinstance(value, FormulaText):
        yield place, value
    elif isinstance(value, BaseModel | dict):
        for key, item in dict(value).items():
            yield from formulas(item, (*place, key))
    elif isinstance(value, list):
        for item in value:
            yield from formulas(item, place)
