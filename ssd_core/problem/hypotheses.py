"""Which hypothesis is the null, and the type I error that the trial claims under it."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.formula import NAME, parse_formula
from ssd_core.problem.model import Design, Problem, Quantity
from ssd_core.problem.priors import at_quantile
from ssd_core.problem.schema import Constraint
from ssd_core.scripts.simulator import UNDER_NULL

if TYPE_CHECKING:
    from ssd_core.trial.plan import Plan

_NULL = re.compile(r"null|^h[\W_]?[0\N{SUBSCRIPT ZERO}]$|^no[\W_]?(effect|diff)", re.IGNORECASE)
_P_VALUE_BELOW = re.compile(rf"\s*(?P<output>{NAME})\s*<=?\s*(?P<level>[\w.]+(?:-\d+)?(?:\s*/\s*[\w.]+)?)\s*")
_LEVEL_NAMES = ("alpha", "sig_level", "sig.level", "significance_level")
_HIGHEST_LEVEL = 0.25  # an argument named alpha may as well be an intercept
_REJECTIONS = ("reject", "any_rejected")  # how a composed trial's outputs of success begin


def null_hypotheses(problem: Problem) -> list[str]:
    """Known by under_null, by a low limit on the chance of success, by a trial's own values, or by name."""
    powered = {each.hypothesis for each in success_quantities(problem)}
    limited = {problem.quantity(each).hypothesis for each in error_limits(problem).values()}

    def is_null(name: str) -> bool:
        if name in powered and not problem.hypotheses[name].get(UNDER_NULL):
            return False
        if is_declared_null(problem, name) or name in limited:
            return True
        plan = some_plan(problem, name)
        return plan is not None and plan.false_positives.is_surely_null

    return list(filter(is_null, problem.hypotheses))


def is_declared_null(problem: Problem, name: str) -> bool:
    return bool(_NULL.search(name) or problem.hypotheses[name].get(UNDER_NULL))


def success_quantities(problem: Problem) -> list[Quantity]:
    """What must be high, or is maximised, where there is an effect. Power comes first."""
    measures = [each for each in problem.simulated_constraints.values() if each.direction > 0]
    maximised = [each for each in problem.simulated_objectives.values() if each.maximise]
    quantities = list(dict.fromkeys(map(problem.quantity, [*measures, *maximised])))
    if problem.simulator.trial:
        derived = problem.spec.outputs
        quantities = [
            each for each in quantities if each.output.startswith(_REJECTIONS) or each.output in derived
        ]
    unnamed = [each for each in quantities if not is_declared_null(problem, each.hypothesis)]
    # The hypothesis of power in a trial of equivalence may well be named no_difference.
    found = unnamed or [each for each in quantities if each.output in ("reject", "value")]
    powered = {each.hypothesis for each in found if each.output == found[0].output}
    return [each for each in found if each.hypothesis in powered]


def error_limits(problem: Problem) -> dict[str, Constraint]:
    """The constraints that keep a chance of success low, under a hypothesis that is not that of power."""
    successes = success_quantities(problem)
    outputs, powered = {each.output for each in successes}, {each.hypothesis for each in successes}
    return {
        name: each
        for name, each in problem.simulated_constraints.items()
        if each.direction < 0
        and (hypothesis := problem.quantity(each).hypothesis) not in powered
        and (each.limit <= _HIGHEST_LEVEL or is_declared_null(problem, hypothesis))
        and (
            each.output in outputs
            or (problem.simulator.trial and (each.output or "").startswith(_REJECTIONS))
        )
    }


def plan_at(
    problem: Problem, design: Design, hypothesis: str, changes: Mapping[str, Any] = {}
) -> "Plan | None":
    """None unless it is a composed trial that these values will do for."""
    trial = problem.simulator.trial
    arguments = at_quantile(problem.arguments(design, hypothesis, changes)) if trial else {}
    return trial.plan(arguments) if trial and not trial.mistakes(arguments) else None


def some_plan(problem: Problem, hypothesis: str) -> "Plan | None":
    """At whichever end of the bounds will do."""
    bounds = problem.parameters.values()
    ends = [tuple(float(each.low) for each in bounds), tuple(float(each.high) for each in bounds)]
    return next(filter(None, (plan_at(problem, design, hypothesis) for design in ends)), None)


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


def nominal_level(
    problem: Problem, design: Design, output: str, hypothesis: str, changes: Mapping[str, Any] = {}
) -> float | None:
    """The rate of `output` that the trial claims under this null hypothesis, if that can be told."""
    if problem.simulator.trial and output not in problem.spec.outputs:
        plan = plan_at(problem, design, hypothesis, changes)
        return plan.false_positives.level(output) if plan else None
    if output in problem.spec.outputs:
        comparison = _P_VALUE_BELOW.fullmatch(problem.spec.outputs[output])
        formula = comparison["level"] if comparison else ""
    elif output in ("reject", "value") or {each.output for each in problem.quantities} == {output}:
        formula = problem.simulator.description.nominal_level or level_argument(problem)
    else:
        return None
    values = problem.arguments(design, hypothesis, changes)
    numbers = {name: value for name, value in values.items() if isinstance(value, int | float)}
    try:
        parsed = parse_formula(formula)
    except InputError:
        return None
    level = float(parsed.evaluate(numbers)) if parsed.names <= numbers.keys() else 0.0
    return level if 0 < level <= _HIGHEST_LEVEL else None
