"""The assumption that is the treatment effect, and problems in which it is what is sought."""

import math
from dataclasses import dataclass
from functools import cached_property

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.problem.checks import build_problem
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Problem
from ssd_core.problem.narrowing import changed, with_values
from ssd_core.problem.null_value import null_value_under, trial_arguments
from ssd_core.problem.priors import is_prior, prior_of
from ssd_core.problem.schema import Objective, Parameter

_STEPS = 100  # at least this many between the null and an effect that is reported


@dataclass(frozen=True)
class Effect:
    problem: Problem
    name: str
    assumed: float
    null: float

    @cached_property
    def is_ratio(self) -> bool:
        """Whether it must stay positive. Of code that does not say, that is safest about a null of 1."""
        simulator = self.problem.simulator
        if min(self.null, self.assumed) <= 0:
            return False
        if simulator.trial:
            arguments = trial_arguments(self.problem, power_hypothesis(self.problem)) or {}
            return bool(simulator.trial.mistakes(arguments | {self.name: 0}))
        allowed = simulator.argument(self.name).allowed
        if math.isfinite(allowed.low):
            return allowed.low >= 0 and math.isinf(allowed.high)
        return self.null == 1

    def scaled(self, multiple: float) -> float:
        """This many times as far from the null as the assumed effect, on the log scale for a ratio."""
        if self.is_ratio:
            return self.rounded(self.null * (self.assumed / self.null) ** multiple)
        return self.rounded(self.null + multiple * (self.assumed - self.null))

    def step(self, value: float) -> float:
        return 10.0 ** math.floor(math.log10(max(abs(value - self.null), 1e-6) / _STEPS))

    def rounded(self, value: float) -> float:
        return round(round(value / self.step(value)) * self.step(value), 12)

    def is_possible(self, value: float) -> bool:
        try:
            build_problem(self.at(value).spec.as_table(), self.problem.simulator)
        except InputError:
            return False
        return True

    def at(self, value: float) -> Problem:
        return with_values(self.problem, {self.name: value})

    def sought(self, weakest: float, strongest: float) -> Problem:
        """The effect becomes the last design parameter, and its distance from the null the objective."""
        problem, hypothesis = self.problem, power_hypothesis(self.problem)
        step = self.step(strongest) / 10 if weakest == strongest else self.step((weakest + strongest) / 2)
        low, high = (round(round(end / step) * step, 12) for end in sorted([weakest, strongest]))
        parameter = Parameter(type="real", low=low, high=high, step=step, label=problem.label(self.name))
        return changed(
            problem,
            design=problem.parameters | {self.name: parameter},
            assumptions={key: value for key, value in problem.spec.assumptions.items() if key != self.name},
            hypotheses={
                hypothesis: {k: v for k, v in problem.hypotheses[hypothesis].items() if k != self.name}
            },
            objectives={"effect": Objective(formula=f"abs({self.name} - {self.null!r})")},
            constraints={
                name: each
                for name, each in problem.simulated_constraints.items()
                if problem.quantity(each).hypothesis == hypothesis
            },
        )


def power_name(problem: Problem) -> str:
    """The first simulated constraint with a lower limit; failing that, whatever is simulated."""
    lower_limits = [name for name, each in problem.simulated_constraints.items() if each.direction > 0]
    return next(iter([*lower_limits, *problem.simulated]))


def power_hypothesis(problem: Problem) -> str:
    return problem.quantity(problem.simulated[power_name(problem)]).hypothesis


def effect_names(problem: Problem) -> list[str]:
    """The numbers that set the alternative hypothesis apart."""
    hypothesis = power_hypothesis(problem)
    given, nulls = problem.given(hypothesis), [problem.given(each) for each in null_hypotheses(problem)]
    numbers = [name for name, value in given.items() if type(value) in (int, float, dict)]
    differing = [name for name in numbers if any(null.get(name) != given[name] for null in nulls)]
    return differing or [name for name in numbers if name in problem.hypotheses[hypothesis]]


def effect_name(problem: Problem, name: str = "") -> str:
    """The assumption that was named or, if none was, the only one that can be meant."""
    given, names = problem.given(power_hypothesis(problem)), effect_names(problem)
    lead, is_composed = "The hypotheses differ in", problem.simulator.trial is not None
    if is_composed and not (name or names):
        numbers = [each for each, value in given.items() if type(value) in (int, float)]
        lead, names = "The effect depends on", [n for n in numbers if null_value(problem, n) is not None]
    if not name and len(names) != 1:
        none = (
            "No assumption makes the effect nil." if is_composed else "No number sets the hypotheses apart."
        )
        found = f"{lead} {', '.join(names)}." if names else none
        raise InputError(f"{found} Name the assumption that is the effect, as in --find NAME.")
    name = name or names[0]
    if name not in given:
        raise InputError(unknown("assumption", name, given))
    if type(given[name]) not in (int, float):
        raise InputError(f"{name} must be one number for the smallest detectable effect to be found.")
    return name


def effect_of(problem: Problem, name: str = "", null: float | None = None) -> Effect:
    """`null` is for an effect whose null value the problem does not give."""
    name = effect_name(problem, name)
    assumed = problem.given(power_hypothesis(problem))[name]
    null = null_value(problem, name) if null is None else null
    if null is None and problem.simulator.trial:
        raise InputError(
            f"No finite value of {name} puts a tested effect at its null, so there is nowhere to search "
            'from. Make the effect itself an assumption, as in difference = "effect", and convert the answer.'
        )
    if null is None or null == assumed:
        raise InputError(
            f"The value of {name} under the null hypothesis is not known, and so nor is the direction to "
            "search in. Give it under [hypotheses.null]."
        )
    return Effect(problem, name, float(assumed), null)


def null_value(problem: Problem, name: str) -> float | None:
    return null_value_under(problem, power_hypothesis(problem), name)


def chance_of_benefit(problem: Problem, name: str) -> float | None:
    """The share of the effect's prior on its median's side of the null: the most that assurance can be."""
    value = problem.given(power_hypothesis(problem))[name]
    if not is_prior(value) or (null := null_value(problem, name)) is None:
        return None
    below = prior_of(value).below(null)
    return max(below, 1 - below)
