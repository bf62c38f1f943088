"""The globals that a Python function of trials saves first and puts back last, and so leaves as they were."""

import ast
import re

_COPY = re.compile(
    r"(?:dict|list|(?:copy\.)?(?:deep)?copy)\((\w+)\)|(\w+)\.copy\(\)|\{\*\*(\w+)\}|(\w+)\[:\]"
)


def restored(body: list[ast.stmt], simulator: str) -> tuple[set[str], set[str]]:
    """The names that get their old value back, and those whose object gets its old contents back."""
    if not any(_mentions(node, simulator) for node in body):
        return set(), set()
    steps = [each for node in body for each in _steps(node) if not isinstance(each, ast.Global)]
    rebound, refilled = set(), set()
    for at, step in enumerate(steps):
        if not (isinstance(step, ast.Assign) and isinstance(step.targets[0], ast.Name)):
            continue
        saved, copy = step.targets[0].id, _COPY.fullmatch(value := ast.unparse(step.value))
        name = next(filter(None, copy.groups())) if copy else value
        uses = [each for each in steps if _mentions(each, name)]
        if uses[:1] != [step] or sum(_mentions(each, saved) for each in steps[at:]) != 2:
            continue
        last = ast.unparse(uses[-1])
        if last == f"{name} = {saved}":
            rebound.add(name)
        elif copy and last in (f"{name}.update({saved})", f"{name}[:] = {saved}"):
            refilled.add(name)
    return rebound, refilled


def _steps(node: ast.stmt) -> list[ast.stmt]:
    return [*node.body, *node.orelse, *node.finalbody] if isinstance(node, ast.Try) else [node]


def _mentions(node: ast.stmt, name: str) -> bool:
    return any(isinstance(each, ast.Name) and each.id == name for each in ast.walk(node))
