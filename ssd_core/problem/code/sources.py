"""Where simulators come from: a user's file, or the built-in library."""

import tomllib
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path, PurePath
from typing import Any

from ssd_core.problem.code.local_modules import LocalModules, find_local_modules, is_safe_path
from ssd_core.problem.code.python_source import read_python
from ssd_core.problem.code.r_source import read_r
from ssd_core.problem.code.simulator import EXTERNAL, Simulator
from ssd_core.problem.errors import InputError
from ssd_core.problem.spreadsheet import MAX_TABLE_BYTES
from ssd_core.problem.text import MEGABYTE, decode, read_bytes
from ssd_core.trial.composed import composed_simulator
from ssd_core.trial.files.embed import ReadFile, with_files_read

MAX_SOURCE_BYTES = MEGABYTE
_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries the top-level files inside the package; a checkout has them beside it.
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
LIBRARY_FOLDER = APP_FOLDER / "simulators"


@lru_cache(maxsize=64)
def read_simulator(
    filename: str, source: str, function: str | None = None, helpers: LocalModules = ()
) -> Simulator:
    if filename == EXTERNAL:
        return Simulator(EXTERNAL, "external", takes_any_name=True)
    readers = {".py": read_python, ".r": read_r}
    reader = readers.get(PurePath(filename).suffix.lower())
    if reader is None:
        raise InputError(f"Cannot tell the language of '{filename}'. End its name in .py or .R.")
    if not all(is_safe_path(name) for name, _ in helpers):
        raise InputError(
            f"A file that {filename} uses lies outside its folder. Move it beside the simulator."
        )
    return replace(reader(filename, source, function), helpers=helpers)


def load_simulator(path: Path, function: str | None = None) -> Simulator:
    source = decode(read_bytes(path, MAX_SOURCE_BYTES), path.name)
    return read_simulator(path.name, source, function, find_local_modules(path, source))


@cache
def library() -> dict[str, Simulator]:
    """Each built-in has a problem file, and beside it either code or nothing, if it is a composed trial."""
    code = {path.stem: path for path in LIBRARY_FOLDER.iterdir() if path.suffix in (".py", ".R")}
    names = sorted(path.stem for path in LIBRARY_FOLDER.glob("*.toml"))
    return {name: load_simulator(code[name]) if name in code else _composed_built_in(name) for name in names}


def built_in_table(name: str) -> dict[str, Any]:
    return tomllib.loads((LIBRARY_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def files_in(folder: Path) -> ReadFile:
    return lambda name: read_bytes(folder / name.replace("\\", "/"), MAX_TABLE_BYTES)


def _composed_built_in(name: str) -> Simulator:
    table = built_in_table(name)
    simulator = composed_simulator(with_files_read(table["trial"], files_in(LIBRARY_FOLDER)))
    return replace(simulator, description=replace(simulator.description, title=table["title"]))


def built_in_name(simulator: Simulator) -> str | None:
    """The library's name for this very code, if it is ours and unedited."""
    code = simulator.source, simulator.helpers
    return next((name for name, ours in library().items() if (ours.source, ours.helpers) == code), None)
