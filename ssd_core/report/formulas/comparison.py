"""A standard formula beside the simulation. A reason for a gap is given only where it is known."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ssd_core.inputs.wording import amount, percent
from ssd_core.problem.effect import null_value, power_name
from ssd_core.problem.model import Design, Problem
from ssd_core.report.described import Described, counting_parameter, described
from ssd_core.report.prose.echo import is_power
from ssd_core.report.prose.labels import label_of
from ssd_core.report.verdict import answer_at, status_at, worst_values
from ssd_core.study.results import Results
from ssd_core.trial.formula import Approximation, events_needed
from ssd_core.trial.words.phrases import capitalised, figure, rounded, whole

_TOLERANCE = 0.005  # beyond the Monte Carlo interval, within which a formula is said to agree
_FARTHEST = 8  # times our size, up to which the formula's is sought
_SLIGHT = 1.05
_MARGIN = "the whole Monte Carlo interval, and not only the estimate, had to reach the target"


@dataclass(frozen=True)
class FormulaComparison:
    name: str  # follows "by"
    size: str | None  # None if the formula gives only a power
    power: float  # at our design
    text: str


@dataclass(frozen=True)
class FormulaCheck:
    """One of the two is empty."""

    agreement: str  # for the paragraph
    warning: str  # for the designer


@dataclass(frozen=True)
class _Size:
    parameter: str
    value: int
    trial: Described


def formula_check(results: Results, design: Design) -> FormulaCheck | None:
    """None unless there is both a formula and a simulated power to hold it against."""
    problem, trial = results.problem, described(results.problem, design, worst_values(results, design))
    name, formula = power_name(problem), trial.formula if trial else None
    if (
        not (trial and formula and is_power(problem, name))
        or problem.is_averaged(name)
        or trial.words.is_assurance
    ):
        return None
    if (excess := _excess(results, design, formula)) is None:
        return None
    gives = f"{capitalised(formula.method)} gives {_power_text(formula)} power"
    if not excess:
        return FormulaCheck(f"{gives}.", "")
    simulated = amount(results.confirmations[design].measured(name).estimate, True)
    return FormulaCheck(
        "",
        f"{gives}, against {simulated} in the simulation, and Trialfront has not accounted for the gap. "
        "Check that the trial is the one that you mean, since a reviewer may use that formula.",
    )


def compare_with_formula(results: Results, design: Design) -> FormulaComparison | None:
    problem, changes = results.problem, worst_values(results, design)
    name, trial = power_name(problem), described(problem, design, changes)
    formula = trial.formula if trial and is_power(problem, name) else None
    if trial is None or formula is None:
        return None
    if problem.is_averaged(name) or trial.words.is_assurance:
        text = (
            f"With no uncertainty in the assumed values, the power would be {_power_text(formula)} by "
            f"{formula.method}; the assurance averages over that uncertainty."
        )
        return FormulaComparison(formula.method, None, formula.power, text)
    constraint = problem.simulated_constraints.get(name)
    answer, verdict = answer_at(results, design), _verdict(results, design, formula)
    if answer and answer.effect and (effect := _of_effect(results, design, answer.effect, formula)):
        text = f"{effect}At our effect the formula gives {_power_text(formula)} power{verdict}."
        return FormulaComparison(formula.method, None, formula.power, text)
    size = _formula_size(problem, design, changes, trial, constraint.limit) if constraint else None
    if size is None or constraint is None:
        text = f"By {formula.method}, the power is {_power_text(formula)}{verdict}."
        return FormulaComparison(formula.method, None, formula.power, text)
    events = size.trial.plan.calendar.events
    headline = f"{whole(events)} events" if events else size.trial.words.headline.removeprefix("up to ")
    theirs = "the same as ours" if size.value == problem.named(design)[size.parameter] else headline
    sentences = [
        f"For {percent(constraint.limit)} power, the size by {formula.method} is {theirs}"
        f"{_events_needed(trial, constraint.limit)}.",
        _reason(results, design, size, formula),
        f"At our size the formula gives {_power_text(formula)} power{verdict}.",
    ]
    return FormulaComparison(formula.method, headline, formula.power, " ".join(filter(None, sentences)))


def _power_text(formula: Approximation) -> str:
    return "over 99.9%" if formula.power > 0.9995 else amount(formula.power, True)


def _formula_size(
    problem: Problem, design: Design, changes: Mapping[str, float], trial: Described, target: float
) -> _Size | None:
    """The least whole value of the parameter that counts what is randomised, or the events."""
    parameter = counting_parameter(problem, design)
    if parameter is None:
        return None
    ours = problem.named(design)[parameter]

    def at(value: int) -> Described | None:
        return described(problem, design, {**changes, parameter: value})

    def is_enough(value: int) -> bool:
        other = at(value)
        formula = other.formula if other else None
        return formula is not None and formula.power >= target

    enough = next((ours * each for each in (1, 2, _FARTHEST) if is_enough(ours * each)), None)
    if enough is None:
        return None
    least = bisect_left(range(enough), True, lo=1, key=is_enough)
    for value in range(least, least + len(trial.plan.layout.planned)):  # a total must divide as ours does
        other = at(value)
        if other and (np.ptp(trial.plan.layout.planned) or not np.ptp(other.plan.layout.planned)):
            return _Size(parameter, value, other)
    return None


def _events_needed(trial: Described, target: float) -> str:
    plan = trial.plan
    if (needed := events_needed(plan, target)) is None:
        return ""
    events = whole(needed)
    if plan.spec.looks:
        return f" ({events} events with no interim analysis)"
    return "" if plan.calendar.events else f" ({events} events)"


def _excess(results: Results, design: Design, formula: Approximation) -> int | None:
    """Whether the formula's power is above the simulation's (1), below it (-1) or in line with it (0)."""
    confirmation = results.confirmations.get(design)
    measured = confirmation.measured(power_name(results.problem)) if confirmation else None
    if measured is None or not np.isfinite(measured.estimate):
        return None
    return int(formula.power > measured.high + _TOLERANCE) - int(formula.power < measured.low - _TOLERANCE)


def _verdict(results: Results, design: Design, formula: Approximation) -> str:
    excess = _excess(results, design, formula)
    if not excess:
        return "" if excess is None else ", in line with the simulation"
    return (
        f", which is {'more' if excess > 0 else 'less'} than in the simulation. That gap has not been "
        "accounted for"
    )


def _reason(results: Results, design: Design, size: _Size, formula: Approximation) -> str:
    """Why ours is larger, where that is not the formula's own error."""
    problem, answer = results.problem, answer_at(results, design)
    ours, step = problem.named(design)[size.parameter], problem.parameters[size.parameter].step
    if (
        status_at(results, design) != "confirmed"
        or ours <= size.value
        or _excess(results, design, formula) != 0
    ):
        return ""
    is_slight = ours <= _SLIGHT * size.value
    larger = f"Ours is {'slightly ' if is_slight else ''}larger"
    if not answer or size.parameter in answer.question.fixed or size.parameter not in problem.free_parameters:
        return f"{larger}, and so has power to spare."
    if ours == problem.parameters[size.parameter].low:
        return f"{larger} because no smaller size was considered."
    if step and step > 1:
        return f"{larger} because {_MARGIN}, and sizes went in steps of {figure(step)}."
    return f"{larger} because {_MARGIN}." if is_slight else f"{larger}, and so has power to spare."


def _of_effect(results: Results, design: Design, effect: tuple[str, float], formula: Approximation) -> str:
    """Where the size was given and the effect was sought. Empty if the formula's cannot be found."""
    problem, (name, ours) = results.problem, effect
    null, target = null_value(problem, name), problem.simulated_constraints[power_name(problem)].limit
    changes = worst_values(results, design)

    def excess(value: float) -> float:
        trial = described(problem, design, {**changes, name: value})
        found = trial.formula if trial else None
        return (found.power if found else 0) - target

    if null is None or excess(null) >= 0:
        return ""
    enough = next((each for each in (ours, null + 1.5 * (ours - null)) if excess(each) > 0), None)
    if enough is None:
        return ""
    theirs = optimize.brentq(excess, null, enough, xtol=1e-4 * abs(ours - null))
    is_margin = enough == ours and _excess(results, design, formula) == 0
    reason = f" Ours is further from the null because {_MARGIN}." if is_margin else ""
    return (
        f"For {percent(target)} power, the {label_of(problem, name)} by {formula.method} is "
        f"{rounded(theirs)}, against our {figure(ours)}.{reason} "
    )
