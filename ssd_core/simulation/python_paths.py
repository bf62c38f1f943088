"""Which file a Python simulator gets when it opens a path. `r_paths.R` follows the same rules.

A path that leads nowhere here is read from the study's file of that name. Whatever the set-up writes,
renames or removes is private to the worker, as is a file that the function reads and then writes.
"""

import filecmp
import operator
import os
import re
import shutil
import sqlite3
import sysconfig
import threading
import time
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

import platformdirs

from ssd_core.scripts.statements import FILE_NAME
from ssd_core.simulation.private_files import PrivateFiles

_thread = threading.local()


def is_ours() -> bool:
    """Whether we are at work on a path, so that calls on files must act as they are written."""
    return getattr(_thread, "is_ours", False)


def ours(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def marked(*arguments: Any, **options: Any) -> Any:
        before, _thread.is_ours = is_ours(), True
        try:
            return function(*arguments, **options)
        finally:
            _thread.is_ours = before

    return marked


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
        self._scratch, self._is_unpacked, self._written = Path(private).resolve().parent, is_unpacked, written
        self.private = PrivateFiles(Path(private).resolve())
        self.is_setting_up = True
        self._inputs = set(self._originals.values())
        self._own: set[Path] = set()  # written before they were read
        self._started = time.time()
        libraries = [*map(sysconfig.get_path, ("purelib", "platlib")), platformdirs.user_cache_dir()]
        libraries += filter(None, [os.environ.get("NUMBA_CACHE_DIR")])
        self._not_the_users = [self._scratch, *(Path(each).resolve() for each in libraries)]

    @ours
    def to_read(self, given: Any) -> Any:
        if (path := _resolved(given)) is None:
            return given
        if path not in self.private and (original := self._meant_by(os.fspath(given), path)):
            return _like(given, self.private.take(original))
        if path not in self._own and os.path.isfile(path):  # noqa: PTH113 (never raises)
            self._inputs.add(path)
        return _like(given, self.private.version_of(path)) if path in self.private else given

    @ours
    def to_write(self, given: Any, keeps_content: bool = True) -> Any:
        if (path := self.guarded(given)) and not path.is_dir():
            return _like(given, self.private.take(path, keeps_content))
        if path := _resolved(given):
            self._own.add(path)
        return self.located(given)

    @ours
    def to_writer(self, given: Any) -> Any:
        """For any argument of a call that writes, perhaps in compiled code."""
        if self.is_setting_up and isinstance(given, str) and re.fullmatch(r"\w+://\S+", given):
            raise OSError(f"A script's set-up may not write to {given}")
        path = _resolved(given)
        is_file = path and (FILE_NAME.fullmatch(os.fspath(given)) or os.path.isfile(path))  # noqa: PTH113
        return self.to_write(given) if is_file else given

    def to_database(self, connection: Any) -> Any:
        is_file = isinstance(connection, sqlite3.Connection) or "sqlite" in str(
            getattr(connection, "engine", connection)
        )
        if self.is_setting_up and not is_file:
            raise OSError(
                "A script's set-up may write to no database but SQLite, of which a copy can be made"
            )
        return connection

    def located(self, given: Any) -> Any:
        path = _resolved(given) if self.private else None
        return _like(given, self.private.version_of(path)) if path and path in self.private else given

    def guarded(self, given: Any) -> Path | None:
        """The path, if what is there must not be changed."""
        if (path := _resolved(given)) is None or path in self.private:
            return path
        if "__pycache__" in path.parts or any(map(path.is_relative_to, self._not_the_users)):
            return None
        is_device = path.exists() and not (path.is_file() or path.is_dir())
        return path if (self.is_setting_up or path in self._inputs) and not is_device else None

    def entries(self, given: Any) -> list[os.DirEntry[str]] | None:
        """Those of a folder that has both the user's files and private ones."""
        folder = _resolved(given) if self.private else None
        if folder is None or folder in self.private or not self.private.has_any_in(folder):
            return None
        return self.private.entries(folder, list(os.scandir(given)) if folder.is_dir() else [])

    def share_with(self, command: str) -> None:
        """Another program cannot see private files, so it must find the same in the folder."""
        for path in self.private.names_in(command):
            version = self.private.version_of(path)
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(version, path)
            elif not filecmp.cmp(version, path, shallow=False):
                raise OSError(
                    f"The script changes '{path.name}' for another program, and Trialfront does not write "
                    "over your files. Run the script once yourself, or remove that file."
                )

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
