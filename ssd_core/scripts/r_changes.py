"""Which global names each statement of an R script may change.

R copies a value that is altered, so only environments, and what is built on them, change under another name.
"""

import re
from collections.abc import Sequence

from ssd_core.scripts.dependence import Dependence
from ssd_core.scripts.statements import EVERYTHING, Statement

_MAKES_SHARED = re.compile(r"new\.env|(as\.)?environment|list2env|env|\$new|(as\.)?data\.table|setDT|fread")
_GLOBAL = {".GlobalEnv", "globalenv"}


def note_changes(statements: Sequence[Statement], dependence: Dependence) -> None:
    sharing: dict[str, set[str]] = {}  # for each name of an environment, all its names
    for statement in statements:
        if statement.is_definition:
            statement.alters = set(statement.binds)
            continue
        run = [statement, *dependence.called_apart_from_trials(statement)]
        _note_sharing(statement, run, sharing)
        mentioned = {name for each in run for name in each.uses | each.uses_later}
        changed = {name for each in run for name in (each.changes - each.binds) | each.sets}
        in_place = {name for each in run for name in each.alters_parts | each.passes}
        if any(each.alters_parts & each.variables for each in run):
            in_place |= mentioned
        if in_place & _GLOBAL:
            changed |= {name for each in run for name in each.columns} or {EVERYTHING}
        shared = {name for each in in_place & sharing.keys() for name in sharing[each]}
        statement.alters = statement.binds | changed | shared


def _note_sharing(statement: Statement, run: Sequence[Statement], sharing: dict[str, set[str]]) -> None:
    if any(_MAKES_SHARED.fullmatch(call) for each in run for call in each.calls | each.methods):
        for name in statement.binds or statement.changes:
            sharing.setdefault(name, {name})
    for name, sources in (pair for each in run for pair in each.same_as):
        if groups := [sharing[each] for each in sources & sharing.keys()]:
            group = {name}.union(*groups)
            sharing |= dict.fromkeys(group, group)
