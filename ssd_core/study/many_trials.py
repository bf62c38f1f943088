"""Write many trials for a reviewer: to a folder, or as a zip file that another process makes."""

import io
import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ssd_core.inputs.errors import InputError, TrialfrontError
from ssd_core.simulation import processes
from ssd_core.study.storage.home import explain
from ssd_core.study.storage.users_files import move_keeping
from ssd_core.trial.composed import ComposedTrial
from ssd_core.trial.export.trials import rows_in_each, trial_files
from ssd_core.trial.plan import Plan

MAX_ROWS, MAX_ROWS_ZIPPED = 100_000_000, 3_000_000


def write_trials(plan: Plan, folder: Path, seed: int, trials: int, tell: Callable[[str], None]) -> list[Path]:
    """Nothing in the folder is replaced until every file is whole."""
    plan.require_tests()
    _check_count(plan, trials, MAX_ROWS, "")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=folder) as unfinished:
            made = _write(plan, Path(unfinished), seed, trials)
            for note in [note for path in made for note in move_keeping(path, folder / path.name)]:
                tell(note)
            return [folder / path.name for path in made]
    except OSError as error:
        raise InputError(
            f"Cannot write to '{folder}': {error.strerror}. Close any of its files that are open, check that "
            "the disk is not full, or choose another folder."
        ) from None


def _write(plan: Plan, empty_folder: Path, seed: int, trials: int) -> list[Path]:
    made = []
    for name, content in trial_files(plan, np.random.default_rng(seed), int(trials)):
        made.append(empty_folder / name)
        with made[-1].open("ab") as file:
            file.write(content)
    return list(dict.fromkeys(made))


def _check_count(plan: Plan, trials: int, most_rows: int, remedy: str) -> None:
    most = max(most_rows // rows_in_each(plan), 1)
    if isinstance(trials, bool) or trials not in range(1, most + 1):
        raise InputError(
            f"Give a whole number of trials from 1 to {most:,}, which is about {most_rows:,} rows.{remedy}"
        )


def zipped_trials(trial: ComposedTrial, arguments: Mapping[str, Any], seed: int, trials: int) -> bytes:
    """For the server, which simulates nothing itself."""
    _check_count(trial.plan(arguments), trials, MAX_ROWS_ZIPPED, " For more, use trialfront sample --trials.")
    request = json.dumps([trial.table, dict(arguments), seed, trials]).encode()
    child = processes.start(
        processes.python_command(__name__),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    content, message = child.communicate(request)
    if child.returncode:
        raise TrialfrontError(f"The trials could not be made. {message.decode(errors='replace')[-500:]}")
    return content


def _main() -> None:
    table, arguments, seed, trials = json.load(sys.stdin.buffer)
    content = io.BytesIO()
    try:
        with (
            tempfile.TemporaryDirectory(prefix="trialfront-") as folder,
            zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for path in _write(ComposedTrial(table).plan(arguments), Path(folder), seed, trials):
                archive.write(path, path.name)
    except Exception as error:
        sys.exit(explain(error))
    sys.stdout.buffer.write(content.getvalue())


if __name__ == "__main__":
    _main()
