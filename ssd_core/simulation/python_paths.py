"""Which file a Python simulator gets when it opens a path. `r_paths.R` follows the same rules.

A path that leads nowhere here is read from the study's file of that name. A file that the simulator reads is
never written to. In both cases it gets a private copy, so no mistake about a call can harm the user's file.
"""

import builtins
import io
import operator
import os
import re
import shutil
import sys
import time
from collections.abc import Collection, Mapping
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any


class Paths:
    def __init__(
        self,
        originals: Mapping[str, str],
        private: str,
        is_unpacked: bool,
        whole_paths: Collection[str],
        written: Collection[str],
    ) -> None:
        """The last two are texts in the script: paths from a root, and what it gives to calls that write."""
        self._whole_paths = tuple(whole_paths)
        self._originals = {name: Path(path).resolve() for name, path in originals.items()}
        self._private, self._is_unpacked, self._written = Path(private).resolve(), is_unpacked, written
        self._inputs = set(self._originals.values())
        self._own: set[Path] = set()  # written before they were read
        self._copies: dict[Path, Path] = {}
        self._started = time.time()
        self._is_copying = False

    def watch_open(self) -> None:
        """Most libraries read and write through it."""
        as_written = builtins.open

        def watched(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
            if not self._is_copying:
                file = self.to_write(file) if set(mode) & set("wax+") else self.to_read(file)
            return as_written(file, mode, *arguments, **options)

        builtins.open = io.open = watched

    def to_read(self, given: Any) -> Any:
        if (path := _resolved(given)) is None:
            return given
        if path not in self._copies and (original := self._meant_by(os.fspath(given), path)):
            return _like(given, self._copy(original))
        if path not in self._own and os.path.isfile(path):  # noqa: PTH113 (never raises)
            self._inputs.add(path)
        return _like(given, self._copies[path]) if path in self._copies else given

    def to_write(self, given: Any) -> Any:
        if (path := _resolved(given)) is None or path.is_relative_to(self._private.parent):
            return given
        if path in self._inputs and not any(map(path.is_relative_to, (sys.prefix, sys.base_prefix))):
            return _like(given, self._copy(path))
        self._own.add(path)
        return given

    def _meant_by(self, text: str, path: Path) -> Path | None:
        pieces = PureWindowsPath(text).parts[::-1]
        same = [name for name in self._originals if PureWindowsPath(name).parts[-1:] == pieces[:1]]
        if not same or path in self._inputs or path in self._own:
            return None
        name = max(same, key=lambda name: (_shared(name, pieces), -len(name)))
        is_whole = bool(PureWindowsPath(text).root) or text.startswith("~")
        if os.path.exists(path):  # noqa: PTH110 (never raises)
            # The user's file may have changed since the study took its copy.
            is_meant = self._is_unpacked and text.startswith(self._whole_paths)
            is_meant &= path.stat().st_mtime < self._started
            is_meant &= _shared(name, pieces) == len(PureWindowsPath(name).parts)
        else:
            is_near = self._is_unpacked or _shared(name, pieces) >= min(len(pieces), 2)
            is_meant = is_whole or (is_near and text not in self._written)
        return self._originals[name] if is_meant and self._originals[name].is_file() else None

    def _copy(self, original: Path) -> Path:
        if original not in self._copies:
            copy = self._private / str(len(self._copies)) / original.name
            copy.parent.mkdir(parents=True, exist_ok=True)
            self._is_copying = True
            try:
                self._copies[original] = shutil.copyfile(original, copy)
            finally:
                self._is_copying = False
        return self._copies[original]


def _resolved(given: Any) -> Path | None:
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(text, str) or not 0 < len(text) < 1000 or re.search(r"://|[\0\n]", text):
        return None
    return Path(os.path.realpath(os.path.expanduser(text)))  # noqa: PTH111 (never raises)


def _shared(name: str, pieces: tuple[str, ...]) -> int:
    """How many of a path's pieces, from its last, the name has too."""
    return sum(takewhile(bool, map(operator.eq, PureWindowsPath(name).parts[::-1], pieces)))


def _like(given: Any, path: Path) -> Any:
    return str(path) if isinstance(given, str) else path
