"""Run a Python script and its helpers as `scripts.script` decided."""

import ast
import importlib.abc
import importlib.machinery
import io
import re
import sys
import types
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ssd_core.scripts.python_statements import call_trait, placed
from ssd_core.scripts.statements import is_never_read
from ssd_core.simulation.python_paths import Paths

_OPTIONAL = """try:
    pass
except (Exception, SystemExit) as __error__:
    __script__.pass_over(__error__, {!r}, {})"""
_NOWHERE = "__script__.nowhere()"
# These reach files only through the calls that `python_file_calls` watches.
_WATCHED = re.compile(
    r"open to write|(os|shutil)\.\w+"
    r"|\.?(write_text|write_bytes|dump|makedirs|mkdir|rmtree|unlink|touch|copyfile|urlretrieve)"
)
_NAMES_FILE = re.compile(r"f(ile)?_?(name|path)?(_or_buffer|_path)?|path\w*|io|source")


class ScriptLoader(importlib.abc.MetaPathFinder):
    def __init__(self, paths: Paths, files: Mapping[str, Mapping[str, Any]], pass_over: Callable[..., None]):
        """`files` has the path of each file's text and its modes, by name; the simulator's own has none."""
        self.paths, self._files, self.pass_over = paths, files, pass_over
        modes = [mode for each in files.values() for mode in each["modes"].values()]
        self._is_muting = any(map(_muting, modes))
        self.muting = ""
        self.modules: dict[str, types.ModuleType] = {}  # that have been run, by file
        if len(files) > 1:
            sys.meta_path.insert(0, self)

    def run(self, name: str, module: types.ModuleType) -> None:
        path, modes = self._files[name]["path"], self._files[name]["modes"]
        tree = ast.parse(Path(path).read_text(encoding="utf-8"), path)
        tree.body = [
            each for place, node in placed(tree) for each in _as_run(node, modes.get(place, ""), name)
        ]
        tree = _FindingFiles(tree).visit(tree)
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
            if spec.origin and Path(spec.origin).absolute() == Path(self._files[name]["original"]):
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
    if not (muting := _muting(mode)):
        return [node]
    return [_parsed(f"__script__.muting = {muting!r}", node), node, _parsed("__script__.muting = ''", node)]


def _muting(mode: str) -> str:
    return next((word for word in ("muted", "private") if word in mode), "")


def _parsed(code: str, at: ast.AST) -> Any:
    node = ast.parse(code).body[0]
    for each in ast.walk(node):
        ast.copy_location(each, at)
    return node


class _CallRewriter(ast.NodeTransformer):
    def __init__(self, tree: ast.Module) -> None:
        self._defined = {node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}


class _FindingFiles(_CallRewriter):
    """Some libraries look for a file, or read it, without Python's `open`. They are given its path here."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, trait = call_trait(node)
        self.generic_visit(node)
        is_test = name in (".exists", ".isfile", ".is_file")
        if name.lstrip(".") in {*self._defined, "open"} or not (is_test or trait in ("reads", "writes")):
            return node
        if trait == "writes":
            return node if _WATCHED.fullmatch(name) else _writing_privately(node, name)
        if node.args and not isinstance(node.args[0], ast.Starred):
            node.args[0] = _through("to_read", node.args[0])
        elif is_test and isinstance(node.func, ast.Attribute):
            node.func.value = _through("to_read", node.func.value)
        for keyword in node.keywords:
            if _NAMES_FILE.fullmatch(keyword.arg or ""):
                keyword.value = _through("to_read", keyword.value)
        return node


def _writing_privately(call: ast.Call, name: str) -> ast.Call:
    method = "to_database" if name == ".to_sql" else "to_writer"
    for at, argument in enumerate(call.args):
        if not isinstance(argument, ast.Starred) and (name != ".to_sql" or at == 1):
            call.args[at] = _through(method, argument)
    for keyword in call.keywords:
        if keyword.arg == "con" if name == ".to_sql" else _NAMES_FILE.search(keyword.arg or ""):
            keyword.value = _through(method, keyword.value)
    return call


def _through(method: str, path: ast.expr) -> ast.expr:
    call: ast.Call = _parsed(f"__script__.paths.{method}()", path).value
    call.args = [path]
    return call


class _Muting(_CallRewriter):
    """A call that writes or installs does nothing while a muted statement runs, wherever the call is."""

    def visit_Call(self, node: ast.Call) -> ast.expr:
        name, trait = call_trait(node)
        self.generic_visit(node)
        if trait not in ("writes", "installs") or name in self._defined:
            return node
        test = "" if trait == "installs" or is_never_read(name) else " == 'muted'"
        nothing = _NOWHERE if name == "open to write" else None
        choice = _parsed(f"{nothing} if __script__.muting{test} else 0", node)
        choice.value.orelse = node
        return choice.value
