"""A problem's trial at one design, if its structure is known: a composed trial or an unedited built-in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from ssd_core.inputs.errors import InputError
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
from ssd_core.trial.formula import Approximation, approximate_power
from ssd_core.trial.plan import Plan, quietly
from ssd_core.trial.spec import read_trial
from ssd_core.trial.words.nouns import Nouns


@dataclass(frozen=True)
class Described:
    plan: Plan
    nouns: Nouns
    equivalent: Equivalent = field(default_factory=lambda: Equivalent({}))

    @cached_property
    def words(self) -> Words:
        with quietly():
            return replace(composed_words(self.plan, self.nouns), **self.equivalent.words)

    @cached_property
    def formula(self) -> Approximation | None:
        """Only one that is of the planned analysis, and leaves no part of the trial out."""
        if self.equivalent.exact_power is not None:
            return Approximation(self.equivalent.exact_power, "exact binomial calculation", ())
        found = approximate_power(self.plan) if self.equivalent.has_formula else None
        return found if found and not found.ignores else None


def described(problem: Problem, design: Design, changes: Mapping[str, Any] = {}) -> Described | None:
    """Under the alternative, with each prior at its median. None for other code, or impossible values."""
    arguments = at_quantile(problem.arguments(design, alternative(problem), changes))
    try:
        if trial := problem.simulator.trial:
            plan = trial.plan(arguments)
            plan.require_tests()
            return Described(plan, _named(problem, Nouns(time=trial.spec.time_unit or "")))
        if name := coded_built_in(problem.simulator):
            nulls = [at_quantile(problem.given(each)) for each in null_hypotheses(problem)]
            null = SimpleNamespace(**nulls[0]) if nulls else None
            equivalent = EQUIVALENTS[name](SimpleNamespace(**arguments, null=null))
            plan = Plan(read_trial(equivalent.table), {})
            return Described(plan, _named(problem, equivalent.nouns), equivalent)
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


def _named(problem: Problem, nouns: Nouns) -> Nouns:
    """With any that the problem's [report] table gives."""
    given = problem.spec.report
    return Nouns(
        given.participants or nouns.people,
        given.clusters or nouns.clusters,
        given.subclusters or nouns.subclusters,
        nouns.time,
    )
