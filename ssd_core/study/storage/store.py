"""Read and write the records of one study."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import ssd_core
from ssd_core.inputs.errors import InputError
from ssd_core.problem.model import Problem
from ssd_core.problem.schema import MAX_BUDGET
from ssd_core.simulation.batches import SEARCH, Fault, OutputBatch
from ssd_core.study.settings import Settings
from ssd_core.study.storage import lock
from ssd_core.study.storage.database import Database, Note, read_note, write_note
from ssd_core.study.storage.problems import StoredProblem, draft_of, loadable, read_record
from ssd_core.study.storage.problems import problem_of as problem_of
from ssd_core.study.storage.records import UNRECORDED_VERSION, Choices, Draft, Import, Revision, Round

HOW_TO_CORRECT = (
    "Correct it on the Question page of the app, or run a corrected problem file with this study after "
    "--study. `trialfront report STUDY --out FOLDER` writes out the problem and what was simulated."
)
_BATCH_FIELDS = "code_key, arguments, stream, position, size, seed, round, names, outputs, faults, seconds"
# Enough to tell a batch from the one with its id in a restored backup: no two take the same seconds.
_IDENTITY = "id, code_key, arguments, stream, position, size, seed, seconds"
_NOTES_OF_JOBS = "SELECT value FROM notes WHERE key IN ('answers', 'scenarios', 'stress tests', 'probe')"


class _Name(BaseModel):
    text: str


class _Imports(BaseModel):
    by_number: dict[int, Import] = {}


class _Versions(BaseModel):
    by_batch: dict[int, str] = {}  # the version of Trialfront that made the batches from each id on


class RefusedProblemError(InputError):
    """The study is whole, but its problem does not pass this version's checks."""


