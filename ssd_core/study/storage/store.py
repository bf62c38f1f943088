"""Read and write the records of one study."""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import asdict, astuple
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ssd_core.inputs.errors import InputError
from ssd_core.problem.checks import build_problem
from ssd_core.problem.model import Problem
from ssd_core.problem.schema import MAX_BUDGET, read_spec
from ssd_core.problem.sources import read_simulator
from ssd_core.simulation.batches import SEARCH, Batch, Fault
from ssd_core.study.settings import Settings
from ssd_core.study.storage import lock
from ssd_core.study.storage.database import Database, Note, read_note, write_note
from ssd_core.study.storage.records import Choices, Draft, Import, Revision, Round
from ssd_core.trial.composed import composed_simulator

_BATCH_FIELDS = "code_key, arguments, stream, position, size, seed, round, names, outputs, faults, seconds"
# Enough to tell a batch from the one with its id in a restored backup: no two take the same seconds.
_IDENTITY = "id, code_key, arguments, stream, position, size, seed, seconds"
_NOTES_OF_JOBS = "SELECT value FROM notes WHERE key IN ('answers', 'scenarios', 'stress tests', 'probe')"


class _Name(BaseModel):
    text: str


class _Imports(BaseModel):
    by_number: dict[int, Import] = {}


class Store:
    def __init__(self, path: Path, create: bool = False, thoroughly: bool = True) -> None:
        self.database = Database.create(path) if create and not path.exists() else Database(path)
        self.database.verify(thoroughly)
        self.path = self.database.path
        self._decoded: dict[tuple[Any, ...], Batch] = {}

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
        fits = shape is not None and shape.text == _shape(self.problem)
        return choices if fits else choices.model_copy(update={"shortlist": []})

    def change_choices(self, **changes: Any) -> None:
        choices, shape = Choices.model_validate(self.choices.model_dump() | changes), _shape(self.problem)

        def save(connection: sqlite3.Connection) -> None:
            write_note(connection, "choices", choices)
            write_note(connection, "shortlist parameters", _Name(text=shape))

        self.database.write(save)

    def revisions(self, last_only: bool = False) -> list[Revision]:
        rows = self.database.rows(
            "SELECT id, problem, last_batch, simulations FROM revisions ORDER BY id DESC LIMIT ?",
            1 if last_only else -1,
        )
        with self.database.decoding():
            return [Revision(row[0], _stored_problem(row[1]), *map(int, row[2:])) for row in reversed(rows)]

    @property
    def has_problem(self) -> bool:
        return bool(self.revisions(last_only=True))

    @property
    def problem(self) -> Problem:
        for revision in self.revisions(last_only=True):
            return revision.problem
        raise InputError(f"The study '{self.name}' is not set up yet. Finish its Question page in the app.")

    def revise(self, problem: Problem, holding: lock.Job | None = None) -> None:
        """Make this the present problem. One under which nothing was simulated leaves no trace."""
        row = (_draft_of(problem).model_dump_json(),)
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

    @property
    def has_unfinished_draft(self) -> bool:
        return self.note("draft", Draft) is not None

    @property
    def draft(self) -> Draft:
        return self.note("draft", Draft) or _draft_of(self.problem)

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

    def batches(self) -> list[Batch]:
        """Every batch as it is filed, oldest first. `reuse` says which apply to a problem."""

        def read(connection: sqlite3.Connection) -> dict[tuple[Any, ...], Batch]:
            rows = connection.execute(f"SELECT {_IDENTITY} FROM batches ORDER BY id").fetchall()
            return {row: self._decoded.get(row) or _stored_batch(connection, row[0]) for row in rows}

        self._decoded = decoded = self.database.read(read)
        return list(decoded.values())

    def rounds(self) -> list[Round]:
        rows = self.database.rows("SELECT record FROM rounds ORDER BY id")
        with self.database.decoding():
            return [Round.model_validate_json(record) for (record,) in rows]

    def save_work(self, job: lock.Job, records: Sequence[Batch | Round], progress: lock.Progress) -> None:
        def save(connection: sqlite3.Connection) -> None:
            lock.require_turn(connection, self.path, job)
            lock.report_progress(connection, job, progress)
            for each in records:
                if isinstance(each, Batch):
                    _save_batch(connection, each)
                else:
                    connection.execute("REPLACE INTO rounds VALUES (?, ?)", [each.id, each.model_dump_json()])

        self.database.write(save)

    def save_import(self, number: int, record: Import, batches: Sequence[Batch] = ()) -> None:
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


def problem_of(draft: Draft) -> Problem:
    spec = read_spec(draft.table)
    if spec.trial is not None:
        return build_problem(draft.table, composed_simulator(spec.trial))
    return build_problem(
        draft.table, read_simulator(draft.filename, draft.source, spec.function, draft.helpers, draft.data)
    )


@lru_cache(maxsize=64)
def _stored_problem(record: str) -> Problem:
    return problem_of(Draft.model_validate_json(record))


def _draft_of(problem: Problem) -> Draft:
    simulator, table = problem.simulator, problem.spec.as_table()
    if simulator.trial:
        return Draft(filename=simulator.filename, table=table)
    return Draft(
        filename=simulator.filename,
        source=simulator.source,
        helpers=simulator.helpers,
        data=simulator.data,
        table=table,
    )


def _save_batch(connection: sqlite3.Connection, batch: Batch) -> None:
    """A batch is saved twice only when it is repeated under a higher time or memory limit."""
    faults = json.dumps([asdict(fault) for fault in batch.faults])
    values = [*astuple(batch)[:7], json.dumps(batch.names), batch.outputs, faults, batch.seconds]
    connection.execute(
        f"INSERT INTO batches ({_BATCH_FIELDS}) VALUES ({', '.join('?' * len(values))}) "
        "ON CONFLICT (code_key, arguments, stream, position) "
        f"DO UPDATE SET ({_BATCH_FIELDS}) = ({', '.join('?' * len(values))})",
        values * 2,
    )


def _stored_batch(connection: sqlite3.Connection, number: int) -> Batch:
    row = connection.execute(f"SELECT {_BATCH_FIELDS} FROM batches WHERE id = ?", [number]).fetchone()
    code_key, arguments, stream, position, size, seed, round_id, names, outputs, faults, seconds = row
    names, faults = tuple(json.loads(names)), tuple(Fault(**fault) for fault in json.loads(faults))
    if not 0 < size * max(len(names), 1) <= MAX_BUDGET or not isinstance(json.loads(arguments), dict):
        raise ValueError("not a batch")
    batch = Batch(
        code_key, arguments, stream, position, size, seed, round_id, names, outputs, faults, seconds, number
    )
    batch.columns(), batch.import_number  # damage shows now, where it can be explained
    return batch
