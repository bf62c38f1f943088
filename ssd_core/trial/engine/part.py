"""What every part of a trial declares, whatever its kind."""

from abc import ABC
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ssd_core.trial.keys import fields


@dataclass(frozen=True)
class Example:
    """A trial that uses the part, with a value that was not worked out by Trialfront."""

    table: Mapping[str, Any]
    output: str
    value: float
    source: str
    tolerance: float = 0  # for a source that is itself approximate


class Part(ABC):
    name: ClassVar[str]  # as a problem file writes it
    title: ClassVar[str]  # as a form or a sentence does
    Keys: ClassVar[type[fields.Keys]]
    examples: ClassVar[tuple[Example, ...]]
