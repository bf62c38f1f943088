"""Which hypothesis is the null, and the type I error that the trial claims under it."""

import re

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import NAME, parse_formula
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.priors import at_quantile

_NULL = re.compile(r"null|^h[\W_]?[0\N{SUBSCRIPT ZERO}]$|^no[\W_]?(effect|diff)", re.IGNORECASE)
_P_VALUE_BELOW = re.compile(rf"\s*(?P<output>{NAME})\s*<=?\s*(?P<level>[\w.]+(?:-\d+)?(?:\s*/\s*[\w.]+)?)\s*")
_LEVEL_NAMES = ("alpha", "sig_level", "sig.level", "significance_level")
_HIGHEST_LEVEL = 0.25  # an argument named alpha may as well be an intercept


def null_hypotheses(problem: Problem) -> list[str]:
    return [name for name in problem.hypotheses if _NULL.search(name)]


def repeated_hypotheses(problem: Problem) -> dict[str, str]:
    """Each hypothesis that gives the simulator the same values as another, with that other."""
    nulls = null_hypotheses(problem)
    names = sorted(
        problem.hypotheses, key=lambda name: (name in nulls, name not in problem.searched_hypotheses)
    )
    first = {
        name: next(each for each in names if problem.given(each) == problem.given(name)) for name in names
    }
    return {name: other for name, other in first.items() if other != name}


def level_argument(problem: Problem) -> str:
    """The design parameter or assumption that is the significance level, if one is."""
    numbers = [name for name, value in problem.assumptions.items() if type(value) is float]
    for name in [*problem.parameters, *numbers]:
        labels = (problem.label(name) + problem.simulator.argument(name).label).lower()
        looks_like_level = 0 < problem.assumptions.get(name, 0.05) <= _HIGHEST_LEVEL
        if "significance level" in labels or (name in _LEVEL_NAMES and looks_like_level):
            return name
    return ""


def nominal_level(problem: Problem, design: Design, output: str, hypothesis: str) -> float | None:
    """The rate of `output` that the trial claims under this null hypothesis, if that can be told."""
    trial = problem.simulator.trial
    if trial and output not in problem.spec.outputs:
        return trial.plan(at_quantile(problem.arguments(design, hypothesis))).false_positives.level(output)
    if output in problem.spec.outputs:
        comparison = _P_VALUE_BELOW.fullmatch(problem.spec.outputs[output])
        formula = comparison["level"] if comparison else ""
    elif output in ("reject", "value") or {each.output for each in problem.quantities} == {output}:
        formula = problem.simulator.description.nominal_level or level_argument(problem)
    else:
        return None
    values = problem.arguments(design, hypothesis)
    numbers = {name: value for name, value in values.items() if isinstance(value, int | float)}
    try:
        parsed = parse_formula(formula)
    except InputError:
        return None
    level = float(parsed.evaluate(numbers)) if parsed.names <= numbers.keys() else 0.0
    return level if 0 < level <= _HIGHEST_LEVEL else None
