"""Edits to a problem as the forms make them: one at a time, with mistakes allowed until it is run."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from ssd_core.drafting.first_guesses import middle_of, starting_bounds, starting_table
from ssd_core.inputs.errors import InputError, Place, ProblemError, TrialfrontError
from ssd_core.inputs.formula import as_written
from ssd_core.problem.model import DEFAULT_HYPOTHESIS
from ssd_core.problem.sources import read_simulator
from ssd_core.scripts.data_files import DataFiles
from ssd_core.scripts.local_modules import LocalModules
from ssd_core.scripts.simulator import Argument, FunctionChoiceError, Simulator
from ssd_core.study.storage.records import Draft
from ssd_core.study.storage.store import Store, problem_of
from ssd_core.trial.composed import composed_simulator

Meaning = Literal["significant", "not significant", "p-value", "power"]
SIMULATOR: Place = ("simulator",)
_MEASURES, _DEFINING = ("objectives", "constraints"), ("formula", "output", "hypothesis")
_LEAST_SIZE = 2


@dataclass
class Editor:
    """A working copy of a study's draft."""

    filename: str
    source: str
    helpers: LocalModules
    data: DataFiles
    table: dict[str, Any]
    functions: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, draft: Draft) -> "Editor":
        return cls(draft.filename, draft.source, draft.helpers, draft.data, copy.deepcopy(draft.table))

    @property
    def draft(self) -> Draft:
        return Draft(
            filename=self.filename, source=self.source, helpers=self.helpers, data=self.data, table=self.table
        )

    @property
    def simulator(self) -> Simulator:
        if "trial" in self.table:
            return composed_simulator(self.table["trial"])
        return read_simulator(self.filename, self.source, self.table.get("function"), self.helpers, self.data)

    @property
    def is_readable(self) -> bool:
        try:
            return bool(self.simulator)
        except TrialfrontError:
            return False

    def argument(self, name: str) -> Argument:
        """A composed trial's arguments keep their labels while its table has a mistake."""
        if self.is_readable:
            return self.simulator.argument(name)
        return Argument(name, label=self.get("trial", "labels", name) or "")

    @cached_property
    def mistakes(self) -> dict[Place, str]:
        try:
            self.functions = self.simulator.functions
        except ProblemError as error:  # in a [trial] table
            return error.mistakes
        except FunctionChoiceError as error:
            self.functions = error.functions
            return {SIMULATOR: "This file has several functions. Choose the one that simulates a trial."}
        except TrialfrontError as error:
            return {SIMULATOR: str(error)}
        try:
            problem_of(self.draft)
        except ProblemError as error:
            return error.mistakes
        except TrialfrontError as error:
            return {SIMULATOR: str(error)}
        return {}

    def save(self, store: Store) -> None:
        """A draft with no mistakes becomes the study's problem at once."""
        if "design" not in self.table and self.is_readable:
            self.table = starting_table(self.simulator) | self.table
        try:
            problem = problem_of(self.draft)
        except TrialfrontError:
            store.set_note("draft", self.draft)
        else:
            store.revise(problem)

    def get(self, *place: str) -> Any:
        value: Any = self.table
        for key in place:
            value = value.get(key) if isinstance(value, Mapping) else None
        return value

    def section(self, *place: str) -> dict[str, Any]:
        return self.get(*place) or {}

    def put(self, place: Place, value: Any) -> None:
        """None removes the entry."""
        table = self.table
        for key in place[:-1]:
            table = table.setdefault(key, {})
        if (
            len(place) == 3
            and place[0] in _MEASURES
            and place[2] in _DEFINING
            and table.get(place[2]) != value
        ):
            table.pop("label", None)  # it described what this was before
        if value is None:
            table.pop(place[-1], None)
        else:
            table[place[-1]] = value

    @property
    def hypotheses(self) -> list[str]:
        return list(self.section("hypotheses")) or [DEFAULT_HYPOTHESIS]

    @property
    def varied(self) -> list[str]:
        """The arguments that hypotheses set."""
        return list(dict.fromkeys(name for values in self.section("hypotheses").values() for name in values))

    @property
    def names(self) -> list[str]:
        arguments = self.simulator.arguments if self.is_readable else ()
        return list(
            dict.fromkeys([*arguments, *self.section("design"), *self.section("assumptions"), *self.varied])
        )

    @property
    def declared(self) -> set[str]:
        return {*self.section("design"), *self.section("assumptions"), *self.varied}

    @property
    def target(self) -> str | None:
        """The constraint that is the target power: the first lower limit on an output."""
        constraints = self.section("constraints").items()
        return next((name for name, each in constraints if "output" in each and "at_least" in each), None)

    @property
    def alternative(self) -> str:
        stated = self.get("constraints", self.target or "", "hypothesis")
        return stated if stated in self.hypotheses else self.hypotheses[0]

    def assumed(self, name: str) -> Any:
        return self.section("assumptions").get(name, self.argument(name).default)

    def place_of(self, name: str) -> Place | None:
        """Where an assumption's value under the alternative is stated, if it is."""
        places = (("hypotheses", self.alternative, name), ("assumptions", name))
        return next((place for place in places if self.get(*place) is not None), None)

    def value_of(self, name: str) -> Any:
        return self.get(*place) if (place := self.place_of(name)) else self.argument(name).default

    def assume(self, name: str, value: Any) -> None:
        """Under the alternative."""
        place = self.place_of(name) or ("assumptions", name)
        self.put(place, "" if value is None and place[0] == "hypotheses" else value)
        if isinstance(value, dict):
            self.set_range(name, None)

    def range_of(self, name: str) -> list[Any] | None:
        return self.get("constraints", self.target or "", "over", name)

    def set_range(self, name: str, ends: list[Any] | None) -> None:
        """The target power must hold all over it."""
        if self.target is None and ends:
            raise InputError("A range needs a target power. Add a constraint with a lower limit.")
        if self.target:
            self.put(("constraints", self.target, "over", name), ends)

    def forget(self, name: str) -> None:
        ranges = [each.get("over", {}) for each in self.section("constraints").values()]
        for values in (self.section("design"), self.section("assumptions"), *ranges):
            values.pop(name, None)
        for values in self.section("hypotheses").values():
            values.pop(name, None)

    def bound_of(self, name: str, end: str) -> Any:
        """None if it is left to be found."""
        return None if end in (self.get("design", name, "find") or ()) else self.get("design", name, end)

    def set_bound(self, name: str, end: str, value: Any) -> None:
        """None leaves it to be found."""
        bounds = {each: self.bound_of(name, each) for each in ("low", "high")} | {end: value}
        if bounds["low"] is None and bounds["high"] is not None:  # a lower bound cannot be found alone
            bounds["low"] = math.ceil(max(_LEAST_SIZE, self.argument(name).allowed.low))
        self.put(("design", name, "find"), None)
        for each, bound in bounds.items():
            self.put(("design", name, each), bound)

    def open_bounds(self, name: str) -> None:
        """For a count that is solved for. The lower bound stays unless the simulator states a least value."""
        parameter, argument = self.section("design", name), self.argument(name)
        if parameter.get("type", "integer") != "integer" or parameter.get("find") or not self.target:
            return
        if isinstance(parameter.get("low"), int | float) and parameter["low"] > 0:
            parameter.pop("high", None)
            if "trial" in self.table or math.isfinite(argument.allowed.low):
                parameter.pop("low")

    def choose_design(self, names: Sequence[str]) -> None:
        before = dict(self.section("design"))
        design = {
            name: before[name]
            if name in before
            else starting_bounds(self.argument(name), self.value_of(name))
            for name in names
        }
        for name in names:
            self.forget(name)
        for name, bounds in before.items():
            if name not in names and self.argument(name).default is None:
                self.put(("assumptions", name), middle_of(bounds))
        self.table["design"] = design

    def choose_hypotheses(self, names: Sequence[str]) -> None:
        before, first = self.section("hypotheses"), self.hypotheses[0]
        self.table["hypotheses"] = {name: before.get(name, dict(before.get(first, {}))) for name in names}
        for measure in [*self.section("objectives").values(), *self.section("constraints").values()]:
            if "output" in measure:
                measure.setdefault("hypothesis", first)

    def choose_varied(self, names: Sequence[str]) -> None:
        first = self.section("hypotheses", self.hypotheses[0])
        for name in first.keys() - set(names):
            self.put(("assumptions", name), first[name])
        for hypothesis in self.hypotheses:
            before = self.section("hypotheses", hypothesis)
            starts = {name: "" if self.assumed(name) is None else self.assumed(name) for name in names}
            self.put(("hypotheses", hypothesis), {name: before.get(name, starts[name]) for name in names})

    def add(self, section: str) -> None:
        stem, entry = {
            "objectives": ("objective", {"formula": ""}),
            "constraints": ("constraint", {"formula": "", "at_most": ""}),
            "outputs": ("output", ""),
        }[section]
        taken = self.section(section)
        self.put(
            (section, next(name for n in range(1, len(taken) + 2) if (name := f"{stem}_{n}") not in taken)),
            entry,
        )

    def rename(self, section: str, old: str, new: str) -> None:
        if not new or (new != old and new in self.section(section)):
            raise InputError(f"Give each of the {section} a name of its own.")
        if isinstance(entry := self.get(section, old), dict):
            entry.pop("label", None)
        self.table[section] = {
            new if name == old else name: each for name, each in self.section(section).items()
        }

    def set_simulated(self, place: Place, simulated: bool) -> None:
        self.put((*place, "formula"), None if simulated else "")
        self.put((*place, "output"), "reject" if simulated else None)
        self.put((*place, "hypothesis"), self.hypotheses[0] if simulated else None)

    def move_limit(self, place: Place, old: str, new: str) -> None:
        limit = self.get(*place, old)
        self.put((*place, old), None)
        self.put((*place, new), "" if limit is None else limit)

    def interpret(self, output: str, meaning: Meaning, level: str, returned: Sequence[str]) -> None:
        """Derive significance from an output, and point the constraints that wanted it there."""
        name = "significant" if "reject" in returned else "reject"
        is_used_as_it_is = meaning in ("significant", "power")
        if is_used_as_it_is:
            self.put(("outputs", name), None)
        else:
            test = f"< {level}" if meaning == "p-value" else "== 0"
            self.put(("outputs", name), f"{as_written(output)} {test}")
        for measure in [*self.section("objectives").values(), *self.section("constraints").values()]:
            if measure.get("output") in ("reject", "significant", output):
                measure["output"] = output if is_used_as_it_is else name
