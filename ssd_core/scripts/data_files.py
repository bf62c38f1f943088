"""The data files that a simulator reads. Like its code, they are stored with a study and identify it."""

import base64
import hashlib
import os
import re
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import MEGABYTE

MAX_DATA_BYTES = 10 * MEGABYTE  # that are stored, in all
MAX_DATA_FILES = 200
_MOST_LISTED, _DEEPEST = 5000, 3
_INSIDE = re.compile(r"(?!\.)[^/\\:\0]+(/(?!\.)[^/\\:\0]+)*")
_NOT_DATA = (".py", ".pyc", ".r", ".rmd", ".qmd", ".ipynb", ".trialfront", ".log", ".lock")
_PLACEHOLDER = re.compile(r"%[-\d.]*[sdfgi]|\{[^}]*\}|\.?\*|\\(?=\.)|[$^]")


class DataFile(NamedTuple):
    name: str  # its path from the simulator's folder
    digest: str
    packed: str = ""  # nothing, if the file is too large to store or lies outside the folder

    @classmethod
    def of(cls, name: str, content: bytes) -> "DataFile":
        packed = base64.b64encode(zlib.compress(content)).decode()
        return cls(name, hashlib.sha256(content).hexdigest(), packed)

    @property
    def is_stored(self) -> bool:
        return bool(self.packed) and is_inside(self.name)

    def content(self) -> bytes:
        try:
            return zlib.decompressobj().decompress(base64.b64decode(self.packed), MAX_DATA_BYTES)
        except (ValueError, zlib.error):
            raise InputError(f"The study's copy of '{self.name}' is damaged. Load the file again.") from None

    def is_in(self, folder: Path) -> bool:
        return _digest(folder / self.name) == self.digest


DataFiles = tuple[DataFile, ...]


def is_inside(name: str) -> bool:
    """Whether a path stays inside its folder. A study or a zip from elsewhere could name any."""
    return len(name) < 200 and _INSIDE.fullmatch(name) is not None


def find_data_files(folder: Path, texts: Collection[str]) -> DataFiles:
    """The files that these texts name, whole or in pieces."""
    names = [name for name in named_files(folder, texts) if not name.lower().endswith(_NOT_DATA)]
    found, room = [], MAX_DATA_BYTES
    for name in names[:MAX_DATA_FILES]:
        if not (digest := _digest(folder / name)):
            continue
        size = (folder / name).stat().st_size
        if is_inside(name) and size <= room:
            room -= size
            found.append(DataFile.of(name, (folder / name).read_bytes()))
        else:
            found.append(DataFile(name, digest))
    return tuple(found)


def named_files(folder: Path, texts: Collection[str]) -> list[str]:
    texts = [text for text in texts if 0 < len(text) < 300 and not re.search(r"[\n\0]|://", text)]
    if not any("." in text for text in texts):
        return []
    listed = list(islice(_listing(folder), _MOST_LISTED))
    pieces = {
        piece for text in texts for part in _PLACEHOLDER.split(text) for piece in re.split(r"[/\\]", part)
    }
    names = {name for text in texts for name in _named_by(text, folder, listed, pieces - {""})}
    return sorted(names)


def _named_by(text: str, folder: Path, listed: list[str], pieces: set[str]) -> list[str]:
    path = os.path.normpath(text.replace("\\", "/")).replace("\\", "/")
    is_file = not path.startswith("//") and os.path.isfile(folder / path)  # noqa: PTH113 (never raises)
    if is_file:
        whole = Path(os.path.normpath(folder.absolute() / path))
        is_below = whole.is_relative_to(folder.absolute())
        return [whole.relative_to(folder.absolute()).as_posix() if is_below else path]
    ending = re.split(r"[/\\]", _PLACEHOLDER.split(text.removesuffix("$"))[-1])[-1]
    if "." not in ending:
        return []
    if ending[0] in "._-" or _PLACEHOLDER.search(text):  # the rest of the name is worked out
        return [name for name in listed if name.endswith(ending) and _starts_from(name, pieces)]
    same = [name for name in listed if name.rpartition("/")[2] == ending]
    if PureWindowsPath(text).root:  # a path on the author's own machine
        return sorted(same, key=lambda name: (not path.endswith(f"/{name}"), len(name)))[:1]
    return [name for name in same if "/" in name and name.split("/")[-2] in pieces]


def _starts_from(name: str, pieces: set[str]) -> bool:
    *folders, last = name.split("/")
    if folders:
        return folders[-1] in pieces
    return any(len(piece) > 2 and last.startswith(piece) for piece in pieces)


def _listing(folder: Path) -> Iterator[str]:
    """Nearest first."""
    folders = [""]
    for prefix in folders:
        try:
            entries = sorted(islice(os.scandir(folder / prefix), _MOST_LISTED), key=lambda each: each.name)
        except OSError:
            continue
        for entry in entries:
            if entry.name.startswith((".", "__")):
                continue
            if not entry.is_dir():
                yield prefix + entry.name
            elif prefix.count("/") < _DEEPEST and len(folders) < MAX_DATA_FILES:
                folders.append(f"{prefix}{entry.name}/")


def _digest(path: Path) -> str:
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
