"""What every part of a trial declares, whatever its kind."""

import tomllib
from abc import ABC
from dataclasses import dataclass
from typing import Any, ClassVar

from ssd_core.trial.keys import fields


@dataclass(frozen=True)
class Example:
    """A trial that uses the part, with a value that was not worked out by Trialfront."""

    outcome: str  # these three are each the inside of an inline TOML table
    test: str
    layout: str
    value: float
    source: str
    output: str = "reject"
    tolerance: float = 0  # for a source that is itself approximate

    @property
    def table(self) -> dict[str, Any]:
        parts = f"outcomes.result = {{ {self.outcome} }}, tests.main = {{ {self.test} }}"
        return tomllib.loads(f"trial = {{ {self.layout}, {parts} }}")["trial"]


class Part(ABC):
    name: ClassVar[str]  # as a problem file writes it
    title: ClassVar[str]  # as a form or a sentence does
    Keys: ClassVar[type[fields.Keys]]
    examples: ClassVar[tuple[Example, ...]]
