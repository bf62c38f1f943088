"""Open the study for a problem, and run work on it in this process."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ssd_core.inputs.text import PathLike
from ssd_core.problem.file import load_problem
from ssd_core.problem.model import Design, Problem
from ssd_core.simulation.workers import Machine
from ssd_core.study.jobs.confirm import confirm
from ssd_core.study.jobs.foreground import run_here
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.settings import Settings, check_simulations
from ssd_core.study.storage import home
from ssd_core.study.storage.database import SUFFIX
from ssd_core.study.storage.lock import Ending, Job, Kind
from ssd_core.study.storage.store import Store


def settings_changes(
    kept: Mapping[str, Any], time_limit: float | None = None, stop_when_settled: bool = False
) -> dict[str, Any]:
    """Settings that are not given stay as the study has them. Stopping early is asked for each time."""
    changes = {name: value for name, value in kept.items() if value is not None}
    changes |= {"time_limit": time_limit, "stop_when_settled": stop_when_settled}
    Settings().changed(**changes)  # refuse bad ones before a file is made
    return changes


def machine_for(workers: int | None, scheduler: str | None) -> Machine:
    """The app's choice of cluster is the app's alone: a script says where it runs."""
    return home.Preferences(
        workers=workers, scheduler=scheduler or "", rscript=home.preferences().rscript
    ).machine()


def open_for(problem: Problem, study: PathLike | None) -> Store:
    path = Path(study) if study else home.new_study_path(problem.title)
    store = Store(path, create=True)
    if store.stored is None:
        store.rename(problem.title)
    return store


def run_revised(
    store: Store,
    kind: Kind,
    problem: Problem,
    changes: Mapping[str, Any],
    work: Callable[[Runner], Ending],
    machine: Machine,
    progress: bool,
) -> None:
    def prepare(job: Job) -> None:
        store.revise(problem, job)
        store.change_settings(**changes)

    home.remember_folder(problem)
    run_here(store, kind, work, machine, progress, prepare, problem)


def confirm_here(
    store: Store, designs: Sequence[Design], simulations: int, machine: Machine, progress: bool
) -> None:
    work = partial(confirm, designs=designs, simulations=check_simulations(simulations))
    run_here(store, "confirmation", work, machine, progress)


def path_beside(problem_file: Path) -> Path:
    return problem_file.with_suffix(SUFFIX)


def study_beside(problem_file: Path) -> Store:
    """The study that has the problem file's name, brought up to date with it."""
    problem = load_problem(problem_file)
    store = open_for(problem, path_beside(problem_file))
    store.revise(problem)
    return store
