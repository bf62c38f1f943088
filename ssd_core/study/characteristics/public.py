"""Operating characteristics from Python. The command is built on this too."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import PathLike
from ssd_core.problem.file import load_problem
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.overrides import with_overrides
from ssd_core.simulation.workers import Machine
from ssd_core.study.characteristics.plans import SIMULATIONS, Asked, ask
from ssd_core.study.characteristics.scenarios import NOT_COMPOSED
from ssd_core.study.characteristics.stored import TABLES, Characteristics
from ssd_core.study.jobs.characteristics import characteristics_here
from ssd_core.study.launch import machine_for, open_for, settings_changes
from ssd_core.study.storage.database import SUFFIX
from ssd_core.study.storage.store import Store

Typed = Mapping[str, Any] | str
Designs = Typed | Sequence[Typed] | None


def characteristics(
    problem: PathLike,
    at: Designs = None,
    vary: Mapping[str, Sequence[float]] | None = None,
    simulations: int = SIMULATIONS,
    seed: int | None = None,
    *,
    hypothesis: str | None = None,
    fixed: bool = False,
    versus: Sequence[tuple[PathLike, Designs]] = (),
    assumptions: Typed | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> dict[str, pd.DataFrame]:
    """The tables, by name, of a composed trial: a problem file, a built-in, or a study, which keeps them.

    Several designs in `at`, the same trial with no looks (`fixed`), and other problems with their designs
    (`versus`) are set side by side.
    """
    sources = [Source(problem, at, assumptions, seed), *(Source(*each, None, seed) for each in versus)]
    machine = machine_for(workers, scheduler)
    return side_by_side(simulated(sources, vary, simulations, hypothesis, fixed, machine, progress))


class Source:
    """A problem and its designs. Only a study's own problem is simulated into it."""

    def __init__(self, source: PathLike, at: Designs, assumptions: Typed | None, seed: int | None) -> None:
        self.store = Store(Path(source)) if Path(source).suffix.lower() == SUFFIX else None
        if self.store and (assumptions or seed not in (None, self.store.settings.seed)):
            raise InputError("A study has its own assumptions and seed. To change them, give a problem file.")
        self._settings = settings_changes({"seed": seed})
        self.problem = self.store.problem if self.store else with_overrides(load_problem(source), assumptions)
        if self.problem.simulator.trial is None:
            raise InputError(NOT_COMPOSED)
        typed = [at] if isinstance(at, str | Mapping) else at or []
        self.designs = [_design(self.problem, each) for each in typed] or self._chosen()

    def _chosen(self) -> list[Design]:
        if self.store and self.store.choices.shortlist:
            return self.store.choices.shortlist[:1]
        if not self.problem.free_parameters:
            return [self.problem.design_from({})]
        example = ",".join(f"{name}=..." for name in self.problem.free_parameters)
        raise InputError(f"No design is chosen for '{self.problem.title}'. Name one, as in --at {example}")

    def simulate(self, asked: Asked, machine: Machine, progress: bool) -> Characteristics:
        if self.store:
            return characteristics_here(self.store, self.problem, asked, machine, progress)
        with tempfile.TemporaryDirectory(prefix="trialfront-", ignore_cleanup_errors=True) as folder:
            store = open_for(self.problem, Path(folder) / "study")
            store.revise(self.problem)
            store.change_settings(**self._settings)
            return characteristics_here(store, self.problem, asked, machine, progress)


def _design(problem: Problem, typed: Typed) -> Design:
    return problem.read_design(typed) if isinstance(typed, str) else problem.design_from(typed)


def simulated(
    sources: Sequence[Source],
    vary: Mapping[str, Sequence[float]] | None,
    simulations: int,
    hypothesis: str | None,
    fixed: bool,
    machine: Machine,
    progress: bool,
) -> list[Characteristics]:
    """Every source is checked before any is simulated."""
    asked = [
        ask(each.problem, each.designs, vary, simulations, hypothesis, fixed and each is sources[0])
        for each in sources
    ]
    return [each.simulate(plan, machine, progress) for each, plan in zip(sources, asked, strict=True)]


def side_by_side(found: Sequence[Characteristics]) -> dict[str, pd.DataFrame]:
    """The column `problem` counts from 1, if there are several."""
    return {
        name: pd.concat(
            [each.table(name, number if len(found) > 1 else None) for number, each in enumerate(found, 1)],
            ignore_index=True,
        )
        for name in TABLES
    }
