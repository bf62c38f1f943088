"""The assumption that is the treatment effect, and problems in which it is what is sought."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

from ssd_core.inputs.errors import InputError, unknown
from ssd_core.problem.checks import build_problem
from ssd_core.problem.hypotheses import null_hypotheses
from ssd_core.problem.model import Problem
from ssd_core.problem.narrowing import changed, with_values
from ssd_core.problem.priors import at_quantile, is_prior, prior_of
from ssd_core.problem.schema import Objective, Parameter
from ssd_core.scripts.simulator import UNDER_NULL

_RATIO = re.compile(r"ratio|relative|(?:^|[\W_])(?:hr|rr|or|irr)(?:$|[\W_])", re.IGNORECASE)
_DIFFERENCE = re.compile(r"effect|diff|delta|shift|gain|slope|beta|coef|^d\b", re.IGNORECASE)
_MOST_NULL_VALUES = 40
_STEPS = 100  # at least this many between the null and an effect that is reported


@dataclass(frozen=True)
class Effect:
    problem: Problem
    name: str
    assumed: float
    null: float

    def scaled(self, multiple: float) -> float:
        """This many times as far from the null as the assumed effect, on the log scale for a ratio."""
        if (
            self.null > 0
            and self.assumed > 0
            and _RATIO.search(f"{self.name} {self.problem.label(self.name)}")
        ):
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


def effect_of(problem: Problem, name: str = "") -> Effect:
    given, names = problem.given(power_hypothesis(problem)), effect_names(problem)
    if not name and len(names) != 1:
        found = (
            f"The hypotheses differ in {', '.join(names)}."
            if names
            else "No number sets the hypotheses apart."
        )
        raise InputError(f"{found} Name the assumption that is the effect, as in --find NAME.")
    name = name or names[0]
    if name not in given:
        raise InputError(unknown("assumption", name, given))
    if type(given[name]) not in (int, float):
        raise InputError(f"{name} must be one number for the smallest detectable effect to be found.")
    null = null_value(problem, name)
    if null is None or null == given[name]:
        raise InputError(
            f"The value of {name} under the null hypothesis is not known, and so nor is the direction to "
            "search in. Give it under [hypotheses.null]."
        )
    return Effect(problem, name, float(given[name]), null)


def null_value(problem: Problem, name: str) -> float | None:
    given = problem.given(power_hypothesis(problem))
    for null in null_hypotheses(problem):
        if type(value := problem.given(null).get(name)) in (int, float) and value != given[name]:
            return float(problem.given(null)[name])
    if problem.simulator.trial and (found := _null_value_in_trial(problem, name)) is not None:
        return found
    words = f"{name} {problem.label(name)}"
    return 1.0 if _RATIO.search(words) else 0.0 if _DIFFERENCE.search(words) else None


def _null_value_in_trial(problem: Problem, name: str) -> float | None:
    """Of the values that it might be, the nearest at which a formula gives the test no power."""
    trial = problem.simulator.trial
    assert trial is not None
    design = tuple(float(each.high) for each in problem.parameters.values())
    arguments = at_quantile(problem.arguments(design, power_hypothesis(problem)))
    others = [
        value for key, value in at_quantile(problem.given(power_hypothesis(problem))).items() if key != name
    ]
    margins = [each.margin.model_dump().values() for each in trial.spec.tests.values() if each.margin]
    stated = [*others, *(value for each in margins for value in each)]
    numbers = {0, *(value for value in stated if type(value) in (int, float))}
    values = {1, *(first + sign * second for first in numbers for second in numbers for sign in (1, -1))}
    # A stated value comes before any sum: control's mean plus the level would be nearer, and nearly fit.
    ranked = sorted(values, key=lambda each: (each not in numbers, abs(each - arguments[name])))
    for value in ranked[: _MOST_NULL_VALUES + len(numbers)]:
        with suppress(InputError):
            formula = trial.approximate_power(arguments | {name: value})
            as_null = trial.approximate_power(arguments | {name: value, UNDER_NULL: True})
            if formula and as_null and math.isclose(formula.power, as_null.power, abs_tol=1e-4):
                return round(value, 12)
    return None


def chance_of_benefit(problem: Problem, name: str) -> float | None:
    """The share of the effect's prior on its median's side of the null: the most that assurance can be."""
    value = problem.given(power_hypothesis(problem))[name]
    if not is_prior(value) or (null := null_value(problem, name)) is None:
        return None
    below = prior_of(value).below(null)
    return max(below, 1 - below)
