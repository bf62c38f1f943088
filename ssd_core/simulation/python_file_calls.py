"""Send Python's own calls on files through `Paths`. Most libraries are built on them."""

import builtins
import errno
import io
import os
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from ssd_core.simulation.python_paths import Paths, is_ours, ours

_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC


def watch_files(paths: Paths) -> None:
    calls = _Calls(paths)
    # These two modules keep `open` under another name.
    holders = [(sys.modules.get("bz2"), "_builtin_open"), (sys.modules.get("tarfile"), "bltn_open")]
    for owner, name in [(builtins, "open"), (io, "open"), *holders]:
        _replace(owner, [name], calls.open)
    _replace(os, ["open"], calls.open_descriptor)
    _replace(os, ["stat", "lstat", "access", "chdir", "chmod", "utime"], calls.look)
    _replace(os, ["listxattr", "getxattr", "setxattr"], calls.look)
    _replace(os.path, ["exists", "isfile", "isdir"], calls.look)
    _replace(os, ["truncate"], calls.write)
    _replace(os, ["mkdir"], calls.make_folder)
    _replace(os, ["remove", "unlink", "rmdir"], calls.remove)
    _replace(shutil, ["rmtree"], calls.remove)
    _replace(os, ["rename", "replace"], calls.rename)
    _replace(os, ["listdir"], calls.list_names)
    _replace(os, ["scandir"], calls.list_entries)
    _replace(os, ["system"], calls.run)
    _replace(subprocess.Popen, ["__init__"], calls.run)
    for module in (sqlite3, sqlite3.dbapi2):
        _replace(module, ["connect"], calls.connect)


def _replace(owner: Any, names: list[str], handler: Callable[..., Any]) -> None:
    for name in (name for name in names if hasattr(owner, name)):
        setattr(owner, name, _through(handler, getattr(owner, name)))


def _through(handler: Callable[..., Any], call: Callable[..., Any]) -> Callable[..., Any]:
    handler = ours(handler)

    @wraps(call)
    def watched(*arguments: Any, **options: Any) -> Any:
        if is_ours() or options.get("dir_fd") is not None:
            return call(*arguments, **options)
        if not arguments:
            names = ("file", "path", "database", "src", "dst")
            arguments = tuple(options.pop(name) for name in names if name in options)
        return handler(call, *arguments, **options)

    return watched


class _Calls:
    """Each method is given the call that it replaces, and that call's arguments."""

    def __init__(self, paths: Paths) -> None:
        self._paths = paths

    def open(self, call: Any, file: Any, mode: str = "r", *rest: Any, **options: Any) -> Any:
        is_written = set(mode) & set("wax+")
        file = self._paths.to_write(file, "w" not in mode) if is_written else self._paths.to_read(file)
        return call(file, mode, *rest, **options)

    def open_descriptor(self, call: Any, path: Any, flags: int, *rest: Any, **options: Any) -> Any:
        path = self._paths.to_write(path) if flags & _WRITING_FLAGS else self._paths.located(path)
        return call(path, flags, *rest, **options)

    def look(self, call: Any, path: Any, *rest: Any, **options: Any) -> Any:
        return call(self._paths.located(path), *rest, **options)

    def write(self, call: Any, path: Any, *rest: Any, **options: Any) -> Any:
        return call(self._paths.to_write(path), *rest, **options)

    def make_folder(self, call: Any, path: Any, *rest: Any, **options: Any) -> Any:
        if not (guarded := self._paths.guarded(path)) or os.path.lexists(self._paths.located(path)):
            return self.look(call, path, *rest, **options)
        return self._paths.private.take(guarded).mkdir(exist_ok=True)

    def remove(self, call: Any, path: Any, *rest: Any, **options: Any) -> Any:
        if not (guarded := self._paths.guarded(path)):
            return call(path, *rest, **options)
        if guarded in self._paths.private or not guarded.exists():
            return self.look(call, path, *rest, **options)
        if call.__name__ == "rmdir" and self.list_names(os.listdir, path):
            raise OSError(errno.ENOTEMPTY, os.strerror(errno.ENOTEMPTY), path)
        return self._paths.private.remove(guarded)

    def rename(self, call: Any, src: Any, dst: Any, **options: Any) -> Any:
        if guarded := self._paths.guarded(src):
            src = self._paths.private.take(guarded)
        return call(src, self._paths.to_write(dst, keeps_content=not os.path.lexists(src)), **options)

    def list_names(self, call: Any, path: Any = ".") -> Any:
        entries = self._paths.entries(path)
        return self.look(call, path) if entries is None else [each.name for each in entries]

    def list_entries(self, call: Any, path: Any = ".") -> Any:
        entries = self._paths.entries(path)
        return self.look(call, path) if entries is None else _Entries(entries)

    def connect(self, call: Any, database: Any, *rest: Any, **options: Any) -> Any:
        if options.get("uri") and str(database).startswith("file:"):
            name, mark, query = database.removeprefix("file:").removeprefix("//").partition("?")
            is_file = name not in ("", ":memory:") and "mode=memory" not in query
            database = f"file:{self._database(name)}{mark}{query}" if is_file else database
        elif database != ":memory:":
            database = self._database(database)
        return call(database, *rest, **options)

    def _database(self, path: Any) -> Any:
        self._paths.to_write(f"{path}-wal")  # it holds the newest rows
        return self._paths.to_write(path)

    def run(self, call: Any, *arguments: Any, **options: Any) -> Any:
        given = (*arguments, options.get("args"))
        self._paths.share_with(str([each for each in given if isinstance(each, str | list | tuple)]))
        return call(*arguments, **options)


class _Entries:
    """As `os.scandir` gives them."""

    def __init__(self, entries: list[os.DirEntry[str]]) -> None:
        self._entries = iter(entries)

    def __iter__(self) -> Iterator[os.DirEntry[str]]:
        return self

    def __next__(self) -> os.DirEntry[str]:
        return next(self._entries)

    def __enter__(self) -> "_Entries":
        return self

    def close(self, *_: Any) -> None:
        self._entries = iter(())

    __exit__ = close
