"""The SQLite file: its format, and plain words for what can go wrong with it."""

import contextlib
import os
import sqlite3
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from ssd_core.inputs.errors import InputError, TrialfrontError

Note = TypeVar("Note", bound=BaseModel)
Result = TypeVar("Result")
FORMAT_VERSION = 2
SUFFIX = ".trialfront"
_APPLICATION_ID = int.from_bytes(b"TrFr")
_SECONDS_TO_WAIT_FOR_A_LOCK = 20
SECONDS_BEFORE_RETRIES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5, 3, 4)
_MAY_PASS = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM, sqlite3.SQLITE_READONLY)
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE revisions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, problem TEXT NOT NULL,
    last_batch INTEGER NOT NULL, simulations INTEGER NOT NULL
);
CREATE TABLE rounds (id INTEGER PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE batches (
    id INTEGER PRIMARY KEY, code_key TEXT NOT NULL, arguments TEXT NOT NULL, stream TEXT NOT NULL,
    position INTEGER NOT NULL, size INTEGER NOT NULL, seed INTEGER NOT NULL, round INTEGER,
    names TEXT NOT NULL, outputs BLOB NOT NULL, faults TEXT NOT NULL, seconds REAL NOT NULL,
    UNIQUE (code_key, arguments, stream, position)
);
"""


class StudyFileError(InputError):
    """The study file cannot be read or written."""


class Database:
    """Each transaction has its own connection, so that threads may share this and the file is never held.

    The rollback journal keeps a study in one file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._retry_from = 0.0

    @classmethod
    def create(cls, path: Path) -> "Database":
        """A new file appears whole or not at all, and never replaces another."""
        database = cls(path)
        unfinished = database.path.with_name(f".{uuid.uuid4().hex}.tmp")
        with database._explaining():
            try:
                database.path.parent.mkdir(parents=True, exist_ok=True)
                with contextlib.closing(sqlite3.connect(unfinished)) as connection:
                    connection.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA} COMMIT;")
                if not database.path.exists():
                    unfinished.rename(database.path)
            finally:
                with contextlib.suppress(OSError):
                    unfinished.unlink()
        return database

    def verify(self, thoroughly: bool = True) -> None:
        if not self.path.is_file():
            raise StudyFileError(f"There is no study '{self.path}'. Check its name and folder.")
        self.read(lambda connection: self._verify(connection, thoroughly))

    def read(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        return self._transact("BEGIN", work)

    def write(self, work: Callable[[sqlite3.Connection], Result]) -> Result:
        """`work` is called again if the disk fails for a moment."""

        def in_our_format(connection: sqlite3.Connection) -> Result:
            result = work(connection)
            # Format 2 only adds to what the records may hold, so a file of format 1 needs no other change.
            if connection.total_changes and _pragma(connection, "user_version") < FORMAT_VERSION:
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            return result

        return self._transact("BEGIN IMMEDIATE", in_our_format)

    def rows(self, query: str, *values: object) -> list[Any]:
        return self.read(lambda connection: connection.execute(query, values).fetchall())

    def copy_to(self, path: Path) -> None:
        """A consistent copy, even while a search is writing."""
        with contextlib.closing(sqlite3.connect(path)) as target:
            self.read(lambda source: source.backup(target))

    @contextlib.contextmanager
    def decoding(self) -> Iterator[None]:
        """Stored values that cannot be understood mean a damaged file."""
        try:
            yield
        except TrialfrontError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError, zlib.error):
            raise self._damaged() from None

    def _verify(self, connection: sqlite3.Connection, thoroughly: bool) -> None:
        if _pragma(connection, "application_id") != _APPLICATION_ID:
            raise self._not_a_study()
        if (version := _pragma(connection, "user_version")) > FORMAT_VERSION:
            raise StudyFileError(
                f"'{self.path.name}' was saved by a newer Trialfront (format {version}; this one reads up to "
                f"{FORMAT_VERSION}). Upgrade Trialfront to open it. The file has not been changed."
            )
        foreign = connection.execute("SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')")
        length = _pragma(connection, "page_count") * _pragma(connection, "page_size")
        if foreign.fetchone() or self.path.stat().st_size < length:
            raise self._damaged()
        if thoroughly and _pragma(connection, "quick_check(1)") != "ok":
            raise self._damaged()

    def _transact(self, opening: str, work: Callable[[sqlite3.Connection], Result]) -> Result:
        """Antivirus and sync clients hold files briefly, so a disk error is believed only if it lasts."""
        with self._explaining(), self.decoding():
            waits = list(SECONDS_BEFORE_RETRIES) if time.monotonic() >= self._retry_from else []
            while True:
                try:
                    return self._attempt(opening, work)
                except sqlite3.OperationalError as error:
                    if _code(error) not in _MAY_PASS:
                        raise
                    if not waits or not os.access(self.path, os.W_OK):
                        # Those who tidy up after the error need not wait for it all over again.
                        self._retry_from = time.monotonic() + sum(SECONDS_BEFORE_RETRIES)
                        raise
                    time.sleep(waits.pop(0))

    def _attempt(self, opening: str, work: Callable[[sqlite3.Connection], Result]) -> Result:
        address = self.path.as_uri().replace(
            "file://", "file:////" if self.path.drive[:2] == "\\\\" else "file://"
        )
        connection = sqlite3.connect(
            f"{address}?mode=rw", _SECONDS_TO_WAIT_FOR_A_LOCK, isolation_level=None, uri=True
        )
        with contextlib.closing(connection):
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute(opening)
            result = work(connection)
            connection.execute("COMMIT")
            return result

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            code = _code(error)
            if code == sqlite3.SQLITE_NOTADB:
                raise self._not_a_study() from None
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise self._damaged() from None
            remedy = "Check that the disk is not full, and that the file is there and may be written to."
            if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
                remedy = "Close any other program that has it open, and try again."
            raise StudyFileError(
                f"Cannot use the study '{self.path}': {error}. {remedy} What was saved before is intact."
            ) from None

    def _not_a_study(self) -> StudyFileError:
        return StudyFileError(
            f"'{self.path.name}' is not a Trialfront study, or its beginning is lost. Choose a file that "
            "Trialfront saved, or a new name. The file has not been changed."
        )

    def _damaged(self) -> StudyFileError:
        return StudyFileError(
            f"'{self.path.name}' is damaged or cut short, perhaps by an unfinished copy. Copy it again, or "
            "restore a backup. The file has not been changed."
        )


def read_note(connection: sqlite3.Connection, key: str, kind: type[Note]) -> Note | None:
    row = connection.execute("SELECT value FROM notes WHERE key = ?", [key]).fetchone()
    return kind.model_validate_json(row[0]) if row else None


def write_note(connection: sqlite3.Connection, key: str, value: BaseModel | None) -> None:
    if value is None:
        connection.execute("DELETE FROM notes WHERE key = ?", [key])
    else:
        connection.execute("REPLACE INTO notes VALUES (?, ?)", [key, value.model_dump_json()])


def _pragma(connection: sqlite3.Connection, name: str) -> Any:
    return connection.execute(f"PRAGMA {name}").fetchone()[0]


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_IOERR) & 0xFF
