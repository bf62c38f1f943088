"""The user's data folder: saved studies, and what belongs to this machine rather than to a study."""

import contextlib
import hashlib
import os
import re
import secrets
import traceback
from dataclasses import replace
from pathlib import Path

import platformdirs

from ssd_core.inputs.errors import InputError, TrialfrontError
from ssd_core.problem.model import Problem
from ssd_core.simulation.workers import MAX_WORKERS, Machine
from ssd_core.study.storage.database import SUFFIX
from ssd_core.study.storage.records import Record


class Preferences(Record):
    workers: int | None = None
    scheduler: str = ""
    rscript: str = ""

    def machine(self) -> Machine:
        if self.workers is not None and self.workers not in range(1, MAX_WORKERS + 1):
            raise InputError(f"Give a whole number of workers from 1 to {MAX_WORKERS}, not {self.workers}.")
        return Machine(self.workers, self.scheduler.strip(), self.rscript)


def folder() -> Path:
    chosen = os.environ.get("TRIALFRONT_HOME")
    return Path(chosen).expanduser() if chosen else platformdirs.user_data_path("trialfront", appauthor=False)


def studies_folder(owner: str = "") -> Path:
    """Each person who logs in has a folder of their own."""
    return folder() / "people" / hashlib.sha256(owner.encode()).hexdigest()[:32] if owner else folder()


def new_study_path(name: str, owner: str = "") -> Path:
    return studies_folder(owner) / f"{slug(name)}-{secrets.token_hex(3)}{SUFFIX}"


def slug(name: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "study"


def preferences() -> Preferences:
    try:
        return Preferences.model_validate_json((folder() / "preferences.json").read_bytes())
    except (OSError, ValueError):
        return Preferences()


def save_preferences(chosen: Preferences) -> None:
    chosen.machine()
    write_file(folder() / "preferences.json", chosen.model_dump_json().encode())


def remember_folder(problem: Problem) -> None:
    """Note where the simulator's data and helper files are. A study from elsewhere must not say that."""
    if problem.folder:
        with contextlib.suppress(InputError):
            write_file(folder() / "folders" / problem.simulator.digest, os.fsencode(problem.folder))


def with_folder(problem: Problem) -> Problem:
    try:
        return replace(
            problem, folder=Path(os.fsdecode((folder() / "folders" / problem.simulator.digest).read_bytes()))
        )
    except OSError:
        return problem


def write_file(path: Path, content: bytes) -> None:
    """Write all of it or none, so that a failure leaves any earlier file as it was."""
    unfinished = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, which must not be replaced
            path.write_bytes(content)
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(content)
        unfinished.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            unfinished.unlink()
        raise InputError(
            f"Cannot write '{path}': {error.strerror}. Close it if it is open in Excel or Word, check that "
            "the disk is not full, or choose another place."
        ) from None


def explain(error: BaseException) -> str:
    """The message for the user. For a fault of our own, the details go to a file."""
    if isinstance(error, TrialfrontError):
        return str(error)
    log = folder() / "last-error.txt"
    with contextlib.suppress(InputError):
        write_file(log, "".join(traceback.format_exception(error)).encode())
    return (
        f"Trialfront met a fault of its own ({type(error).__name__}). Saved simulations are safe. Try again; "
        f"if it happens again, report it with the details in {log}."
    )
