"""The little that can be said of a user's own simulator: the values that it is given, and what it states."""

import re
from collections.abc import Mapping

from ssd_core.problem.effect import effect_names, power_name
from ssd_core.problem.hypotheses import level_argument, nominal_level, null_hypotheses
from ssd_core.problem.model import Design, Problem
from ssd_core.report.described import alternative, typical_designs
from ssd_core.report.prose.labels import value_text, values_phrase
from ssd_core.trial.words.phrases import listed, share

_SIDES = re.compile(r"\b(one|two)[- ](?:sided|tailed)", re.IGNORECASE)


def purpose(problem: Problem, worst: Mapping[str, float]) -> str:
    """It follows "power"."""
    given = {**problem.given(alternative(problem)), **worst}
    effects = {name: given[name] for name in effect_names(problem) if name in given}
    nulls = [problem.given(each) for each in null_hypotheses(problem)]
    against = [
        nulls[0][name] for name in effects if nulls and nulls[0].get(name, effects[name]) != effects[name]
    ]
    is_plain = all(value == 0 for value in against) or len(against) < len(effects)
    null = "" if is_plain else f" (against {listed(map(value_text, against))} under the null hypothesis)"
    return f", given {values_phrase(problem, effects)}{null}" if effects else ""


def assumptions(problem: Problem) -> tuple[str, ...]:
    """A feature that is left switched off is in the report's table only."""
    said = (*effect_names(problem), level_argument(problem), *problem.range_of(power_name(problem)))
    others = {
        name: value
        for name, value in problem.given(alternative(problem)).items()
        if name not in said and (value or name in problem.spec.assumptions)
    }
    return (f"The simulation is run with {values_phrase(problem, others)}.",) if others else ()


def level(problem: Problem, design: Design | None, analysis: str) -> tuple[str, str]:
    """The level as a percentage, and "one" or "two". Either is empty if neither code nor designer says."""
    name, at = level_argument(problem), design or typical_designs(problem)[0]
    found = problem.arguments(at, alternative(problem)).get(name)
    output = problem.simulated[power_name(problem)].output or ""
    if not isinstance(found, float):
        found = nominal_level(problem, at, output, alternative(problem))
    texts = problem.simulator.argument(name).help, analysis, problem.simulator.description.analysis
    said = {each.lower() for each in next(filter(None, map(_SIDES.findall, texts)), [])}
    return share(found) if found else "", said.pop() if len(said) == 1 else ""
