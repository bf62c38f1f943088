"""The saved studies in a folder: list, create, copy, share and delete them."""

import contextlib
import sqlite3
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ssd_core.drafting.drafts import Editor
from ssd_core.inputs.errors import InputError, TrialfrontError
from ssd_core.inputs.text import MEGABYTE, check_size
from ssd_core.study.storage import home, lock
from ssd_core.study.storage.database import SUFFIX, Database, write_note
from ssd_core.study.storage.records import Draft
from ssd_core.study.storage.store import Store

MAX_STUDY_BYTES = 200 * MEGABYTE


@dataclass(frozen=True)
class Entry:
    path: Path
    name: str
    changed: datetime
    simulations: int = 0
    is_running: bool = False
    trouble: str = ""


@dataclass(frozen=True)
class Catalogue:
    owner: str = ""

    def entries(self) -> list[Entry]:
        entries = []
        for path in home.studies_folder(self.owner).glob(f"*{SUFFIX}"):
            with contextlib.suppress(OSError):  # deleted since it was listed
                entries.append(_entry(path))
        return sorted(entries, key=lambda entry: entry.changed, reverse=True)

    def find(self, key: str) -> Path | None:
        """Only a name from the listing finds a study, so a link cannot reach outside the folder."""
        return next(
            (path for path in home.studies_folder(self.owner).glob(f"*{SUFFIX}") if path.stem == key), None
        )

    def create(self, name: str, draft: Draft) -> Store:
        store = Store(home.new_study_path(name, self.owner), create=True)
        store.rename(self._unused(name))
        Editor.of(draft).save(store)
        return store

    def duplicate(self, store: Store) -> Store:
        copy = self.receive(portable_copy(store), store.path.name)
        copy.rename(self._unused(f"{store.name[:280]} (copy)"))
        return copy

    def receive(self, content: bytes, filename: str) -> Store:
        """Keep a study file that was brought from elsewhere, if it opens whole."""
        check_size(content, filename, MAX_STUDY_BYTES)
        path = home.new_study_path(Path(filename).stem, self.owner)
        home.write_file(path, content)
        try:
            store = Store(path)
            store.draft, store.settings, store.revisions(), store.batches(), store.rounds()
            _forget_job(store.database)
        except TrialfrontError as error:
            path.unlink()
            raise InputError(str(error).replace(str(path), filename).replace(path.name, filename)) from None
        return store

    def delete(self, path: Path) -> None:
        if _entry(path).is_running:
            raise lock.BusyError("This study is at work. Pause it before you delete it.")
        try:
            path.unlink()
        except OSError as error:
            raise InputError(
                f"Cannot delete '{path.name}': {error.strerror}. Close any program using it."
            ) from None

    def _unused(self, name: str) -> str:
        name, taken = name[:290], {entry.name for entry in self.entries()}
        return next(
            each for each in (name, *(f"{name} {n}" for n in range(2, len(taken) + 3))) if each not in taken
        )


def portable_copy(store: Store) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        copy = Database(Path(folder) / store.path.name)
        store.database.copy_to(copy.path)
        _forget_job(copy)
        return copy.path.read_bytes()


def _forget_job(database: Database) -> None:
    def forget(connection: sqlite3.Connection) -> None:
        connection.execute("PRAGMA secure_delete = ON")  # a job names its machine and folder
        write_note(connection, "job", None)

    database.write(forget)


def _entry(path: Path) -> Entry:
    changed = datetime.fromtimestamp(path.stat().st_mtime)
    try:
        store = Store(path, thoroughly=False)
        return Entry(path, store.name, changed, store.simulations, lock.running(store.database) is not None)
    except TrialfrontError as error:
        return Entry(path, path.stem, changed, trouble=str(error))
