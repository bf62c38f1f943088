"""Where a script gives the simulator more than one value: what to ask the user, and what to tell them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import takewhile
from typing import Literal

from ssd_core.scripts.dependence import Dependence
from ssd_core.scripts.statements import Statement

QuestionKind = Literal[
    "after study",  # changed after the script's own simulations used it
    "within study",
    "main block",
    "stray comment",
    "set again",  # no question: the last value is used, and the user is told
]
_MOST_NAMES = 3
_CONSTANT = {"c(", "list", "TRUE", "FALSE"}  # names in a value of R that is written out


@dataclass(frozen=True)
class ScriptQuestion:
    kind: QuestionKind
    file: str  # a helper's name; empty in the simulator's own file
    line: int
    names: tuple[str, ...] = ()
    earlier: int = 0  # the line that set the first of them before, if any


def questions(dependence: Dependence, main_block: Sequence[Statement]) -> Iterator[ScriptQuestion]:
    settings = dependence.settings()
    for file in dict.fromkeys(each.file for each in dependence.statements):
        yield from _in_file(file, dependence, settings)
    for statement in main_block:
        if not statement.choice and (names := _changed(statement, settings)):
            yield _question("main block", statement, names, dependence.statements)


def _in_file(file: str, dependence: Dependence, settings: set[str]) -> Iterator[ScriptQuestion]:
    statements = [each for each in dependence.statements if each.file == file]
    planned = list(takewhile(lambda each: not dependence.runs_trials(each), statements))
    for at, statement in enumerate(planned):
        names = [name for name in _changed(statement, settings) if _replaces(statement, name, planned[:at])]
        if names and statement in dependence.needed:
            yield _question("set again", statement, names, planned[:at])
    elsewhere = [each for each in dependence.statements if each.file != file]
    had_value = {name for each in (*planned, *elsewhere) for name in each.alters}
    had_value |= {name for name in settings if name.startswith("option ")}
    yield from _from_study_on(statements, planned, dependence, settings, had_value)


def _from_study_on(
    statements: list[Statement],
    planned: list[Statement],
    dependence: Dependence,
    settings: set[str],
    had_value: set[str],
) -> Iterator[ScriptQuestion]:
    """About the statements after `planned`, which are those before the first that runs trials."""
    sure = dependence.sure_uses()
    for at, statement in enumerate(statements[len(planned) :], start=len(planned)):
        is_study = dependence.runs_trials(statement)
        names = _changed(statement, settings if is_study else settings & had_value)
        asked = [name for name in names if name in sure and not _is_settled(name, planned, statements[at:])]
        told = [name for name in names if (statement.choice if name in sure else _is_plain(name, planned))]
        if asked and not statement.choice:
            yield _question("within study" if is_study else "after study", statement, asked, planned)
        elif told and statement in dependence.needed:
            yield _question("set again", statement, told, planned)


def _changed(statement: Statement, settings: set[str]) -> list[str]:
    patterns = [each for each in statement.alters if each.endswith("*")]
    return sorted(
        name
        for name in settings
        if name in statement.alters or any(fnmatchcase(name, each) for each in patterns)
    )


def _question(
    kind: QuestionKind, statement: Statement, names: list[str], before: Sequence[Statement]
) -> ScriptQuestion:
    setters = [each.line for each in before if names[0] in each.alters and each.file == statement.file]
    return ScriptQuestion(
        kind, statement.file, statement.line, tuple(names[:_MOST_NAMES]), max(setters, default=0)
    )


def _replaces(statement: Statement, name: str, before: Sequence[Statement]) -> bool:
    """Whether it drops a value that nothing was worked out from."""
    if name not in statement.binds or name in statement.uses:
        return False
    for earlier in reversed(before):
        if name in earlier.binds:
            return earlier.code != statement.code
        if name in earlier.uses and earlier.binds & statement.uses:
            return False
    return False


def _is_settled(name: str, planned: Sequence[Statement], rest: Sequence[Statement]) -> bool:
    """Whether it is set afresh from here on, at the user's word or to the planned value."""
    last = [each.code for each in planned if name in each.alters][-1:]
    afresh = (each for each in rest if name in each.binds and name not in each.uses)
    return any(each.choice or (last == [each.code] and each.uses <= _CONSTANT) for each in afresh)


def _is_plain(name: str, planned: Sequence[Statement]) -> bool:
    return any(name in each.binds and not each.calls for each in planned)
