"""What the package imports is declared, and nothing private of Streamlit's can stop it."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ssd_core.ui import internals
from tests.support import ROOT


def imports():
    folders = (ROOT / folder for folder in ("ssd_core", "pages", "simulators"))
    for path in (path for folder in folders for path in folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, each.name) for each in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield path.name, node.module


def test_every_imported_package_is_declared():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    lines = [*(ROOT / "requirements.txt").read_text("utf-8").splitlines(), *extras["dask"]]
    declared = {
        canonicalize_name(name) for each in map(Requirement, lines) for name in (each.name, *each.extras)
    }
    modules = {module.partition(".")[0] for _, module in imports()} - sys.stdlib_module_names - {"ssd_core"}
    installed = packages_distributions()
    assert [
        each for each in modules if canonicalize_name(installed.get(each, [each])[0]) not in declared
    ] == []


def test_streamlits_private_names_are_in_one_file_and_may_go(monkeypatch):
    assert {file for file, module in imports() if module.startswith("streamlit.")} == {"internals.py"}
    assert internals.rerun_exceptions()
    for module in ("streamlit.delta_generator_singletons", "streamlit.runtime.scriptrunner"):
        monkeypatch.setitem(sys.modules, module, None)
    internals.leave_open_containers()
    assert (internals.requested_page(), internals.rerun_exceptions()) == ("", ())
