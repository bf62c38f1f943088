"""A problem's trial at one design, if its structure is known: a composed trial or an unedited built-in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.effect import power_hypothesis
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import at_quantile
from ssd_core.problem.sources import library
from ssd_core.report.equivalents import EQUIVALENTS
from ssd_core.report.equivalents.table import Equivalent
from ssd_core.report.prose.composed import composed_words
from ssd_core.report.prose.words import Words
from ssd_core.scripts.released import released_name
from ssd_core.scripts.simulator import Simulator
from ssd_core.trial.keys.fields import formulas
from ssd_core.trial.keys.outcomes import DataType
from ssd_core.trial.plan import Plan, quietly
from ssd_core.trial.spec import TrialSpec, read_trial
from ssd_core.trial.words.nouns import Nouns

_COUNTED = re.compile(
    r"(?!most |max)((?:\w+ )?(?:\w+s|children|people|women)) (?:per|in each) ", re.IGNORECASE
)
_TIME_UNIT = re.compile(r"\b(day|week|month|year)(?:s|ly)?\b", re.IGNORECASE)
_TIME_KEYS = (
    "visits",
    "median",
    "hazard",
    "rate",
    "follow_up",
    "duration",
    "delay",
    "at",
    "time",
    "after_accrual",
)


@dataclass(frozen=True)
class Described:
    plan: Plan
    nouns: Nouns
    arguments: Mapping[str, Any]
    built_in: str = ""  # the name of a coded one
    equivalent: Equivalent = field(default_factory=lambda: Equivalent({}))

    @cached_property
    def words(self) -> Words:
        with quietly():
            return replace(composed_words(self.plan, self.nouns), **self.equivalent.words)


def described(problem: Problem, design: Design, changes: Mapping[str, Any] = {}) -> Described | None:
    """Under the alternative, with each prior at its median. None for other code, or impossible values."""
    arguments = at_quantile(problem.arguments(design, alternative(problem), changes))
    try:
        if trial := problem.simulator.trial:
            plan = trial.plan(arguments)
            plan.require_tests()
            return Described(plan, _nouns(problem, trial.spec), arguments)
        if name := coded_built_in(problem.simulator):
            nulls = [at_quantile(problem.given(each)) for each in null_hypotheses(problem)]
            null = SimpleNamespace(**nulls[0]) if nulls else None
            equivalent = EQUIVALENTS[name](SimpleNamespace(**arguments, null=null))
            plan = Plan(read_trial(equivalent.table), {})
            return Described(plan, equivalent.nouns, arguments, name, equivalent)
    except InputError:
        return None
    return None


def alternative(problem: Problem) -> str:
    """The hypothesis under which the trial is described."""
    nulls = null_hypotheses(problem)
    candidates = [power_hypothesis(problem), *problem.hypotheses]
    return next((each for each in candidates if each not in nulls), candidates[0])


def coded_built_in(simulator: Simulator) -> str:
    """Its name, if the code is a built-in's, as it is now or as it was released."""
    if simulator.function not in ("simulate", "simulate_batch") or simulator.trial:
        return ""
    present = (name for name in EQUIVALENTS if library()[name].digest == simulator.digest)
    return released_name(simulator) or next(present, "")


def typical_designs(problem: Problem) -> list[Design]:
    """A few from across the bounds, for describing a trial whose size is not yet known."""
    designs = []
    for position in (0.5, 1, 0):
        values = [each.low + position * (each.high - each.low) for each in problem.parameters.values()]
        pairs = zip(values, problem.parameters.values(), strict=True)
        designs.append(tuple(float(value if each.type == "real" else round(value)) for value, each in pairs))
    return designs


def counting_parameter(problem: Problem, design: Design) -> str | None:
    """The one that counts what is randomised, or the events if it is they that end the trial."""
    trial = described(problem, design)
    for name, value in problem.named(design).items():
        is_count = problem.parameters[name].type == "integer" and value > 0
        larger = described(problem, design, {name: value + 1}) if is_count else None
        if trial and larger and _is_larger(larger.plan, trial.plan):
            return name
    return None


def _is_larger(plan: Plan, other: Plan) -> bool:
    if plan.rules.looks.fractions != other.rules.looks.fractions:
        return False
    if plan.calendar.events:
        return plan.calendar.events > other.calendar.events
    units, other_units = plan.layout.planned, other.layout.planned
    return len(units) == len(other_units) and units.sum() > other_units.sum()


def _nouns(problem: Problem, spec: TrialSpec) -> Nouns:
    """From labels such as "Practices per arm", "Patients per practice" and "Median survival, in months"."""

    def counted(entry: Any, otherwise: str) -> str:
        is_name = isinstance(entry, str) and entry.strip() in spec.arguments
        match = _COUNTED.match(problem.label(entry.strip())) if is_name else None
        return match[1].lower() if match and not match[1].isupper() else otherwise

    if spec.clusters is None:
        return Nouns(counted(spec.size, "participants"), time=_time_unit(problem, spec))
    return Nouns(
        counted(spec.clusters.size, "participants"),
        "clusters" if spec.clusters.arms else counted(spec.size, "clusters"),
        counted(spec.clusters.subclusters, "subclusters"),
        _time_unit(problem, spec),
    )


def _time_unit(problem: Problem, spec: TrialSpec) -> str:
    if spec.time_unit:
        return spec.time_unit
    units = set()
    for place, text in formulas(spec):
        is_of_values = (
            place[0] == "outcomes" and spec.outcomes[str(place[1])].part.data is DataType.CONTINUOUS
        )
        if place[-1] in _TIME_KEYS and not is_of_values:
            for name in parse_formula(text).names:
                units |= {unit.lower() for unit in _TIME_UNIT.findall(problem.label(name))}
    return f"{units.pop()}s" if len(units) == 1 else ""
