"""Whether a design rejects the null hypothesis more often than its stated level allows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.problem.hypotheses import level_argument, nominal_level, null_hypotheses, repeated_hypotheses
from ssd_core.problem.model import Design, Problem, Quantity
from ssd_core.study.storage.store import Store, problem_of

_FALSE_ALARMS = 0.025  # the chance of calling any of a study's sound designs inflated
_TOLERANCE = 1.1  # an excess of under a tenth is usual for an approximate test


@dataclass(frozen=True)
class Inflation:
    design: Design
    quantity: Quantity
    level: float
    interval: tuple[float, float, float]  # the estimate, with its exact 95% limits


def unchecked_type_1_errors(problem: Problem) -> list[Quantity]:
    """The rejection rates under a null hypothesis on which the problem sets no constraint."""
    nulls = [name for name in null_hypotheses(problem) if name not in repeated_hypotheses(problem)]
    constraints = problem.simulated_constraints.values()
    outputs = dict.fromkeys(each.output or "" for each in constraints if each.direction > 0)
    limited = {problem.quantity(each) for each in constraints if each.direction < 0}
    return [Quantity(output, null) for null in nulls for output in outputs if (output, null) not in limited]


def inflations(problem: Problem, simulated: Mapping[Design, Mapping[str, Estimate]]) -> list[Inflation]:
    """From each design's own estimates, by hypothesis. The worst comes first."""
    comparisons, found = len(simulated) * len(unchecked_type_1_errors(problem)), []
    for design, estimates in simulated.items():
        for quantity, tally, level in _with_levels(problem, design, estimates):
            rate, low, _ = tally.interval(True, 1, 1 - _FALSE_ALARMS / comparisons)
            if low > level and rate > _TOLERANCE * level:
                found.append(Inflation(design, quantity, level, tally.interval(True, 1, 0.975)))
    return sorted(found, key=lambda each: -each.interval[0] / each.level)


def inflation_in_doubt(problem: Problem, design: Design, estimates: Mapping[str, Estimate]) -> list[str]:
    """The hypotheses under which the error looks too high, though chance could explain that."""
    doubtful = []
    for quantity, tally, level in _with_levels(problem, design, estimates):
        rate, low, _ = tally.interval(True, 1, 0.975)
        if low <= _TOLERANCE * level < rate:
            doubtful.append(quantity.hypothesis)
    return doubtful


def _with_levels(
    problem: Problem, design: Design, estimates: Mapping[str, Estimate]
) -> Iterator[tuple[Quantity, Tally, float]]:
    for quantity in unchecked_type_1_errors(problem):
        if quantity.hypothesis in estimates:
            tally = estimates[quantity.hypothesis].tally(quantity.output)
            level = nominal_level(problem, design, *quantity)
            if level is not None and tally.binary:
                yield quantity, tally, level


def constrain_type_1_error(store: Store, inflation: Inflation) -> None:
    """Revise the problem to hold the error to its level, testing at a lower one where that is possible."""
    problem, draft = store.problem, store.draft
    table, (output, hypothesis) = problem.spec.as_table(), inflation.quantity
    limit = {"output": output, "hypothesis": hypothesis, "at_most": inflation.level, "label": "Type I error"}
    table["constraints"][f"type_1_error_{hypothesis}".removesuffix("_null")[:60]] = limit
    name = level_argument(problem)
    if name in problem.assumptions and not any(name in values for values in problem.hypotheses.values()):
        level = problem.assumptions[name]
        table.get("assumptions", {}).pop(name, None)
        table["design"][name] = {"type": "real", "low": level / 5, "high": level, "step": level / 50}
    store.revise(problem_of(draft.model_copy(update={"table": table})))
