"""A composed trial from Python: draw its data for an analysis of one's own, or export them for R."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.inputs.text import PathLike, read_bytes
from ssd_core.problem.file import MAX_PROBLEM_BYTES, composed_table, parse_problem, problem_path
from ssd_core.problem.priors import at_quantile
from ssd_core.problem.sources import LIBRARY_FOLDER, files_in
from ssd_core.study.as_simulated import NOT_COMPOSED, description
from ssd_core.trial.composed import composed_simulator
from ssd_core.trial.export.table import as_table
from ssd_core.trial.files.embed import with_files_read
from ssd_core.trial.plan import Plan


class Trial:
    """From a built-in's name, a file with a [trial] table, or that table as a dict.

    Values that are not given to a method are those of the file's assumptions and first hypothesis.
    """

    def __init__(self, trial: PathLike | Mapping[str, Any]) -> None:
        if isinstance(trial, Mapping):
            table, folder = {"trial": dict(trial)}, Path()
        else:
            table, folder = _read(trial)
        self._simulator = composed_simulator(with_files_read(table["trial"], files_in(folder)))
        hypotheses = list(table.get("hypotheses", {}).values())
        self._defaults = table.get("assumptions", {}) | (hypotheses[0] if hypotheses else {})

    def draw(self, rng: np.random.Generator, /, **values: Any) -> pd.DataFrame:
        """One trial run to its planned end, with a row for each person and visit or period."""
        plan = self._plan(values)
        return as_table(plan.layout, plan.draw(np.random.default_rng(rng), 1))

    def export(self, folder: PathLike, seed: int = 1, /, **values: Any) -> list[Path]:
        """Write data.csv, of one trial as it stopped, and analysis.R, which repeats its analysis."""
        return write_sample(self._plan(values), Path(folder), seed, warnings.warn)

    def export_trials(self, folder: PathLike, trials: int, seed: int = 1, /, **values: Any) -> list[Path]:
        """Write so many trials, and analysis.R, which applies the decision rule and prints their power."""
        from ssd_core.study.many_trials import write_trials  # a simulator need not wait for this

        return write_trials(self._plan(values), Path(folder), seed, trials, warnings.warn)

    def describe(self, **values: Any) -> pd.DataFrame:
        """Each quantity that the trial states or implies, beside its value in simulated data."""
        medians = {
            name: each
            for name, each in at_quantile(self._defaults).items()
            if name in self._simulator.arguments
        }
        return description(self._plan(medians | values), self._defaults | values)

    def _plan(self, values: Mapping[str, Any]) -> Plan:
        arguments, trial = self._simulator.arguments, self._simulator.trial
        assert trial is not None
        for name in values:
            if name not in arguments:
                raise InputError(unknown("argument", name, arguments))
        given = self._defaults | {name: np.asarray(value).tolist() for name, value in values.items()}
        if missing := [name for name, each in arguments.items() if each.required and name not in given]:
            raise InputError(f"The trial needs a value for {', '.join(missing)}. Give each by its name.")
        return trial.plan({name: given[name] for name in arguments if name in given})


def write_sample(plan: Plan, folder: Path, seed: int, tell: Callable[[str], None]) -> list[Path]:
    from ssd_core.study.storage.users_files import write_keeping  # a simulator need not wait for these
    from ssd_core.trial.export.r_script import sample_files

    files = sample_files(plan, np.random.default_rng(seed))
    for name, content in files.items():
        for note in write_keeping(folder / name, content):
            tell(note)
    return [folder / name for name in files]


def _read(name: PathLike) -> tuple[dict[str, Any], Path]:
    path = problem_path(name)
    typed = parse_problem(read_bytes(path, MAX_PROBLEM_BYTES), path.name)
    table = {key.strip().lower(): value for key, value in typed.items()}
    if "simulator" in table:
        table = composed_table(table, files_in(LIBRARY_FOLDER)) or {}
    sections = [table.get("trial"), table.get("assumptions", {}), table.get("hypotheses", {})]
    if not all(isinstance(each, dict) for each in sections):
        raise InputError(f"'{name}' is not a composed trial. {NOT_COMPOSED}")
    return table, path.parent
