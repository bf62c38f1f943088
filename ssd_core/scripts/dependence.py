"""Which top-level statements of a script the simulator's function depends on."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

from ssd_core.scripts.statements import EVERYTHING, FILE_NAME, Statement, Trait, is_never_read, words

_OPTIONS_OF_MODELS = ("option contrasts", "option na.action")  # R reads these unasked
_LOADING = {"load", "attach", "data", "sourceCpp", "dyn.load"}
_RUNNING_PROGRAMS = {
    "system",
    "system2",
    ".system",
    ".run",
    ".call",
    ".check_call",
    ".check_output",
    ".Popen",
}


class Dependence:
    """`statements` are those of the helpers, then those of the simulator's own file.

    Unless `is_thorough`, only the changes that a statement's own text shows are followed.
    """

    def __init__(self, statements: Sequence[Statement], function: str, is_thorough: bool = True) -> None:
        self.statements, self.function, self._is_thorough = statements, function, is_thorough
        self._makers: dict[str, list[Statement]] = defaultdict(list)
        for statement in statements:
            for name in made_by(statement):
                self._makers[name].append(statement)
        self._reached = cache(self._functions_reached)
        self.needed = {each for each in statements if each.choice == "run"}
        self.own_inputs: set[Statement] = set()  # writes of files that the function goes on to read
        self._wanted = {function, *_OPTIONS_OF_MODELS}  # whatever their place in the script
        size = None
        while size != (size := (len(self.needed), len(self._wanted))):
            self._trace_back()
            self._add_hidden_uses()

    def traits(self, statement: Statement) -> set[Trait]:
        """What running it does, with all that the script's functions do if it calls them."""
        return set() if statement.is_definition else self.traits_if_called(statement)

    def traits_if_called(self, statement: Statement) -> set[Trait]:
        return {trait for each in (statement, *self._reached(statement)) for trait in self.own_traits(each)}

    def may_be_read(self, writer: Statement) -> bool:
        """Whether it writes data, and anything that the function rests on reads a file afterwards."""
        calls = (item for each in (writer, *self._reached(writer)) for item in each.traits.items())
        writes_data = any(trait == "writes" and not is_never_read(name) for name, trait in calls)
        return writes_data and any(map(self._may_read, self._run_after(writer)))

    def _may_read(self, statement: Statement) -> bool:
        """What a sourced file reads shows in its own statements."""
        loads = statement.given_to["reads"] and statement.calls & _LOADING
        return bool("reads" in self.own_traits(statement) or loads or statement.calls & _RUNNING_PROGRAMS)

    def _run_after(self, writer: Statement) -> list[Statement]:
        """A function may be called, and another file sourced, at any point."""
        position = self.statements.index(writer)
        return [
            each
            for at, each in enumerate(self.statements)
            if (at > position or each.is_definition or each.file != writer.file)
            and (each in self.needed or "defines" in self.own_traits(each))
        ]

    def own_traits(self, statement: Statement) -> set[Trait]:
        return {trait for name, trait in statement.traits.items() if not self.is_function(name)}

    def is_function(self, name: str) -> bool:
        return any(each.is_definition for each in self._makers.get(name, ()))

    def simulates(self, statement: Statement) -> bool:
        """Whether it calls the simulator's function, or another of the script's that draws random numbers."""
        reached = [] if statement.is_definition else self._reached(statement)
        return self._calls_simulator(statement) or any("draws" in self.own_traits(each) for each in reached)

    def runs_trials(self, statement: Statement) -> bool:
        """Whether it calls the simulator's function, and does not merely name it or make another of it."""
        if statement.is_definition or not statement.calls or self.function in statement.binds:
            return False
        named = statement.texts if "looks up" in self.own_traits(statement) else set()
        return not {self.function, f"{self.function}(", f".{self.function}"}.isdisjoint(
            self._with_later_uses(statement.uses | named)
        )

    def called_apart_from_trials(self, statement: Statement) -> list[Statement]:
        """The script's functions that it calls, other than by way of the simulator."""
        names = self._with_later_uses(statement.uses | statement.texts, but_for=self.function)
        return [
            each
            for name in names
            for each in self._makers.get(name, ())
            if (each.is_definition or (each.uses_later and each.binds)) and self.function not in each.binds
        ]

    def settings(self) -> set[str]:
        """The names that the function reads when called, less its generators, which we seed."""
        generators = [each for each in self.statements if self.own_traits(each) == {"seeds"}]
        seeded = {name for each in generators if not each.is_definition for name in each.binds}
        return set(map(self._plain, self._read_in_trials())) - seeded - {self.function}

    def sure_uses(self) -> set[str]:
        """In R a name may turn out to be a local variable, or a column of the data."""
        functions = [each for name in self._read_in_trials() for each in self._makers.get(name, ())]
        columns = {name for each in functions for name in each.columns - each.texts}
        sure = {name for each in functions for name in each.uses_later - each.perhaps_local} - columns
        return set(map(self._plain, sure | self._wanted))

    def _read_in_trials(self) -> set[str]:
        while_loading = {name for each in self.needed if each.file for name in each.uses}
        return self._with_later_uses({self.function, *(self._wanted - while_loading)})

    def _plain(self, name: str) -> str:
        """Without the marks that `made_by` adds."""
        makers = self._makers.get(name, ())
        return name if all(name in each.binds | each.changes for each in makers) else name.strip(".(")

    def _calls_simulator(self, statement: Statement) -> bool:
        reached = [] if statement.is_definition else self._reached(statement)
        return any(self.function in each.binds for each in reached)

    def _functions_reached(self, statement: Statement) -> list[Statement]:
        names = self._with_later_uses(statement.uses | statement.uses_later | statement.texts)
        return [each for name in names for each in self._makers.get(name, ()) if each.is_definition]

    def _with_later_uses(self, names: Iterable[str], but_for: str = "") -> set[str]:
        found, unread = set(), list(names)
        while unread:
            if (name := unread.pop()) not in found and not (but_for and name.strip(".(") == but_for):
                found.add(name)
                unread += [used for each in self._makers.get(name, ()) for used in each.uses_later]
        return found

    def _changed_by(self, statement: Statement) -> set[str]:
        """What a call of the simulator changes does not count: no trial may depend on an earlier one."""
        names = made_by(statement)
        if statement.is_definition or self.runs_trials(statement):
            return names
        if self._is_thorough:
            in_helpers = {f".{name}" for name in statement.alters} & self._makers.keys()
            names |= statement.alters | in_helpers
        if self._calls_simulator(statement):
            return names
        return names.union(statement.passes, *(each.changes for each in self._reached(statement)))

    def _trace_back(self) -> None:
        wanted = self._with_later_uses(self._wanted)
        live = set(wanted)
        is_drawn_later = False  # skipping a draw would then change data that the function uses
        for statement in reversed(self.statements):
            traits = self.traits(statement)
            is_in_stream = is_drawn_later and bool(traits & {"draws", "seeds"})
            changed = self._changed_by(statement)
            if statement in self.needed or is_in_stream or _overlap(changed, live):
                self.needed.add(statement)
                live -= {name for name in statement.binds if self._is_in_one_file(name)}
                live |= self._with_later_uses(statement.uses)
                self._wanted |= statement.uses if statement.file else set()
                is_drawn_later = "draws" in traits or (is_drawn_later and "seeds" not in traits)

    def _is_in_one_file(self, name: str) -> bool:
        return all(not each.file for each in self._makers[name])

    def _add_hidden_uses(self) -> None:
        """Names given as text, methods of the functions that are called, and files that are read back."""
        calls = {name for each in self.needed for name in each.calls}
        for statement in self.needed:
            if "looks up" in self.own_traits(statement):
                self._wanted |= {word for text in statement.texts for word in words(text)}
        self._wanted |= {
            name for name in self._makers if name.partition(".")[0] in calls and self.is_function(name)
        }
        for position, statement in enumerate(self.statements):
            if "writes" in self.traits(statement) and self._is_read_back(position):
                self.own_inputs.add(statement)
        self.needed |= self.own_inputs

    def _is_read_back(self, position: int) -> bool:
        writer = self.statements[position]
        if self._calls_simulator(writer):
            return False
        makes_folder = bool(writer.calls & {"dir.create", ".makedirs", ".mkdir"})
        paths = self._paths(writer) | (writer.texts if makes_folder and len(writer.calls) == 1 else set())
        for at, reader in enumerate(self.statements):
            if reader in self.needed and (at > position or reader.is_definition):
                if makes_folder and any(text.split("/")[0] in paths for text in reader.texts):
                    return True
                if "writes" not in self.own_traits(reader) and paths & self._paths(reader):
                    return True
        return self._is_thorough and self._is_named_alike(writer) and not self._rests_on_study(writer)

    def _is_named_alike(self, writer: Statement) -> bool:
        """As a reader's file or table is, though the ending or the rest of the name may be added later."""
        written = {
            text for each in (writer, *self._reached(writer)) for text in each.given_to["writes"] & each.texts
        }
        read = {text for each in self._run_after(writer) for text in each.given_to["reads"] & each.texts}
        starts = {
            re.split(r"[{%]", text)[0] for text in written if not FILE_NAME.fullmatch(text) or "%" in text
        }
        return any(FILE_NAME.fullmatch(text) for text in written & read) or any(
            len(start) > 2
            and start[0] != "."
            and re.search(rf"(^|/|(?i:from) ){re.escape(start)}(?![^\W\d])", text)
            for start in starts
            for text in read
        )

    def _rests_on_study(self, statement: Statement) -> bool:
        found, unread = set(), [statement]
        while unread:
            if (each := unread.pop()) not in found and not (each in self.needed or each.is_definition):
                found.add(each)
                unread += [maker for name in each.uses for maker in self._makers.get(name, ())]
        return any(map(self.runs_trials, found))

    def _paths(self, statement: Statement) -> set[str]:
        """The files that it names, and its variables that hold nothing but a file's name."""
        variables = {
            name
            for name in statement.uses | statement.uses_later
            if any(map(self._is_file_name, self._makers.get(name, ())))
        }
        return variables | set(filter(FILE_NAME.fullmatch, statement.texts))

    def _is_file_name(self, statement: Statement) -> bool:
        is_plain = not statement.calls or self.own_traits(statement) == {"names a file"}
        is_named = any(map(FILE_NAME.fullmatch, statement.texts)) or "tempfile" in statement.calls
        return is_plain and is_named and not statement.is_definition


def _overlap(changed: set[str], live: set[str]) -> bool:
    starts = tuple(name.removesuffix(EVERYTHING) for name in changed if name.endswith(EVERYTHING))
    return bool(changed & live) or (bool(starts) and any(name.startswith(starts) for name in live))


def made_by(statement: Statement) -> set[str]:
    """A name in a Python helper is reached from other files after a dot. In R, `name(` is only a function."""
    names = statement.binds | (set() if statement.is_definition else statement.changes)
    names |= {f"{name}(" for name in names if statement.is_definition or statement.uses_later}
    return names | {f".{name}" for name in names if statement.file.endswith(".py")}
