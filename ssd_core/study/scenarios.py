"""The size needed, and a chosen design's power, over a small grid of effects and nuisance values."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.problem.effect import effect_names, effect_of, power_hypothesis, power_name
from ssd_core.problem.hypotheses import level_argument
from ssd_core.problem.model import Design, Problem
from ssd_core.study.answers import Answer, Question
from ssd_core.study.sensitivity import (
    MAX_POINTS,
    StressResult,
    StressTest,
    size_parameter,
    stressable,
    usual_range,
)
from ssd_core.study.storage.records import Record

MAX_SCENARIOS = 36
SCENARIO_PRECISION = 0.04
NOTE = "scenarios"
_SIMULATIONS = 5000  # of the chosen design in each scenario, at that precision
_LIKELY_NUISANCE = ("icc", "control", "sd", "dispersion", "rate", "correlation", "dropout")
_NO_NUISANCE = re.compile("mean|accrual")  # such as control's mean, or the rate of accrual


class Scenarios(Record):
    test: StressTest  # the chosen design, and the grid
    size: str | None  # the parameter that is solved for; the others stay as the design has them
    precision: float = SCENARIO_PRECISION

    def question(self, changes: dict[str, float]) -> Question:
        fixed = {name: value for name, value in self.test.design.items() if name != self.size}
        return Question(fixed=fixed, scenario=changes, precision=self.precision)


@dataclass(frozen=True)
class ScenarioResults:
    scenarios: Scenarios
    power: StressResult
    answers: list[Answer | None]  # in the order of the grid's points


def plan_scenarios(
    problem: Problem,
    design: Design,
    axes: Mapping[str, Sequence[float]] | None = None,
    size: str | None = None,
    precision: float = SCENARIO_PRECISION,
) -> Scenarios:
    simulations = max(round(_SIMULATIONS * (SCENARIO_PRECISION / precision) ** 2), 100)
    test = checked_test(problem, design, axes or usual_axes(problem, design), simulations)
    if len(test.points()) > MAX_SCENARIOS:
        raise InputError(f"There can be at most {MAX_SCENARIOS} scenarios. Give fewer values.")
    if size and (size not in problem.parameters or problem.parameters[size].values):
        raise InputError(
            unknown("size", size, [name for name, each in problem.parameters.items() if not each.values])
        )
    size = size or size_parameter(problem, problem.free_parameters or list(problem.parameters))
    return Scenarios(test=test, size=size if problem.simulated_constraints else None, precision=precision)


def checked_test(
    problem: Problem,
    design: Design,
    axes: Mapping[str, Sequence[float]],
    simulations: int,
    name: str | None = None,
) -> StressTest:
    name = name or power_name(problem)
    if name not in problem.simulated:
        raise InputError(unknown("simulated constraint or objective", name, problem.simulated))
    if not 0 < len(axes) <= 2 or not all(0 < len(values) <= MAX_POINTS for values in axes.values()):
        raise InputError(
            f"Vary one or two assumptions, with up to {MAX_POINTS} values each: --vary icc=0.02,0.05"
        )
    for assumption in axes:
        if assumption not in (known := stressable(problem, name)):
            raise InputError(unknown("numeric assumption", assumption, known))
    grid = {assumption: sorted(set(map(float, values))) for assumption, values in axes.items()}
    test = StressTest(design=problem.named(design), name=name, axes=grid, simulations=simulations)
    for changes in test.points():
        if not all(map(math.isfinite, changes.values())) or not problem.can_simulate(
            design, power_hypothesis(problem), changes
        ):
            stated = " with ".join(f"{key} = {value:g}" for key, value in changes.items())
            raise InputError(f"The trial cannot be simulated at {stated}. Leave that value out.")
    return test


def usual_axes(problem: Problem, design: Design) -> dict[str, list[float]]:
    """The effect a fifth either side, and the likeliest nuisance value half either side."""
    axes: dict[str, Any] = {}
    control = None  # where the effect is an arm's own value, control's would only move the effect again
    for name in effect_names(problem):
        with suppress(InputError):
            effect = effect_of(problem, name)
            control = effect.null if effect.null not in (0, 1) else None
            axes[name] = [_rounded(effect.scaled(0.8)), effect.assumed, _rounded(effect.scaled(1.2))]
            break
    others = {
        name: value
        for name, value in stressable(problem, power_name(problem)).items()
        if value and value != control and name not in (*effect_names(problem), level_argument(problem))
    }
    ranges = problem.range_of(power_name(problem))
    nuisance = [
        name
        for word in _LIKELY_NUISANCE
        for name in others
        if word in name.lower() and name not in ranges and not _NO_NUISANCE.search(name.lower())
    ]
    for name in nuisance[:1]:
        low, high = usual_range(problem, name, others[name])
        share = 1 if "icc" in name.lower() else 0.4  # an ICC is known far less well than a rate or an SD
        ends = (_rounded(others[name] + share * (end - others[name])) for end in (low, high))
        axes[name] = [others[name], *ends]
    return {
        name: [
            each for each in values if problem.can_simulate(design, power_hypothesis(problem), {name: each})
        ]
        for name, values in axes.items()
    }


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