class Store:
    def __init__(self, path: Path, create: bool = False, thoroughly: bool = True) -> None:
        self.database = Database.create(path) if create and not path.exists() else Database(path)
        self.database.verify(thoroughly)
        self.path = self.database.path
        self._decoded: dict[tuple[Any, ...], OutputBatch] = {}

    def note(self, key: str, kind: type[Note]) -> Note | None:
        return self.database.read(lambda connection: read_note(connection, key, kind))

    def set_note(self, key: str, value: BaseModel | None) -> None:
        self.database.write(lambda connection: write_note(connection, key, value))

    @property
    def name(self) -> str:
        name = self.note("name", _Name)
        return name.text if name else self.path.stem

    def rename(self, name: str) -> None:
        if not 0 < len(name.strip()) <= 300:
            raise InputError("Give the study a name of between 1 and 300 characters.")
        self.set_note("name", _Name(text=name.strip()))

    @property
    def settings(self) -> Settings:
        return self.note("settings", Settings) or Settings()

    def change_settings(self, **changes: Any) -> None:
        if (settings := self.settings.changed(**changes)) != self.note("settings", Settings):
            self.set_note("settings", settings)

    @property
    def choices(self) -> Choices:
        """The shortlist is kept to designs of the present problem's shape."""
        choices = self.note("choices", Choices) or Choices()
        shape = self.note("shortlist parameters", _Name)
        fits = shape is not None and self.has_problem and shape.text == _shape(self.problem)
        return choices if fits else choices.model_copy(update={"shortlist": []})

    def change_choices(self, **changes: Any) -> None:
        choices, shape = Choices.model_validate(self.choices.model_dump() | changes), _shape(self.problem)

        def save(connection: sqlite3.Connection) -> None:
            write_note(connection, "choices", choices)
            write_note(connection, "shortlist parameters", _Name(text=shape))

        self.database.write(save)

    def revisions(self, last_only: bool = False) -> list[Revision]:
        """Those that can still be read. Only `problem` is sure to pass the checks."""
        rows = self._revision_rows(last_only)
        return [
            Revision(number, stored.problem, *counts) for number, stored, *counts in rows if stored.problem
        ]

    def tables(self) -> dict[int, dict[str, Any]]:
        """Of every revision, readable or not, by the number of batches that came before it."""
        return {last_batch: stored.draft.table for _, stored, last_batch, _ in self._revision_rows()}

    def _revision_rows(self, last_only: bool = False) -> list[tuple[int, StoredProblem, int, int]]:
        rows = self.database.rows(
            "SELECT id, problem, last_batch, simulations FROM revisions ORDER BY id DESC LIMIT ?",
            1 if last_only else -1,
        )
        with self.database.decoding():
            return [(row[0], read_record(row[1]), int(row[2]), int(row[3])) for row in reversed(rows)]

    @property
    def stored(self) -> StoredProblem | None:
        """The present problem, whatever the checks make of it."""
        return next((stored for _, stored, *_ in self._revision_rows(last_only=True)), None)

    @property
    def has_problem(self) -> bool:
        return (stored := self.stored) is not None and not stored.mistake

    @property
    def refusal(self) -> str:
        """Why a problem that was stored cannot be used, if it cannot."""
        if (stored := self.stored) is None or not stored.mistake:
            return ""
        return f"The problem in the study '{self.name}' fails a check of this Trialfront:\n{stored.mistake}"

    @property
    def problem(self) -> Problem:
        stored = self.stored
        if stored and stored.problem and not stored.mistake:
            return stored.problem
        if stored:
            raise RefusedProblemError(f"{self.refusal}\n{HOW_TO_CORRECT}")
        raise InputError(f"The study '{self.name}' is not set up yet. Finish its Question page in the app.")

    def revise(self, problem: Problem, holding: lock.Job | None = None) -> Problem:
        """Save the present problem, and return it as saved. One with no simulations leaves no trace."""
        problem = loadable(problem)
        row = (draft_of(problem).model_dump_json(),)
        latest = "SELECT problem FROM revisions ORDER BY id DESC"

        def save(connection: sqlite3.Connection) -> None:
            write_note(connection, "draft", None)
            if connection.execute(latest).fetchone() == row:
                return
            lock.require_turn(connection, self.path, holding)
            lock.forget_errors(connection)
            last_batch, simulations = connection.execute(
                "SELECT coalesce(max(id), 0), total(size * (stream = ?)) FROM batches", [SEARCH]
            ).fetchone()
            connection.execute("DELETE FROM revisions WHERE last_batch = ?", [last_batch])
            if connection.execute(latest).fetchone() != row:
                connection.execute(
                    "INSERT INTO revisions (problem, last_batch, simulations) VALUES (?, ?, ?)",
                    [*row, last_batch, simulations],
                )

        self.database.write(save)
        return problem

    @property
    def has_unfinished_draft(self) -> bool:
        return self.note("draft", Draft) is not None or bool(self.refusal)

    @property
    def draft(self) -> Draft:
        if draft := self.note("draft", Draft):
            return draft
        return stored.draft if (stored := self.stored) and stored.mistake else draft_of(self.problem)

    @property
    def simulations(self) -> int:
        """All that were ever made, for any purpose."""
        return int(self.database.rows("SELECT total(size) FROM batches")[0][0])

    @property
    def imports(self) -> dict[int, Import]:
        return (self.note("imports", _Imports) or _Imports()).by_number

    def version(self) -> tuple[object, ...]:
        """Changes whenever the results could, even if another file is copied over this one."""
        queries = ("SELECT id, problem FROM revisions", f"SELECT {_IDENTITY} FROM batches", _NOTES_OF_JOBS)
        return *(hash(tuple(self.database.rows(query))) for query in queries), self.settings, self.imports

    def batches(self) -> list[OutputBatch]:
        """Every batch as it is filed, oldest first. `reuse` says which apply to a problem."""

        def read(connection: sqlite3.Connection) -> dict[tuple[Any, ...], OutputBatch]:
            rows = connection.execute(f"SELECT {_IDENTITY} FROM batches ORDER BY id").fetchall()
            return {row: self._decoded.get(row) or _stored_batch(connection, row[0]) for row in rows}

        self._decoded = decoded = self.database.read(read)
        return list(decoded.values())

    def versions_behind(self, batches: Iterable[OutputBatch]) -> list[str]:
        """The versions of Trialfront that simulated these."""
        starts = {0: UNRECORDED_VERSION} | (self.note("versions", _Versions) or _Versions()).by_batch
        firsts = {max(at for at in starts if at <= each.id) for each in batches if not each.is_imported}
        return list(dict.fromkeys(starts[at] for at in sorted(firsts)))

    def rounds(self) -> list[Round]:
        rows = self.database.rows("SELECT record FROM rounds ORDER BY id")
        with self.database.decoding():
            return [Round.model_validate_json(record) for (record,) in rows]

    def save_work(
        self, job: lock.Job, records: Sequence[OutputBatch | Round], progress: lock.Progress
    ) -> None:
        def save(connection: sqlite3.Connection) -> None:
            lock.require_turn(connection, self.path, job)
            lock.report_progress(connection, job, progress)
            if any(isinstance(each, OutputBatch) for each in records):
                _record_version(connection)
            for each in records:
                if isinstance(each, OutputBatch):
                    _save_batch(connection, each)
                else:
                    connection.execute("REPLACE INTO rounds VALUES (?, ?)", [each.id, each.model_dump_json()])

        self.database.write(save)

    def save_import(self, number: int, record: Import, batches: Sequence[OutputBatch] = ()) -> None:
        def save(connection: sqlite3.Connection) -> None:
            lock.require_turn(connection, self.path, None)
            imports = read_note(connection, "imports", _Imports) or _Imports()
            write_note(connection, "imports", _Imports(by_number=imports.by_number | {number: record}))
            for batch in batches:
                _save_batch(connection, batch)

        self.database.write(save)


