"""Checks of priors, ranges, choices and open bounds against the simulator."""

from collections.abc import Iterator

from ssd_core.inputs.errors import Place, unknown
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.model import Problem
from ssd_core.problem.priors import is_prior, prior_of

Mistakes = Iterator[tuple[Place, str]]
NEGLIGIBLE_TAIL = 0.001  # of a prior; it is cut off where the simulator cannot go
_NOT_EXTERNAL = "Results that are made elsewhere cannot use {}. Give {}."


def uncertainty_mistakes(problem: Problem) -> Mistakes:
    yield from _priors(problem)
    yield from _ranges(problem)
    has_target = any(each.direction > 0 for each in problem.simulated_constraints.values())
    for name, parameter in problem.parameters.items():
        if problem.simulator.language == "external" and (parameter.find or parameter.values):
            yield ("design", name), _NOT_EXTERNAL.format("a choice or an open bound", "low and high")
        elif parameter.find and not has_target:
            yield ("design", name), "With no target such as power, its bound cannot be found. Give high."


def _priors(problem: Problem) -> Mistakes:
    tables: dict[Place, dict] = {("assumptions",): problem.spec.assumptions}
    tables |= {("hypotheses", name): values for name, values in problem.spec.hypotheses.items()}
    for section, values in tables.items():
        for name, value in values.items():
            if is_prior(value) and (objection := _prior_objection(problem, name, value)):
                yield (*section, name), objection


def _prior_objection(problem: Problem, name: str, value: dict) -> str | None:
    argument, prior = problem.simulator.argument(name), prior_of(value)
    if problem.simulator.language == "external":
        return _NOT_EXTERNAL.format("a prior", "one value")
    if not argument.is_numeric:
        return "Only a number can have a prior. Give one value."
    if any(name in parse_formula(text).names for text in problem.spec.outputs.values()):
        return "A derived output uses this, so it cannot have a prior. Have the simulator return that output."
    outside = prior.below(argument.allowed.low) + 1 - prior.below(argument.allowed.high)
    if outside > 2 * NEGLIGIBLE_TAIL:
        return (
            f"It must be {argument.allowed}, and {outside:.1%} of this prior is not. "
            "Use a beta prior for a proportion, or a lognormal or gamma prior for a positive number."
        )
    return None


def _ranges(problem: Problem) -> Mistakes:
    for name, constraint in problem.simulated_constraints.items():
        given = problem.given(problem.quantity(constraint).hypothesis)
        for assumption, ends in constraint.over.items():
            argument, place = problem.simulator.argument(assumption), ("constraints", name)
            if problem.simulator.language == "external":
                yield place, _NOT_EXTERNAL.format("a range", "a hypothesis for each value")
            elif assumption in problem.parameters:
                yield place, f"{assumption} is a design parameter. A range is for an assumption."
            elif assumption not in given:
                yield place, unknown("assumption", assumption, given)
            elif type(given[assumption]) not in (int, float):
                yield place, f"{assumption} must be one number, to have a range. Give it its likeliest value."
            elif objection := argument.objection(ends[0]) or argument.objection(ends[1]):
                yield place, f"{assumption}: {objection}"
