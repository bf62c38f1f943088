"""The files and folders that a host works with."""

import json
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE, decode, read_bytes
from ssd_core.problem.model import Problem
from ssd_core.scripts.simulator import Simulator

_WHOLE_PATH = re.compile(
    r"""(?P<before>(?:[(=]|<-)[ \t]*)r?(?P<quote>["'])"""
    r"""(?P<path>[^"'\n{%]{0,300}[/\\][^"'\n/\\]+\.\w+)(?P=quote)"""
)


@dataclass(frozen=True)
class Workspace:
    folder: Path  # the working directory
    copies: dict[str, Path]  # of the code as the study has it, by helper; the simulator's own has no name
    variables: dict[str, str]

    @classmethod
    def of(cls, problem: Problem, scratch: Path) -> "Workspace":
        """The simulator's folder, if its files are as the study has them; or else one made of those."""
        simulator, folder = problem.simulator, problem.folder
        is_own = folder is not None and _holds(folder, simulator)
        if folder is None or not is_own:
            folder = _unpacked(simulator, scratch / "work")
        copies = {"": scratch / f"simulator{Path(simulator.filename).suffix}"}
        copies |= {name: scratch / "helpers" / name for name, _ in simulator.helpers}
        for name, source in [("", simulator.source), *simulator.helpers]:
            _write(copies[name], (_with_paths_at_hand(source, simulator, folder) + "\n").encode())
        # A process that is killed leaves its temporary files, so they go where ours are removed.
        return cls(folder, copies, dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(scratch)))


def _holds(folder: Path, simulator: Simulator) -> bool:
    try:
        helpers = tuple(
            (name, decode(read_bytes(folder / name, MEGABYTE), name)) for name, _ in simulator.helpers
        )
    except InputError:
        return False
    changed = [each for each in simulator.data if not each.is_in(folder)]
    for each in changed:
        if not each.is_stored and folder.is_dir():
            raise InputError(
                f"'{each.name}' is not as it was when this study was set up, and the study has no copy. "
                "Put it back, or run the problem file again."
            )
    return folder.is_dir() and helpers == simulator.helpers and not changed


def _unpacked(simulator: Simulator, folder: Path) -> Path:
    folder.mkdir()
    for name, source in simulator.helpers:
        _write(folder / name, source.encode())
    for each in simulator.data:
        if each.is_stored:
            _write(folder / each.name, each.content())
    return folder


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def _with_paths_at_hand(source: str, simulator: Simulator, folder: Path) -> str:
    """A path as it was on the author's machine stands for the study's file of that name."""
    names = [*dict(simulator.helpers), *(each.name for each in simulator.data if each.is_stored)]
    known = [*names, *(each.name for each in simulator.data)]

    def at_hand(text: re.Match[str]) -> str:
        path = PureWindowsPath(text["path"]).as_posix()
        same = [name for name in names if name.rpartition("/")[2] == path.rpartition("/")[2]]
        if not same or any(f"/{name}".endswith(f"/{path}") for name in known):
            return text[0]
        name = max(same, key=lambda name: (path.endswith(f"/{name}"), -len(name)))
        return text["before"] + json.dumps((folder / name).as_posix(), ensure_ascii=False)

    return _WHOLE_PATH.sub(at_hand, source) if names else source
