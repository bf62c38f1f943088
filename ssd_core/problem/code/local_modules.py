"""The user's files that a simulator imports, sources or draws a trial from. They are part of its code."""

import re
from collections.abc import Iterator
from pathlib import Path

from ssd_core.problem.errors import InputError
from ssd_core.problem.text import MEGABYTE, decode, read_bytes

LocalModules = tuple[tuple[str, str], ...]  # each one's path from the simulator's folder, and its source
MAX_HELPERS = 200
_SAFE_PATH = re.compile(r"(?!\.)[^/\\:\0]+(/(?!\.)[^/\\:\0]+)*\.(py|[rR]|toml)")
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
    """Whether it stays inside its folder. A study from elsewhere could name any."""
    return len(name) < 200 and _SAFE_PATH.fullmatch(name) is not None


def _imported(folder: Path, source: str) -> Iterator[str]:
    yield from _TRIAL_FILE.findall(source)
    for module, several in _PYTHON_IMPORT.findall(source):
        for name in [module] if module else re.findall(r"(?:^|,)\s*(\w+)", several):
            yield f"{name}.py"
            yield from (path.relative_to(folder).as_posix() for path in (folder / name[:200]).rglob("*.py"))


def _sourced(folder: Path, source: str) -> Iterator[str]:
    yield from _R_FILE.findall(source)
