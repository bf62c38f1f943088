"""Which composed trials a simulator draws from with `Trial`, as far as its text shows."""

import ast
import re
import warnings
from collections.abc import Iterator
from typing import Any

from ssd_core.scripts.simulator import Simulator


def trials_called(simulator: Simulator) -> list[Any]:
    """What each call is given: a name, a table, or None where only running the script could tell."""
    sources = [simulator.source, *(source for _, source in simulator.helpers)]
    if not any("ssd_core" in source for source in sources):
        return []
    naming = [source for source in sources if re.search(r"\bTrial\b", source)]
    if simulator.language != "python":
        return [None] if naming else []
    return [given for source in naming for given in _given(source)]


def _given(source: str) -> Iterator[Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, RecursionError, MemoryError, ValueError):
        yield None
        return
    imported = [node for node in nodes if isinstance(node, ast.alias) and node.name == "Trial"]
    names = {"Trial", *(node.asname for node in imported if node.asname)}
    calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
    uses = [node for node in nodes if _is_trial(node, names)]
    if any(node.asname for node in imported) and not uses:  # another file may call it by that name
        yield None
    for use in uses:
        given = [*calls[use].args, *(each.value for each in calls[use].keywords)] if use in calls else []
        yield _literal(given[0], nodes) if len(given) == 1 else None


def _is_trial(node: ast.AST, names: set[str]) -> bool:
    if isinstance(node, ast.Name):
        return node.id in names
    return isinstance(node, ast.Attribute) and node.attr == "Trial"


def _literal(value: ast.expr, nodes: list[ast.AST]) -> Any:
    """A variable counts only if it is set once and used once, since any other use might change it."""
    if isinstance(value, ast.Name):
        others = [node for node in nodes if node is not value and value.id in _names_in(node)]
        assigned = [node.value for node in nodes if isinstance(node, ast.Assign) and node.targets == others]
        value = assigned[0] if len(others) == 1 and assigned else value
    try:
        return ast.literal_eval(value)
    except (ValueError, TypeError, RecursionError):
        return None


def _names_in(node: ast.AST) -> list[Any]:
    return [getattr(node, field, None) for field in ("id", "arg", "name", "asname")]
