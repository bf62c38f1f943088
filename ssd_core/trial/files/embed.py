"""Replace each `file` key of a [trial] table by what the file holds."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PureWindowsPath
from typing import Any

from ssd_core.inputs.errors import InputError, Place, ProblemError
from ssd_core.trial.files.design_matrix import read_design_matrix
from ssd_core.trial.files.numbers import Reading
from ssd_core.trial.files.pilot import read_pilot
from ssd_core.trial.keys.fields import MAX_OUTCOMES
from ssd_core.trial.spec import arm_names_in

ReadFile = Callable[[str], bytes]


def with_files_read(table: dict[str, Any], read: ReadFile) -> dict[str, Any]:
    trial = copy.deepcopy(table)
    outcomes = _entry(trial, "outcomes")
    for name, outcome in list(outcomes.items() if isinstance(outcomes, dict) else ())[:MAX_OUTCOMES]:
        if _entry(outcome, "file") is not None:
            with _mistakes_at(("trial", "outcomes", name, "file")):
                path, column = _taken(outcome, "file", "values"), _taken(outcome, "column", "values")
                filename = PureWindowsPath(path).name[-200:]
                reading = Reading(
                    _listed(outcome, "missing"),
                    _listed(outcome, "keep"),
                    _taken(outcome, "decimal", "values"),
                )
                outcome |= read_pilot(read(path), filename, column, reading)
    schedule = _entry(trial, "schedule")
    if _entry(schedule, "file") is not None:
        with _mistakes_at(("trial", "schedule", "file")):
            path = _taken(schedule, "file", "sequences")
            filename = PureWindowsPath(path).name[-200:]
            arms = arm_names_in(_entry(trial, "arms"), _entry(trial, "factors"))
            schedule |= {"source": filename, "sequences": read_design_matrix(read(path), filename, arms)}
    return trial


def _spelling(table: Any, key: str) -> str | None:
    """Keys may be in any letter case."""
    return (
        next((each for each in table if each.strip().lower() == key), None)
        if isinstance(table, dict)
        else None
    )


def _entry(table: Any, key: str) -> Any:
    spelled = _spelling(table, key)
    return None if spelled is None else table[spelled]


def _taken(table: dict[str, Any], key: str, filled: str) -> str:
    if _spelling(table, filled):
        raise InputError(f"Give only one of file and {filled}.")
    value = table.pop(_spelling(table, key) or key, "")
    if not isinstance(value, str):
        raise InputError(f"Give the name of the {key} in quotes.")
    return value.strip()


def _listed(table: dict[str, Any], key: str) -> tuple[str, ...]:
    value = table.pop(_spelling(table, key) or key, [])
    return tuple(map(str, value if isinstance(value, list) else [value]))


@contextmanager
def _mistakes_at(place: Place) -> Iterator[None]:
    try:
        yield
    except ProblemError:
        raise
    except InputError as error:
        raise ProblemError({place: str(error)}) from None
