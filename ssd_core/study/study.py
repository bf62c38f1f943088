"""Trialfront from Python. The command is built on this too."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ssd_core.problem.file import load_problem
from ssd_core.problem.model import Design, Problem
from ssd_core.simulation.workers import Machine
from ssd_core.study.jobs.confirm import confirm
from ssd_core.study.jobs.foreground import run_here
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.search import Search
from ssd_core.study.results import Results
from ssd_core.study.settings import Settings, check_simulations
from ssd_core.study.storage import home
from ssd_core.study.storage.database import SUFFIX
from ssd_core.study.storage.lock import Ending, Job
from ssd_core.study.storage.store import Store

_ROUNDS_OF_CONFIRMATION = 3
PathLike = str | os.PathLike[str]


class Study:
    """A saved study. Opening one runs none of its code."""

    def __init__(self, path: PathLike) -> None:
        self._store = Store(Path(path))
        self._latest: Results | None = None

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    @property
    def path(self) -> Path:
        return self._store.path

    @property
    def front(self) -> pd.DataFrame:
        """The designs that meet the constraints with the stated confidence and that no other beats."""
        results = self._results()
        return results.table(results.front)

    @property
    def advice(self) -> list[str]:
        results = self._results()
        return [advice.text for advice in (*results.warnings, *results.advice)]

    @property
    def simulations(self) -> int:
        """The search simulations behind the estimates in use."""
        return self._results().ledger.spent

    def confirm(
        self,
        simulations: int,
        designs: pd.DataFrame | Iterable[Mapping[str, float]] | None = None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Simulate designs afresh, by default the whole front, and return their table."""
        problem = self._store.problem
        if isinstance(designs, pd.DataFrame):
            designs = designs.filter(items=list(problem.parameters)).to_dict("records")
        chosen: list[Design] = (
            self._results().front if designs is None else list(map(problem.design_from, designs))
        )
        confirm_here(self._store, chosen, simulations, machine_for(workers, scheduler), progress)
        return self._results().table(chosen)

    def _confirm_front(self, simulations: int, machine: Machine, progress: bool) -> None:
        """Designs that fail leave the front, and those that take their place are confirmed in turn."""
        for _ in range(_ROUNDS_OF_CONFIRMATION):
            front = self._results().front
            confirm_here(self._store, front, simulations, machine, progress)
            if set(self._results().front) <= set(front):
                return

    def _results(self) -> Results:
        self._latest = self._latest.after_other_work() if self._latest else Results(self._store)
        return self._latest


def solve(
    problem: PathLike,
    budget: int | None = None,
    seed: int | None = None,
    *,
    method: str | None = None,
    workers: int | None = None,
    confirm: int | None = None,
    study: PathLike | None = None,
    scheduler: str | None = None,
    designs_per_round: int | None = None,
    time_limit: float | None = None,
    stop_when_settled: bool = False,
    simulation_seconds: float | None = None,
    simulation_megabytes: float | None = None,
    progress: bool = True,
) -> Study:
    """Search a problem file, or a built-in by name. An existing `study` file is continued."""
    machine = machine_for(workers, scheduler)
    if confirm:
        check_simulations(confirm)
    kept: dict[str, Any] = {
        "budget": budget,
        "seed": seed,
        "method": method,
        "designs_per_round": designs_per_round,
    }
    kept |= {"simulation_seconds": simulation_seconds, "simulation_megabytes": simulation_megabytes}
    loaded = load_problem(problem)
    changes = settings_changes(kept, time_limit, stop_when_settled)
    store = open_for(loaded, study)
    _search(store, loaded, changes, machine, progress)
    result = Study(store.path)
    if confirm:
        result._confirm_front(confirm, machine, progress)
    return result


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
    if not store.has_problem:
        store.rename(problem.title)
    return store


def _search(
    store: Store, problem: Problem, changes: Mapping[str, Any], machine: Machine, progress: bool
) -> Ending:
    def prepare(job: Job) -> None:
        store.revise(problem, job)
        store.change_settings(**changes)

    def work(runner: Runner) -> Ending:
        return Ending(reason="done") if problem.simulator.language == "external" else Search(runner).run()

    home.remember_folder(problem)
    return run_here(store, "search", work, machine, progress, prepare, problem)


def confirm_here(
    store: Store, designs: Sequence[Design], simulations: int, machine: Machine, progress: bool
) -> None:
    work = partial(confirm, designs=designs, simulations=check_simulations(simulations))
    run_here(store, "confirmation", work, machine, progress)


def results_of(study: Study) -> Results:
    """For the command, which says more of a study than the public interface does."""
    return study._results()


def path_beside(problem_file: Path) -> Path:
    return problem_file.with_suffix(SUFFIX)


def study_beside(problem_file: Path) -> Store:
    """The study that has the problem file's name, brought up to date with it."""
    problem = load_problem(problem_file)
    store = open_for(problem, path_beside(problem_file))
    store.revise(problem)
    return store
