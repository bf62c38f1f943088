"""Run a Python script and its helpers as `scripts.script` decided."""

import ast
import importlib.abc
import importlib.machinery
import io
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssd_core.scripts.python_statements import call_trait, placed

Modes = Mapping[str, str]  # by each statement's place
_OPTIONAL = """try:
    pass
except (Exception, SystemExit) as __error__:
    __script__.pass_over(__error__, {!r}, {})"""
_NOWHERE = "__script__.nowhere()"


class ScriptLoader(importlib.abc.MetaPathFinder):
    def __init__(self, folder: Path, files: Mapping[str, Mapping[str, Any]], pass_over: Callable[..., None]):
        """`files` has the path of each file's text and its modes, by name; the simulator's own has none."""
        self._folder, self._files, self.pass_over = folder, files, pass_over
        self._is_muting = any("muted" in mode for each in files.values() for mode in each["modes"].values())
        self.is_muted = False
        self.modules: dict[str, types.ModuleType] = {}  # that have been run, by file
        if len(files) > 1:
            sys.meta_path.insert(0, self)

    def run(self, name: str, module: types.ModuleType) -> None:
        path, modes = self._files[name]["path"], self._files[name]["modes"]
        tree = ast.parse(Path(path).read_text(encoding="utf-8"), path)
        tree.body = [
            each for place, node in placed(tree) for each in _as_run(node, modes.get(place, ""), name)
        ]
        if self._is_muting:
            tree = _Muting(tree).visit(tree)
        vars(module)["__script__"] = self
        self.modules[name] = module
        exec(compile(ast.fix_missing_locations(tree), path, "exec"), vars(module))

    def nowhere(self) -> Any:
        return _Nowhere()

    def find_spec(self, fullname: str, path: Sequence[str] | None, target: Any = None) -> Any:
        spec = importlib.machinery.PathFinder.find_spec(fullname, path)
        if spec is None or fullname in sys.builtin_module_names:
            return None
        for name in filter(None, self._files):
            if spec.origin and Path(spec.origin).absolute() == self._folder / name:
                spec.loader = _HelperLoader(self, name)
                return spec
        return None


class _Nowhere(io.StringIO):
    def write(self, content: Any) -> int:
        return len(content)


class _HelperLoader(importlib.abc.Loader):
    def __init__(self, script: ScriptLoader, name: str) -> None:
        self._script, self._name = script, name

    def exec_module(self, module: types.ModuleType) -> None:
        self._script.run(self._name, module)


def _as_run(node: ast.stmt, mode: str, file: str) -> list[ast.stmt]:
    if mode == "skipped":
        return []
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if "optional" in mode and not is_docstring:
        attempt: Any = _parsed(_OPTIONAL.format(file, node.lineno), node)
        attempt.body = [node]
        node = attempt
    if "muted" not in mode:
        return [node]
    return [_parsed("__script__.is_muted = True", node), node, _parsed("__script__.is_muted = False", node)]


def _parsed(code: str, at: ast.AST) -> Any:
    node = ast.parse(code).body[0]
    for each in ast.walk(node):
        ast.copy_location(each, at)
    return node


class _Muting(ast.NodeTransformer):
    """A call that writes or installs does nothing while a muted statement runs, wherever the call is."""

    def __init__(self, tree: ast.Module) -> None:
        self._defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, trait = call_trait(node)
        self.generic_visit(node)
        if trait not in ("writes", "installs") or name in self._defined:
            return node
        choice = _parsed(
            f"{_NOWHERE if name == 'open to write' else None} if __script__.is_muted else 0", node
        )
        choice.value.orelse = node
        return choice.value
