"""What a study keeps: the tables of each design and scenario, filed under all that they depend on."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssd_core.inputs.errors import InputError
from ssd_core.problem.effect import effect_names
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import priors_in
from ssd_core.scripts.simulator import UNDER_NULL
from ssd_core.simulation.tasks import arguments_key
from ssd_core.study.characteristics.plans import Asked, Candidate
from ssd_core.study.characteristics.scenarios import Scenario, variable
from ssd_core.study.storage.records import Record
from ssd_core.study.storage.store import Store

TABLES = ("overall", "looks", "comparisons", "comparison_looks", "distributions", "replays")
_NOTE, _MOST_KEPT = "characteristics", 20


class Summary(Record):
    tables: dict[str, list[dict[str, Any]]]


class _Requests(Record):
    asked: list[Asked] = []


def summary_key(problem: Problem, asked: Asked, candidate: Candidate, scenario: Scenario, seed: int) -> str:
    arguments = arguments_key(scenario.arguments(problem, problem.design_from(candidate.values)))
    text = f"{problem.code_key} {arguments} {candidate.is_fixed} {asked.simulations} {seed}"
    return f"{_NOTE} {hashlib.sha256(text.encode()).hexdigest()[:32]}"


def remember(store: Store, asked: Asked) -> None:
    def subject(each: Asked) -> tuple[object, ...]:
        return each.candidates[0], each.is_usual

    others = [each for each in _requests(store) if subject(each) != subject(asked)]
    store.set_note(_NOTE, _Requests(asked=[*others[-_MOST_KEPT:], asked]))


def _requests(store: Store) -> list[Asked]:
    return (store.note(_NOTE, _Requests) or _Requests()).asked


@dataclass(frozen=True)
class Simulated:
    candidate: Candidate
    scenario: Scenario
    summary: Summary


@dataclass(frozen=True)
class Characteristics:
    problem: Problem
    asked: Asked
    simulated: list[Simulated]

    @property
    def is_complete(self) -> bool:
        return len(self.simulated) == len(self.asked.pairs())

    @cached_property
    def varied(self) -> list[str]:
        """The assumptions that were varied, that differ between the scenarios, or that have a prior."""
        scenarios = self.asked.scenarios
        values = [self._values(each) for each in scenarios]
        names = [name for each in scenarios for name in each.changes]
        names += [name for each in values for name in each if len({row.get(name) for row in values}) > 1]
        names += [name for each in scenarios for name in priors_in(self.problem.given(each.hypothesis))]
        return [name for name in dict.fromkeys(names) if name != UNDER_NULL]

    def _values(self, scenario: Scenario) -> dict[str, Any]:
        values = variable(self.problem, scenario.hypothesis) | scenario.changes
        if (self.problem.given(scenario.hypothesis) | scenario.changes).get(UNDER_NULL):
            return {name: each for name, each in values.items() if name not in effect_names(self.problem)}
        return values

    def table(self, name: str, problem: int | None = None) -> pd.DataFrame:
        """A column of ours that has the name of an assumption gives way to it, and gains _simulated."""
        rows, varied = [], self.varied
        for each in self.simulated:
            values = self._values(each.scenario)
            first = {key: values.get(key, np.nan) for key in varied}
            last: dict[str, Any] = {
                "scenario": each.scenario.name,
                "design": each.candidate.name(self.problem),
            }
            last |= {"problem": problem} if problem else {}
            rows += [
                first
                | {f"{key}_simulated" if key in first else key: value for key, value in (row | last).items()}
                for row in each.summary.tables[name]
            ]
        return pd.DataFrame(rows)


def characteristics_of(store: Store, problem: Problem, asked: Asked) -> Characteristics:
    seed, found = store.settings.seed, []
    for candidate, scenario in asked.pairs():
        if summary := store.note(summary_key(problem, asked, candidate, scenario, seed), Summary):
            found.append(Simulated(candidate, scenario, summary))
    return Characteristics(problem, asked, found)


def stored_for(store: Store, problem: Problem, design: Design) -> Iterator[Characteristics]:
    """Those of this design under the present assumptions: the usual ones, then the last asked for."""
    for asked in sorted(_requests(store), key=lambda each: not each.is_usual):
        if asked.candidates[0].values == problem.named(design) and _applies(problem, asked):
            found = characteristics_of(store, problem, asked)
            # A scenario that overrides a changed value still matches, but its name may no longer be true.
            if found.simulated and found.simulated[0].scenario == asked.scenarios[0]:
                yield found


def _applies(problem: Problem, asked: Asked) -> bool:
    try:
        for each in asked.candidates:
            problem.design_from(each.values)
    except InputError:
        return False
    return bool(problem.simulator.trial) and all(
        each.hypothesis in problem.hypotheses for each in asked.scenarios
    )
