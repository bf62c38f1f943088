"""A [trial] table while it is edited. It may have mistakes, so the spec's models cannot hold it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel

from ssd_core.inputs.errors import InputError, Place
from ssd_core.inputs.formula import parse_formula
from ssd_core.trial.spec.fields import options_of
from ssd_core.trial.spec.trial import TrialSpec, arm_names_in

NAMED_PARTS = ("outcomes", "tests", "covariates")
BY_NAME = ("correlations", "coefficients", "when", "labels")
_VARIABLES = ("time", "period", "periods_on_arm", "previous_arm")


def model_at(place: Place) -> tuple[type[BaseModel], str]:
    """The spec's model that has this place's key, and that key."""
    model: type[BaseModel] = TrialSpec
    keys = [place[0], *place[2:]] if place[0] in NAMED_PARTS else list(place)
    for key in keys[:-1]:
        if key in BY_NAME:
            return model, key
        model = next(_models_in(model.model_fields[key].annotation))
    return model, keys[-1]


def is_number(place: Place) -> bool:
    """Whether the key takes numbers, formulas, or lists of them."""
    model, key = model_at(place)
    is_any = model.model_fields[key].annotation is Any
    return key in ("correlations", "coefficients") or (is_any and not options_of(model, key))


def names_in(text: str) -> set[str]:
    with suppress(InputError):
        return parse_formula(text).names
    return set()


@dataclass
class TrialTable:
    content: dict[str, Any]

    def get(self, *place: str) -> Any:
        value: Any = self.content
        for key in place:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def put(self, place: Place, value: Any) -> None:
        """None removes the entry, and any table that this leaves empty."""
        if value is not None:
            table = self.content
            for key in place[:-1]:
                table = table.setdefault(key, {})
            table[place[-1]] = value
        elif isinstance(parent := self.get(*place[:-1]), dict):
            parent.pop(place[-1], None)
            is_named_part = len(place) == 3 and place[0] in NAMED_PARTS
            if not parent and len(place) > 1 and not is_named_part:
                self.put(place[:-1], None)

    def has(self, *place: str) -> bool:
        return self.get(*place) is not None

    def names(self, part: str) -> list[str]:
        return list(self.get(part) or {})

    @property
    def arms(self) -> list[str]:
        return arm_names_in(self.get("arms"), self.get("factors"))

    @property
    def subgroups(self) -> list[str]:
        return [name for name in self.names("covariates") if self.get("covariates", name, "type") == "binary"]

    @property
    def visit_count(self) -> int:
        visits = self.get("visits")
        return len(visits) if isinstance(visits, list) else int(visits is not None)

    @property
    def has_baseline(self) -> bool:
        return self.visit_count > 1 and self.get("visits")[0] == 0

    @property
    def has_occasions(self) -> bool:
        return self.has("schedule") or self.visit_count > 1

    @property
    def has_time_to_event(self) -> bool:
        return bool(self.times_to_event)

    @property
    def times_to_event(self) -> list[str]:
        return [
            name for name in self.names("outcomes") if self.get("outcomes", name, "type") == "time_to_event"
        ]

    def is_repeated(self, outcome: str) -> bool:
        is_timed = self.get("outcomes", outcome, "type") == "time_to_event"
        is_once = self.get("outcomes", outcome, "once") or (is_timed and not self.has("schedule"))
        return self.has_occasions and not is_once

    def outcome_of(self, test: str) -> str:
        return self.get("tests", test, "outcome") or next(iter(self.names("outcomes")), "")

    @property
    def simultaneous_tests(self) -> int:
        """Of several alternatives, only one is made."""
        alternatives = sum(self.has("tests", name, "when") for name in self.names("tests"))
        return len(self.names("tests")) - max(alternatives - 1, 0)

    def places(self) -> list[Place]:
        return [place for place, _ in _leaves(self.content)]

    def formulas(self) -> Iterator[tuple[Place, int | None, str]]:
        """Each with its place, and its position if that holds a list."""
        for place, value in _leaves(self.content):
            if place[0] != "labels" and "when" not in place[2:3] and is_number(place):
                items = enumerate(value) if isinstance(value, list) else [(None, value)]
                for position, item in items:
                    texts = item if isinstance(item, list) else [item]
                    yield from ((place, position, text) for text in texts if isinstance(text, str))

    @property
    def arguments(self) -> dict[str, tuple[Place, int | None]]:
        """The assumptions and design parameters that formulas name, each with its first use."""
        variables = {*_VARIABLES, *(self.get("factors") or ()), *self.subgroups}
        found: dict[str, tuple[Place, int | None]] = {}
        for place, position, text in self.formulas():
            for name in sorted(names_in(text) - variables):
                found.setdefault(name, (place, position))
        return found


def _leaves(table: dict[str, Any], place: Place = ()) -> Iterator[tuple[Place, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _leaves(value, (*place, key))
        else:
            yield (*place, key), value


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