def _shape(problem: Problem) -> str:
    """What gives a design's numbers their meaning."""
    return " ".join(f"{name}{each.values or ''}" for name, each in problem.parameters.items())


def _record_version(connection: sqlite3.Connection) -> None:
    starts = (read_note(connection, "versions", _Versions) or _Versions()).by_batch
    if not starts or starts[max(starts)] != ssd_core.__version__:
        (first,) = connection.execute("SELECT coalesce(max(id), 0) + 1 FROM batches").fetchone()
        write_note(connection, "versions", _Versions(by_batch=starts | {first: ssd_core.__version__}))


def _save_batch(connection: sqlite3.Connection, batch: OutputBatch) -> None:
    """A batch is saved twice only when it is repeated under a higher time or memory limit."""
    faults = json.dumps([asdict(fault) for fault in batch.faults])
    values = [*astuple(batch)[:7], json.dumps(batch.names), batch.outputs, faults, batch.seconds]
    connection.execute(
        f"INSERT INTO batches ({_BATCH_FIELDS}) VALUES ({', '.join('?' * len(values))}) "
        "ON CONFLICT (code_key, arguments, stream, position) "
        f"DO UPDATE SET ({_BATCH_FIELDS}) = ({', '.join('?' * len(values))})",
        values * 2,
    )


def _stored_batch(connection: sqlite3.Connection, number: int) -> OutputBatch:
    row = connection.execute(f"SELECT {_BATCH_FIELDS} FROM batches WHERE id = ?", [number]).fetchone()
    code_key, arguments, stream, position, size, seed, round_id, names, outputs, faults, seconds = row
    names, faults = tuple(json.loads(names)), tuple(Fault(**fault) for fault in json.loads(faults))
    if not 0 < size * max(len(names), 1) <= MAX_BUDGET or not isinstance(json.loads(arguments), dict):
        raise ValueError("not a batch")
    batch = OutputBatch(
        code_key, arguments, stream, position, size, seed, round_id, names, outputs, faults, seconds, number
    )
    batch.columns(), batch.import_number  # damage shows now, where it can be explained
    return batch
