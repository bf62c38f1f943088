"""A script is often a whole study. Decide which of its top-level statements are run, and how."""

import ast
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import Literal

from ssd_core.scripts.dependence import Dependence, made_by
from ssd_core.scripts.local_modules import LocalModules
from ssd_core.scripts.python_statements import python_statements
from ssd_core.scripts.r_statements import r_statements
from ssd_core.scripts.statements import FILE_NAME, Statement, Trait, resolve_formulas

# An "optional" statement may fail. A "muted" one is run with its writes and installs left out.
Mode = Literal["skipped", "optional", "muted", "optional muted"]
_OWN_STUDY = "its own simulations and analyses"
_REASONS: dict[Trait, str] = {
    "installs": "installing packages",
    "writes": "writing files",
    "moves": "a change of folder",
    "plots": "plots",
    "ends": "clearing up, quitting or asking",
    "prints": "printing",
}
_FOR_DISPLAY = {"matplotlib", "pylab", "seaborn", "plotly", "plotnine", "IPython", "ipywidgets", "google"}
# An import that nothing mentions may be there for what it does. These are known to do nothing.
_INERT = {
    "statsmodels",
    "lifelines",
    "pingouin",
    "patsy",
    "tqdm",
    "tabulate",
    "sympy",
    "pymc",
    "arviz",
    "polars",
}


@dataclass(frozen=True)
class Skipped:
    file: str  # a helper's name; empty in the simulator's own file
    line: int
    reason: str


@dataclass
class Script:
    modes: dict[str, dict[str, Mode]] = field(default_factory=dict)  # by file and place; the rest just run
    skipped: list[Skipped] = field(default_factory=list)
    muted_calls: set[str] = field(default_factory=set)
    needed_calls: set[str] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)  # that may name files which the function needs
    writes: bool = False  # whether what it needs writes any file
    arguments_not_read: set[str] = field(default_factory=set)
    definitions: list[int] = field(default_factory=list)  # the lines on which the function is defined


def read_script(
    language: str, source: str, function: str, helpers: LocalModules, data: Collection[str]
) -> Script:
    files = [*helpers, ("", source)]
    statements = [each for name, text in files for each in _statements(language, name, text)]
    resolve_formulas(statements)
    dependence = Dependence(statements, function)
    script = _summary(dependence)
    at_hand = {*data, *dict(helpers)}
    chooser = _Chooser(dependence, _may_need_other_folder(dependence, script.texts, at_hand))
    for statement in statements:
        mode, reason = chooser.choose(statement)
        if mode:
            script.modes.setdefault(statement.file, {})[statement.place] = mode
        if reason:
            script.skipped.append(Skipped(statement.file, statement.line, reason))
    return script


def _statements(language: str, name: str, source: str) -> Iterator[Statement]:
    if language == "r":
        return r_statements(name, source)
    try:
        with warnings.catch_warnings(action="ignore"):
            return python_statements(name, ast.parse(source))
    except (SyntaxError, ValueError):  # a helper that is never imported
        return iter(())


def _summary(dependence: Dependence) -> Script:
    script = Script()
    for statement in dependence.statements:
        script.packages |= statement.packages
        script.muted_calls |= {
            name
            for name, trait in statement.traits.items()
            if trait in ("writes", "installs") and not dependence.is_function(name)
        }
        if statement in dependence.needed:
            script.needed_calls |= statement.calls_outside
        if dependence.function in statement.binds and not statement.file:
            script.arguments_not_read = statement.arguments_not_read
            script.definitions += [statement.line] if statement.is_definition else []
    script.texts, script.writes = _texts_of_inputs(dependence)
    return script


def _texts_of_inputs(dependence: Dependence) -> tuple[set[str], bool]:
    """Any text may name an input. Where the code writes files too, only those that it is seen to read do."""
    run = [
        each
        for each in dependence.statements
        if each in dependence.needed or "defines" in dependence.traits(each)
    ]
    if not any("writes" in dependence.own_traits(each) for each in run):
        return {text for each in run for text in each.texts}, False
    read, written = ({name for each in run for name in each.given_to[trait]} for trait in ("reads", "writes"))
    texts = {
        text
        for each in run
        for text in (each.texts if made_by(each) & (read - written) else each.texts & read)
    }
    return texts - written, True


