"""The files and folders that a host works with."""

from dataclasses import dataclass
from pathlib import Path

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE, decode, read_bytes
from ssd_core.problem.model import Problem
from ssd_core.scripts.simulator import Simulator


@dataclass(frozen=True)
class Workspace:
    folder: Path  # the working directory
    script_folder: Path
    copies: dict[str, Path]  # of the code as the study has it, by helper; the simulator's own has no name
    originals: dict[str, Path]  # where the helpers and data are, by name
    is_unpacked: bool
    private: Path  # for copies of files, which the simulator may write to
    variables: dict[str, str]

    @classmethod
    def of(cls, problem: Problem, scratch: Path) -> "Workspace":
        """The simulator's folder, if its files are as the study has them; or else one made of those."""
        simulator, own = problem.simulator, problem.folder
        homes = _homes(own, simulator) if own else None
        is_unpacked = own is None or homes is None
        if own is None or homes is None:
            own = _unpacked(simulator, scratch / "work")
            names = [*dict(simulator.helpers), *(each.name for each in simulator.data)]
            homes = dict.fromkeys(names, own)
        copies = {"": scratch / f"simulator{Path(simulator.filename).suffix}"}
        copies |= {name: scratch / "helpers" / name for name, _ in simulator.helpers}
        for name, source in [("", simulator.source), *simulator.helpers]:
            _write(copies[name], (source + "\n").encode())
        originals = {name: home / name for name, home in homes.items()}
        # A process that is killed leaves its temporary files, so they go where ours are removed.
        variables = dict.fromkeys(("TMPDIR", "TMP", "TEMP"), str(scratch))
        folder = _working_folder(own, homes, simulator)
        return cls(folder, own, copies, originals, is_unpacked, scratch / "private", variables)


def _working_folder(own: Path, homes: dict[str, Path], simulator: Simulator) -> Path:
    """The project's root, if the script names files from there and does not find its own way to it."""
    script = simulator.script
    if script.moves or any(text.startswith("..") for text in script.texts):
        return own
    return next((home for home in homes.values() if home != own), own)


def _homes(folder: Path, simulator: Simulator) -> dict[str, Path] | None:
    """For each file, the simulator's folder or the one above it from which its name leads to it."""
    if not folder.is_dir():
        return None
    folders = [folder, *folder.parents]
    homes = {
        name: next((home for home in folders if _has_helper(home / name, source)), None)
        for name, source in simulator.helpers
    }
    for each in simulator.data:
        homes[each.name] = next(filter(each.is_in, folders), None)
        if not homes[each.name] and not each.is_stored:
            raise InputError(
                f"'{each.name}' is not as it was when this study was set up, and the study has no copy. "
                "Put it back, or run the problem file again."
            )
    # A file of that name that is nearer, and differs, would be read in its place.
    found = {name: home for name, home in homes.items() if home == folder or not (folder / name).exists()}
    return {name: home for name, home in found.items() if home} if all(map(found.get, homes)) else None


def _has_helper(path: Path, source: str) -> bool:
    try:
        return decode(read_bytes(path, MEGABYTE), path.name) == source
    except InputError:
        return False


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
