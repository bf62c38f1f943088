"""Checks of a composed trial all over its problem's bounds, and the null hypothesis that it supplies."""

from itertools import islice, product

import numpy as np

from ssd_core.inputs.errors import Place, ProblemError, unknown
from ssd_core.inputs.formula import parse_formula
from ssd_core.problem.hypotheses import is_declared_null
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.narrowing import changed
from ssd_core.problem.priors import at_quantile, priors_in
from ssd_core.problem.uncertainty_checks import NEGLIGIBLE_TAIL
from ssd_core.scripts.simulator import UNDER_NULL

_NULL = "null"
_MOST_CORNERS = 32
_CANDIDATES = 2000
_INSIDE = 6


def checked_trial(problem: Problem) -> Problem:
    """The problem, with the trial's own null hypothesis if it states none and that can be worked out."""
    designs = _designs_to_check(problem)
    for hypothesis in dict.fromkeys([*problem.hypotheses, *problem.judged_hypotheses]):
        if mistakes := _mistakes_under(problem, hypothesis, designs):
            raise ProblemError(mistakes)
    if any(is_declared_null(problem, name) for name in problem.hypotheses):
        return problem
    extended = _with_own_null(problem)
    return problem if _mistakes_under(extended, _NULL, designs) else extended


def unused_name(problem: Problem, name: str) -> str | None:
    """A value that nothing uses, such as a rate of dropout, would seem to have been allowed for."""
    spec = problem.spec
    measures = [*spec.objectives.values(), *spec.constraints.values()]
    texts = [*spec.outputs.values(), *(measure.formula for measure in measures if measure.formula)]
    if any(name in parse_formula(text).names for text in texts):
        return None
    nearest = unknown("name", name, problem.simulator.arguments).partition("'. ")[2]
    return (
        f"Nothing in [trial] uses {name}, so it would have no effect. Use it there, or remove it. {nearest}"
    )


def _with_own_null(problem: Problem) -> Problem:
    spec, first = problem.spec, next(iter(problem.hypotheses))
    changes: dict[str, object] = {"hypotheses": problem.hypotheses | {_NULL: {UNDER_NULL: True}}}
    for section in ("objectives", "constraints"):
        changes[section] = {
            name: each.model_copy(update={"hypothesis": each.hypothesis or first}) if each.output else each
            for name, each in getattr(spec, section).items()
        }
    return changed(problem, **changes)


def _mistakes_under(problem: Problem, hypothesis: str, designs: list[Design]) -> dict[Place, str]:
    trial = problem.simulator.trial
    assert trial is not None
    if mistakes := _mistakes_in_priors(problem, hypothesis, designs[0]):
        return mistakes
    found = [trial.mistakes(at_quantile(problem.arguments(design, hypothesis))) for design in designs]
    for design, mistakes in zip(designs, found, strict=True):
        if mistakes:
            where = (
                f" under the hypothesis '{hypothesis}'"
                if hypothesis != next(iter(problem.hypotheses))
                else ""
            )
            if any(other != mistakes for other in found):
                where += f" at {problem.describe(design)}, which is within the bounds"
            return {
                place: f"{text} This arises{where}." if where else text for place, text in mistakes.items()
            }
    return {}


def _mistakes_in_priors(problem: Problem, hypothesis: str, design: Design) -> dict[Place, str]:
    trial, arguments = problem.simulator.trial, problem.arguments(design, hypothesis)
    assert trial is not None
    priors, medians = priors_in(arguments), at_quantile(arguments)
    if not priors or trial.mistakes(medians):
        return {}
    for name, share in product(
        [name for name in arguments if name in priors], (NEGLIGIBLE_TAIL, 1 - NEGLIGIBLE_TAIL)
    ):
        if mistakes := trial.mistakes(medians | {name: float(priors[name].quantile(share))}):
            remedy = f"The prior on {name} reaches that far. Narrow it, or use a beta or lognormal prior."
            return {place: f"{text} {remedy}" for place, text in mistakes.items()}
    return {}


def _designs_to_check(problem: Problem) -> list[Design]:
    """The corners and extremes of what the formula constraints allow, and a few designs inside."""
    count = len(problem.parameters)
    corners = [*islice(product((0, 1), repeat=count), _MOST_CORNERS), [1] * count]
    corners += [*np.eye(count), *(1 - np.eye(count))]
    at_corners = _allowed(problem, np.array(corners, float))
    inside = _allowed(problem, np.random.default_rng(0).uniform(-0.1, 1.1, (_CANDIDATES, count)).clip(0, 1))
    extremes = [*inside.argmin(axis=0), *inside.argmax(axis=0)] if len(inside) else []
    designs = [*at_corners, *inside[extremes], *inside[:_INSIDE]]
    return list(dict.fromkeys(tuple(design.tolist()) for design in designs))


def _allowed(problem: Problem, shares: np.ndarray) -> np.ndarray:
    """The designs that lie these shares of the way between the bounds."""
    columns = []
    for share, parameter in zip(shares.T, problem.parameters.values(), strict=True):
        offset, span = share * (parameter.high - parameter.low), parameter.high - parameter.low
        if step := parameter.step or int(parameter.is_whole):
            offset = np.minimum(np.round(offset / step), np.floor(span / step + 1e-9)) * step
        columns.append((parameter.low + offset).round(10))
    designs = np.transpose(columns)
    return designs[problem.meets_formulas(designs)]