def _file_names(texts: Collection[str]) -> list[str]:
    return [text for text in texts if FILE_NAME.fullmatch(text)]


def _may_need_other_folder(dependence: Dependence, texts: Collection[str], at_hand: Collection[str]) -> bool:
    """Whether the function reads any file that is not known to be beside the script."""
    reads = any(
        "reads" in dependence.own_traits(each)
        if each in dependence.needed
        else bool(each.given_to["reads"]) and "defines" in each.traits.values()
        for each in dependence.statements
    )
    names = _file_names(texts)
    is_at_hand = (name.removeprefix("./") in at_hand or PureWindowsPath(name).root for name in names)
    return reads and not (names and all(is_at_hand))


class _Chooser:
    """Takes the statements in order, since one that uses the result of a skipped one is skipped too."""

    def __init__(self, dependence: Dependence, may_move: bool) -> None:
        self._dependence, self._may_move = dependence, may_move
        self._lacking: dict[tuple[str, str], str] = {}  # why each name has no value, by file and name
        statements = dependence.statements
        self._mentioned = {name for each in statements for name in each.uses | each.uses_later}
        self._looks_up = any("looks up" in dependence.own_traits(each) for each in dependence.needed)
        last = max((at for at, each in enumerate(statements) if each in dependence.needed), default=0)
        self._after_all_needed = set(statements[last + 1 :])

    def choose(self, statement: Statement) -> tuple[Mode | None, str]:
        """How to run it, and what to tell the user if any of it is left out."""
        dependence = self._dependence
        traits = dependence.traits(statement)
        muted = "" if statement in dependence.own_inputs else _reason(traits & {"installs", "writes"})
        for name in statement.binds:
            self._lacking.pop((statement.file, name), None)
        if statement in dependence.needed:
            return "muted" if muted else None, muted
        if statement.packages and statement.changes and statement.packages <= _FOR_DISPLAY:
            return self._skip(statement, _REASONS["plots"])
        if "defines" in traits and not dependence.simulates(statement):
            if statement not in self._after_all_needed and not self._uses_lacking(statement):
                return "muted" if muted else None, muted
        elif "loads" in traits and not dependence.simulates(statement):
            return "optional muted" if muted else "optional", muted
        if reason := self._reason_to_skip(statement, traits):
            return self._skip(statement, reason)
        is_bare_import = statement.packages and statement.changes and not statement.changes & self._mentioned
        return None if is_bare_import and not statement.packages <= _INERT else "optional", ""

    def _reason_to_skip(self, statement: Statement, traits: set[Trait]) -> str:
        if statement.is_definition:
            return ""
        if self._dependence.simulates(statement):
            return _OWN_STUDY
        # A function that sets things up may well print as it goes.
        unwanted = traits - {"prints"} | self._dependence.own_traits(statement) & {"prints"}
        if self._may_move:
            unwanted -= {"moves"}
        if statement.calls & {"options", "Sys.setenv", "RNGkind"}:
            unwanted -= {"prints", "loops"}
        elif (
            statement in self._after_all_needed and statement.binds and statement.calls and not self._looks_up
        ):
            return _reason(unwanted) or _OWN_STUDY
        loops = (
            _OWN_STUDY if "loops" in unwanted and "loops" in self._dependence.own_traits(statement) else ""
        )
        return _reason(unwanted) or loops or self._uses_lacking(statement)

    def _uses_lacking(self, statement: Statement) -> str:
        reasons = (self._lacking.get((statement.file, name)) for name in sorted(statement.uses))
        return next(filter(None, reasons), "")

    def _skip(self, statement: Statement, reason: str) -> tuple[Mode, str]:
        self._lacking |= {(statement.file, name): reason for name in made_by(statement)}
        return "skipped", reason


def _reason(traits: Collection[Trait]) -> str:
    return next((reason for trait, reason in _REASONS.items() if trait in traits), "")
