"""What is known of a simulator from reading its source. Nothing here runs it."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from ssd_core.inputs.errors import InputError, SimulatorError, unknown
from ssd_core.scripts.data_files import DataFiles
from ssd_core.scripts.local_modules import LocalModules
from ssd_core.scripts.notebooks import notebook_name

if TYPE_CHECKING:
    from ssd_core.scripts.script import Script
    from ssd_core.trial.composed import ComposedTrial

EXTERNAL = "external"
UNDER_NULL = "under_null"  # the argument of a composed trial that puts every tested effect at its null value
ALL_NULL = "all"  # its value may also name the comparisons that are null, or be this
Language = Literal["python", "r", "composed", "external"]
# How arguments are passed: by name, as two named lists, or as two bare vectors.
Style = Literal["named", "lists", "vectors"]


@dataclass(frozen=True)
class Interval:
    low: float = -math.inf
    high: float = math.inf
    includes_low: bool = True
    includes_high: bool = True

    def __contains__(self, value: float) -> bool:
        above = value > self.low or (self.includes_low and value == self.low)
        return above and (value < self.high or (self.includes_high and value == self.high))

    def __str__(self) -> str:
        ends = [
            ("at least" if self.includes_low else "above", self.low),
            ("at most" if self.includes_high else "below", self.high),
        ]
        return " and ".join(f"{words} {end:g}" for words, end in ends if math.isfinite(end))


@dataclass(frozen=True)
class Argument:
    name: str
    required: bool = True
    default: Any = None  # None too when the default is an expression, which only running could tell
    declared_type: str = ""
    label: str = ""
    help: str = ""
    allowed: Interval = Interval()
    choices: tuple[str, ...] = ()
    group: Literal["", "design", "hypothesis"] = ""  # which list holds it, in the "lists" style

    @property
    def starts_as_design(self) -> bool:
        return self.group == "design" if self.group else self.required

    @property
    def is_numeric(self) -> bool:
        plain = self.declared_type not in ("bool", "str") and not self.choices
        return plain and not isinstance(self.default, bool | str | list)

    def objection(self, value: Any) -> str | None:
        """Why this value will not do, if it will not."""
        if self.choices:
            return None if value in self.choices else f"Choose one of: {', '.join(self.choices)}."
        if self.name == UNDER_NULL and isinstance(value, str):  # names comparisons, which the trial checks
            return None
        if self.declared_type == "bool":
            return None if isinstance(value, bool) else "Give true or false."
        if isinstance(value, str) and isinstance(self.default, bool):  # "no" would count as true
            return "Give true or false."
        if self.declared_type in ("int", "float") and isinstance(value, bool | str | list):
            return "Give a number, such as 1200 or 0.05."
        if isinstance(value, str) and isinstance(self.default, int | float):
            return "Give a number, such as 1200 or 0.05."
        if not isinstance(value, int | float):
            return None
        if self.declared_type == "int" and value % 1:
            return f"Give a whole number, not {value:g}."
        return None if value in self.allowed else f"It must be {self.allowed}, not {value:g}."


@dataclass(frozen=True)
class Description:
    title: str = ""
    model: str = ""
    analysis: str = ""
    design: str = ""
    outcome: str = ""
    nominal_level: str = ""  # a formula for the rate of rejection that is claimed under the null


@dataclass(frozen=True)
class Simulator:
    filename: str
    language: Language
    source: str = field(default="", repr=False)
    function: str = ""
    functions: tuple[str, ...] = ()
    arguments: dict[str, Argument] = field(default_factory=dict, repr=False)
    takes_any_name: bool = False
    style: Style = "named"
    batched: bool = False
    description: Description = Description()
    helpers: LocalModules = field(default=(), repr=False)
    data: DataFiles = field(default=(), repr=False)
    trial: "ComposedTrial | None" = field(default=None, repr=False, compare=False)  # `source` is its table

    @cached_property
    def digest(self) -> str:
        """Identifies the code, whatever the file's name and its blank lines or trailing spaces."""
        if self.trial:
            return self.trial.digest
        code = "\n".join([self.source, *(part for helper in self.helpers for part in helper)])
        code += "".join(f"\n{each.name} {each.digest}" for each in self.data)
        lines = (line.rstrip() for line in code.splitlines() if line.strip())
        return hashlib.sha256("\n".join([self.language, *lines]).encode()).hexdigest()

    @cached_property
    def script(self) -> "Script":
        """Which of its top-level statements are run."""
        from ssd_core.scripts.script import Script, read_script  # which reads R's tokens as we do

        if self.language not in ("python", "r"):
            return Script()
        function = f"{self.function}_batch" if self.batched else self.function
        try:
            return read_script(
                self.language, self.source, function, self.helpers, [each.name for each in self.data]
            )
        except RecursionError:
            raise SimulatorError(f"{self.filename} nests too deeply to be read. Simplify it.") from None

    def argument(self, name: str) -> Argument:
        return self.arguments.get(name) or Argument(name)

    def quote(self, line: int | None) -> str:
        """A line of the source with its number, to append to a message."""
        lines = self.source.split("\n")
        if not line or line > len(lines):
            return ""
        return f"\n    {notebook_name(self.filename)}, line {line}: {lines[line - 1].strip()[:200]}"


class FunctionChoiceError(InputError):
    """The file has several functions, and the user must say which one simulates a trial."""

    def __init__(self, message: str, functions: tuple[str, ...]) -> None:
        super().__init__(message)
        self.functions = functions


def choose_function(filename: str, offered: tuple[str, ...], wanted: str | None) -> str:
    if not offered:
        raise SimulatorError(
            f"{filename} defines no function. Add one named simulate that simulates and analyses one trial."
        )
    if wanted:
        if wanted not in offered:
            raise FunctionChoiceError(f"{filename}: {unknown('function', wanted, offered)}", offered)
        return wanted
    if "simulate" in offered or len(offered) == 1:
        return "simulate" if "simulate" in offered else offered[0]
    raise FunctionChoiceError(
        f"{filename} has several functions ({', '.join(offered)}). "
        'Say which one simulates a trial, with function = "NAME" in the problem file.',
        offered,
    )
