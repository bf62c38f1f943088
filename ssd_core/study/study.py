"""Trialfront from Python. The command is built on this too."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import PathLike
from ssd_core.problem.file import load_problem
from ssd_core.problem.model import Design
from ssd_core.problem.overrides import with_overrides
from ssd_core.search.answer import DEFAULT_PRECISION
from ssd_core.simulation.batches import SEARCH
from ssd_core.simulation.workers import Machine
from ssd_core.study.answers import check_precision, question_for, searched_for
from ssd_core.study.as_simulated import description_at
from ssd_core.study.grid_tables import scenarios_table, stress_table
from ssd_core.study.jobs.answer import Answering
from ssd_core.study.jobs.foreground import run_here
from ssd_core.study.jobs.runner import Runner
from ssd_core.study.jobs.scenarios import run_scenarios
from ssd_core.study.jobs.search import search
from ssd_core.study.jobs.stress import stress
from ssd_core.study.launch import confirm_here, machine_for, open_for, run_revised, settings_changes
from ssd_core.study.narrowed import narrowed
from ssd_core.study.refused import holdings
from ssd_core.study.results import Results
from ssd_core.study.scenarios import SCENARIO_PRECISION, checked_test, plan_scenarios
from ssd_core.study.settings import check_simulations
from ssd_core.study.storage.lock import Ending
from ssd_core.study.storage.store import HOW_TO_CORRECT, Store

STRESS_SIMULATIONS = 2000
_ROUNDS_OF_CONFIRMATION = 3
Assumptions = Mapping[str, Any] | str | None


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
        """The designs that meet the constraints with the stated confidence and that no other beats.

        One that is confirmed stays until another that is confirmed beats it.
        """
        if refusal := self._store.refusal:
            warnings.warn(f"No design is known to be adequate. {refusal}\n{HOW_TO_CORRECT}", stacklevel=2)
            return pd.DataFrame(columns=list(self._store.draft.table.get("design", ())))
        results = self._results()
        return results.table(results.front)

    @property
    def advice(self) -> list[str]:
        if refusal := self._store.refusal:
            return [refusal, *holdings(self._store), HOW_TO_CORRECT]
        results = self._results()
        texts = [advice.text for advice in results.warnings]
        if results.answer and not results.ledger.spent:  # advice on a front that nobody sought would mislead
            return [*texts, *results.validity_warnings, *results.answer.remarks]
        return [*texts, *(advice.text for advice in results.advice)]

    @property
    def simulations(self) -> int:
        """The search simulations behind the estimates in use; all of them, if the problem has a mistake."""
        if self._store.refusal:
            return sum(batch.size for batch in self._store.batches() if batch.stream == SEARCH)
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

    @property
    def answer(self) -> pd.DataFrame:
        """The design that `answer` last settled on, as a table of one row; of none, if it found none."""
        results = self._results()
        if results.answer is None:
            why = "".join(f" {each.text}" for each in results.corrected)
            raise InputError(
                f"This study has no answer under its present assumptions. Call answer() first.{why}"
            )
        return results.answer_table(results.answer)

    @property
    def power_curve(self) -> pd.DataFrame:
        """The answer's power at other sizes or, if its size was given, at other effects."""
        if (curve := self._results().power_curve()) is None:
            raise InputError("This study has no power curve. Call answer() first, with no budget.")
        return stress_table(curve)

    def describe(
        self, design: Mapping[str, Any] | None = None, hypothesis: str | None = None
    ) -> pd.DataFrame:
        """What a composed trial states at one design, by default the answer, beside what is simulated."""
        return description_at(self._store.problem, self._design(design), hypothesis)

    def stress(
        self,
        vary: Mapping[str, Sequence[float]],
        design: Mapping[str, Any] | None = None,
        simulations: int = STRESS_SIMULATIONS,
        *,
        constraint: str | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """One design's power, by default the answer's, over a grid of one or two assumptions."""
        problem, machine = self._store.problem, machine_for(workers, scheduler)
        test = checked_test(problem, self._design(design), vary, check_simulations(simulations), constraint)
        run_here(self._store, "stress", partial(stress, test=test), machine, progress)
        return stress_table(next(each for each in self._results().stress_results if each.test == test))

    def scenarios(
        self,
        vary: Mapping[str, Sequence[float]] | None = None,
        design: Mapping[str, Any] | None = None,
        *,
        size: str | Sequence[str] | None = None,
        precision: float = SCENARIO_PRECISION,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """The size needed, and one design's power, over a grid: by default of the effect and a nuisance."""
        problem, chosen = self._store.problem, self._design(design)
        searched = searched_for(self._store, problem, chosen)
        planned = plan_scenarios(problem, chosen, vary, size, check_precision(precision), searched)
        work = partial(run_scenarios, scenarios=planned)
        run_here(self._store, "scenarios", work, machine_for(workers, scheduler), progress)
        results = self._results().scenarios
        assert results is not None
        return scenarios_table(results)

    def _design(self, values: Mapping[str, Any] | None) -> Design:
        if values is not None:
            return self._store.problem.design_from(values)
        for design in self._store.choices.shortlist:
            return design
        raise InputError(
            "No design is chosen. Name one (with --at, in a command), or settle an answer first."
        )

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
    assumptions: Assumptions = None,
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
    loaded = with_overrides(load_problem(problem), assumptions)
    changes = settings_changes(kept, time_limit, stop_when_settled)
    store = open_for(loaded, study)
    run_revised(store, "search", loaded, changes, _search, machine, progress)
    result = Study(store.path)
    if confirm:
        result._confirm_front(confirm, machine, progress)
    return result


def answer(
    problem: PathLike,
    fix: Mapping[str, Any] | str | None = None,
    budget: int | None = None,
    seed: int | None = None,
    *,
    find: str = "size",
    precision: float = DEFAULT_PRECISION,
    assumptions: Assumptions = None,
    workers: int | None = None,
    study: PathLike | None = None,
    scheduler: str | None = None,
    simulation_seconds: float | None = None,
    simulation_megabytes: float | None = None,
    progress: bool = True,
) -> Study:
    """Find and confirm the best design on the first objective, or the smallest detectable effect."""
    loaded, machine = with_overrides(load_problem(problem), assumptions), machine_for(workers, scheduler)
    question = question_for(
        loaded, fix, find, precision, None if budget is None else check_simulations(budget)
    )
    kept = {
        "seed": seed,
        "simulation_seconds": simulation_seconds,
        "simulation_megabytes": simulation_megabytes,
    }
    changes = settings_changes(kept)
    narrowed(loaded, question)  # refuse a bad question before a file is made
    store = open_for(loaded, study)
    run_revised(
        store, "answer", loaded, changes, lambda runner: Answering(runner, question).run(), machine, progress
    )
    return Study(store.path)


def _search(runner: Runner) -> Ending:
    return Ending(reason="done") if runner.problem.simulator.language == "external" else search(runner)


def results_of(study: Study) -> Results:
    """For the command, which says more of a study than the public interface does."""
    return study._results()
