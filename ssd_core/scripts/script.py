"""A script is often a whole study. Decide which of its top-level statements are run, and how."""

import ast
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath

from ssd_core.scripts.choices import note_choices
from ssd_core.scripts.chooser import Chooser, Mode, is_left_out
from ssd_core.scripts.dependence import Dependence, made_by
from ssd_core.scripts.local_modules import LocalModules
from ssd_core.scripts.python_changes import Tracer
from ssd_core.scripts.python_statements import python_statements
from ssd_core.scripts.questions import ScriptQuestion, questions
from ssd_core.scripts.r_changes import note_changes
from ssd_core.scripts.r_statements import r_statements
from ssd_core.scripts.second_release import was_cut_short
from ssd_core.scripts.statements import FILE_NAME, Statement, is_never_read, resolve_formulas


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
    always_muted: set[str] = field(default_factory=set)  # of those, the ones that write no data
    needed_calls: set[str] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)
    texts: set[str] = field(default_factory=set)  # that may name files which the function needs
    writes: bool = False  # whether what it needs writes any file
    arguments_not_read: set[str] = field(default_factory=set)
    definitions: list[int] = field(default_factory=list)  # the lines on which the function is defined
    questions: list[ScriptQuestion] = field(default_factory=list)
    settings: set[str] = field(default_factory=set)  # the global names that the function reads
    is_run: list[bool] = field(default_factory=list)  # for each statement that does anything
    was_cut_short: bool = False  # whether the second release skipped a statement that the function needs
    moves: bool = False  # whether it changes its working folder
    reading_calls: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)  # the texts that are given to calls that write


def read_script(
    language: str, source: str, function: str, helpers: LocalModules, data: Collection[str]
) -> Script:
    statements, stray = read_statements(language, source, function, helpers)
    dependence = Dependence(in_force(statements), function)
    script = _summary(dependence)
    main_block = [each for each in statements if each.is_in_main_block and not each.file]
    script.questions = [*stray, *questions(dependence, main_block)]
    script.settings = dependence.settings()
    at_hand = {*data, *dict(helpers)}
    chooser = Chooser(dependence, _may_need_other_folder(dependence, script.texts, at_hand))
    for statement in statements:
        mode, reason = chooser.choose(statement)
        if mode:
            script.modes.setdefault(statement.file, {})[statement.place] = mode
        if reason:
            script.skipped.append(Skipped(statement.file, statement.line, reason))
        script.moves |= mode != "skipped" and "moves" in dependence.traits(statement)
    acting = [each for each in statements if each.alters or each.uses]  # docstrings may come and go
    script.is_run = [script.modes.get(each.file, {}).get(each.place) != "skipped" for each in acting]
    script.was_cut_short = was_cut_short(dependence)
    return script


def read_statements(
    language: str, source: str, function: str, helpers: LocalModules
) -> tuple[list[Statement], list[ScriptQuestion]]:
    """Those of the helpers and then the script, and any comments meant for us that belong to none."""
    statements: list[Statement] = []
    stray: list[ScriptQuestion] = []
    tracer = Tracer(function)
    for name, text in [*helpers, ("", source)]:
        found = list(r_statements(name, text) if language == "r" else _python_statements(name, text, tracer))
        stray += [ScriptQuestion("stray comment", name, line) for line in note_choices(found, text)]
        statements += found
    resolve_formulas(in_force(statements))
    if language == "r":
        note_changes(statements, Dependence(statements, function))
    return statements, stray


def in_force(statements: list[Statement]) -> list[Statement]:
    return [each for each in statements if not is_left_out(each)]


def _python_statements(name: str, source: str, tracer: Tracer) -> Iterator[Statement]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return python_statements(name, ast.parse(source), tracer)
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
        script.always_muted |= {
            name
            for name in script.muted_calls
            if statement.traits.get(name) == "installs" or is_never_read(name)
        }
        script.reading_calls |= {
            name
            for name, trait in statement.traits.items()
            if trait == "reads" and not dependence.is_function(name)
        }
        if statement in dependence.needed:
            script.written |= statement.given_to["writes"]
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
    written -= _read_before_written(run)
    texts = {
        text
        for each in run
        for text in (each.texts if made_by(each) & (read - written) else each.texts & read)
    }
    return texts - written, True


def _read_before_written(run: list[Statement]) -> set[str]:
    found: set[str] = set()
    written = {name for each in run if each.is_definition for name in each.given_to["writes"]}
    for statement in (each for each in run if not each.is_definition):
        written |= statement.given_to["writes"]
        found |= statement.given_to["reads"] - written
    return found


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
