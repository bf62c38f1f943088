"""The size needed, and a chosen design's power, over a small grid of effects and nuisance values."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.problem.effect import Effect, effect_names, null_value, power_hypothesis, power_name
from ssd_core.problem.hypotheses import level_argument
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.sizing import sizes_of, thresholds
from ssd_core.study.answers import Answer, Question
from ssd_core.study.sensitivity import (
    MAX_POINTS,
    StressResult,
    StressTest,
    stressable,
    usual_range,
)
from ssd_core.study.storage.records import Record

MAX_SCENARIOS = 36
SCENARIO_PRECISION = 0.04
NOTE = "scenarios"
_SIMULATIONS = 5000  # of the chosen design in each scenario, at that precision
_LIKELY_NUISANCE = (
    "icc",
    "control",
    "probability",
    "sd",
    "cv",
    "dispersion",
    "rate",
    "correlation",
    "dropout",
)
_NO_NUISANCE = re.compile("mean|accrual")  # such as control's mean, or the rate of accrual


class Scenarios(Record):
    test: StressTest  # the chosen design, and the grid
    size: str | None  # the parameter that is solved for
    linked: list[str] = []  # those that keep their ratio to it
    searched: list[str] = []  # those that are chosen afresh. The others stay as the design has them
    may_follow: list[str] = []  # those that are linked too, if the size proves to add no power without them
    precision: float = SCENARIO_PRECISION

    def question(self, changes: dict[str, float]) -> Question:
        design = self.test.design
        fixed = {name: value for name, value in design.items() if name not in (self.size, *self.searched)}
        sizes = {name: design[name] for name in self.sizes} if self.linked or self.searched else {}
        return Question(fixed=fixed, sizes=sizes, scenario=changes, precision=self.precision)

    @property
    def sizes(self) -> list[str]:
        return [self.size, *self.linked] if self.size else []

    @property
    def held(self) -> dict[str, Any]:
        moving = (*self.sizes, *self.searched)
        return {name: value for name, value in self.test.design.items() if name not in moving}


@dataclass(frozen=True)
class ScenarioResults:
    scenarios: Scenarios
    power: StressResult
    answers: list[Answer | None]  # in the order of the grid's points


def plan_scenarios(
    problem: Problem,
    design: Design,
    axes: Mapping[str, Sequence[float]] | None = None,
    size: str | Sequence[str] | None = None,
    precision: float = SCENARIO_PRECISION,
    among: Collection[str] = (),
) -> Scenarios:
    """`size` names all that grow together. By default they are found `among` those that were searched."""
    simulations = max(round(_SIMULATIONS * (SCENARIO_PRECISION / precision) ** 2), 100)
    test = checked_test(problem, design, axes or usual_axes(problem, design), simulations)
    if len(test.points()) > MAX_SCENARIOS:
        raise InputError(f"There can be at most {MAX_SCENARIOS} scenarios. Give fewer values.")
    among = among or problem.free_parameters or list(problem.parameters)
    named = _named_sizes(problem, design, size or [])
    if not (sizes := named or sizes_of(problem, design, among)) or not problem.simulated_constraints:
        return Scenarios(test=test, size=None, precision=precision)
    searched = thresholds(problem, [name for name in among if name in problem.free_parameters], sizes)
    if not named and any(map(problem.is_count, searched)):  # sizes and such thresholds are found together
        sizes, searched = sizes[:1], [name for name in among if name != sizes[0]]
    return Scenarios(
        test=test,
        size=sizes[0],
        linked=sizes[1:],
        searched=searched,
        may_follow=[] if named else [name for name in among if name not in (*sizes, *searched)],
        precision=precision,
    )


def _named_sizes(problem: Problem, design: Design, size: str | Sequence[str]) -> list[str]:
    names = list(dict.fromkeys(size.replace(",", " ").split() if isinstance(size, str) else size))
    numeric = [name for name, each in problem.parameters.items() if not each.values]
    for name in names:
        if name not in numeric:
            raise InputError(unknown("size", name, numeric))
        if len(names) > 1 and not problem.named(design)[name] > 0:
            raise InputError(f"{name} is not above 0, so it cannot grow in proportion. Leave it out.")
    return names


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
    assumed = stressable(problem, power_name(problem))
    nulls = {name: null_value(problem, name) for name in effect_names(problem) if name in assumed}
    # Where the null value is not known, it is the assumed value itself that moves by a fifth.
    for name in sorted(nulls, key=lambda name: nulls[name] is None):
        effect = Effect(problem, name, float(assumed[name]), nulls[name] or 0.0)
        if effect.assumed != effect.null:
            control = effect.null if effect.null not in (0, 1) else None
            axes[name] = [_rounded(effect.scaled(0.8)), effect.assumed, _rounded(effect.scaled(1.2))]
            break
    others = {
        name: value
        for name, value in assumed.items()
        if value and value != control and name not in (*effect_names(problem), level_argument(problem))
    }
    for name in _likely_nuisances(problem, others)[:1]:
        low, high = usual_range(problem, name, others[name])
        # An ICC is known far less well than a rate or an SD.
        share = 1 if "icc" in _role(problem, name) else 0.4
        ends = (_rounded(others[name] + share * (end - others[name])) for end in (low, high))
        axes[name] = [others[name], *ends]
    return {
        name: [
            each for each in values if problem.can_simulate(design, power_hypothesis(problem), {name: each})
        ]
        for name, values in axes.items()
    }


def _likely_nuisances(problem: Problem, names: Collection[str]) -> list[str]:
    """The likeliest first."""
    ranges = problem.range_of(power_name(problem))
    roles = {name: _role(problem, name) for name in names if name not in ranges}
    return [
        name
        for word in _LIKELY_NUISANCE
        for name, role in roles.items()
        if word in role and not _NO_NUISANCE.search(role)
    ]


def _role(problem: Problem, name: str) -> str:
    """The key of a composed trial that it is used in. Code has only its name to suggest an axis by."""
    trial = problem.simulator.trial
    place = trial.spec.arguments.get(name, ()) if trial else ("", name.lower())
    return " ".join(place[3:] if place[1:2] in (("outcomes",), ("tests",), ("covariates",)) else place[1:])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
