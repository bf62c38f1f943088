"""The user's files that a simulator imports, sources or draws a trial from. They are part of its code."""

import re
from collections.abc import Iterator
from pathlib import Path

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE, decode, read_bytes
from ssd_core.scripts.data_files import is_inside, named_files

LocalModules = tuple[tuple[str, str], ...]  # each one's path from the simulator's folder, and its source
MAX_HELPERS = 200
_PYTHON_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+(\w+)|import[ \t]+([\w., \t]+))", re.MULTILINE)
_TRIAL_FILE = re.compile(r"""\bTrial\(\s*["'](?:\./)?([^"'\n]+\.toml)["']""")
_R_FILE = re.compile(r"""^[^#\n]*?["'](?:\./)?([^"'\n]+\.[rR])["']""", re.MULTILINE)


def find_local_modules(simulator: Path, source: str) -> LocalModules:
    """Those in the simulator's folder or below it, as far as reading the code can tell."""
    folder, found, unread = simulator.parent, dict[str, str](), [source]
    mentioned = _imported if simulator.suffix.lower() == ".py" else _sourced
    while unread:
        for name in mentioned(folder, unread.pop()):
            if (
                name not in found
                and name != simulator.name
                and is_safe_path(name)
                and (folder / name).is_file()
            ):
                found[name] = decode(read_bytes(folder / name, MEGABYTE), name)
                unread.append(found[name])
            if len(found) > MAX_HELPERS:
                raise InputError(
                    f"{simulator.name} uses over {MAX_HELPERS} files beside it. Install them as a package."
                )
    return tuple(sorted(found.items()))


def is_safe_path(name: str) -> bool:
    return is_inside(name) and name.endswith((".py", ".r", ".R", ".toml"))


def _imported(folder: Path, source: str) -> Iterator[str]:
    yield from _TRIAL_FILE.findall(source)
    for module, several in _PYTHON_IMPORT.findall(source):
        for name in [module] if module else re.findall(r"(?:^|,)\s*(\w+)", several):
            yield f"{name}.py"
            yield from (path.relative_to(folder).as_posix() for path in (folder / name[:200]).rglob("*.py"))


def _sourced(folder: Path, source: str) -> Iterator[str]:
    """A path may be given in pieces, or as it was on the author's machine."""
    lines = [line for line in source.split("\n") if _R_FILE.match(line)]
    yield from (name for line in lines for name in _R_FILE.findall(line))
    texts = [
        text for line in lines if "source" in line for text in re.findall(r"""["']([^"'\n]+)["']""", line)
    ]
    yield from (name for name in named_files(folder, texts) if name.lower().endswith(".r"))
