"""Each arm's assumed value, from an outcome's tables by sequence, subgroup and occasion."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.outcomes.continuous import Normal
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.outcomes.survival import TimeToEvent
from ssd_core.trial.plan import Plan

Kind = TypeVar("Kind")


def distribution_of(model: OutcomeModel, kind: type[Kind]) -> Kind:
    assert isinstance(model.distribution, kind)
    return model.distribution


def over_subgroups(
    plan: Plan, model: OutcomeModel, table: np.ndarray, given: Mapping[str, int] = {}
) -> np.ndarray:
    """The mean by sequence and occasion, among people who are in (1) or out of (0) the given subgroups."""
    cells = np.arange(table.shape[1])
    weights = np.ones(len(cells))
    for at, name in enumerate(model.cells.subgroups):
        inside = given.get(name, plan.generator.shares[name])
        weights *= np.where((cells >> at) & 1, inside, 1 - inside)
    return np.average(table, axis=1, weights=weights)


def by_arm(
    plan: Plan,
    model: OutcomeModel,
    table: np.ndarray,
    analysis: Analysis | None = None,
    given: Mapping[str, int] = {},
) -> np.ndarray:
    """At the visit that the analysis tests, or else the last. Further axes of the table are kept."""
    if analysis and analysis.test.within:
        given = {analysis.test.within: 1}
    values = over_subgroups(plan, model, table, given)
    if plan.layout.has_schedule:
        return np.array([values[cell] for cell in _typical_cells(plan)])
    return values[:, tested_occasions(model, analysis)].mean(axis=1)


def tested_occasions(model: OutcomeModel, analysis: Analysis | None) -> np.ndarray:
    times = model.cells.times
    if analysis is None or len(times) == 1 or analysis.test.over_visits == "slope":
        return np.array([len(times) - 1])
    if analysis.test.over_visits == "average":
        return np.flatnonzero(times > 0)
    return analysis.timing.occasions[[analysis.timing.target.argmax()]]


def total_sd(plan: Plan, model: OutcomeModel, analysis: Analysis | None = None) -> np.ndarray:
    """Of a normal outcome in each arm, with any effects that are added to its error."""
    variance = distribution_of(model, Normal).sd ** 2
    for component in model.components.values():
        if component.is_added:
            variance = variance + np.diagonal(component.covariance, axis1=1, axis2=2)[:, None]
    for name, coefficient in model.coefficients.items():
        inside = plan.generator.shares.get(name)
        variance = variance + coefficient**2 * (1 if inside is None else inside * (1 - inside))
    return np.sqrt(by_arm(plan, model, variance, analysis))


def category_shares(plan: Plan, model: OutcomeModel, analysis: Analysis | None = None) -> np.ndarray:
    """Of an ordinal outcome, by arm and category."""
    below = by_arm(plan, model, model.distribution.steps()[0], analysis)
    return np.diff(below, prepend=0, append=1)


def survival_curves(plan: Plan, model: OutcomeModel, times: np.ndarray) -> np.ndarray:
    """By arm and time."""
    return by_arm(plan, model, distribution_of(model, TimeToEvent).survival(times))


def _typical_cells(plan: Plan) -> list[tuple[int, int]]:
    """A sequence and period for each arm, as far as possible from one period, so that no trend enters."""
    schedule, cells = plan.layout.schedule, []
    arms_present = [len(set(column[column >= 0])) for column in schedule.T]
    period = max(range(len(arms_present)), key=lambda at: (arms_present[at], at))
    for arm in range(len(plan.layout.arms)):
        candidates = [(int(row), int(column)) for row, column in np.argwhere(schedule == arm)]
        cells.append(min(candidates, key=lambda cell: abs(cell[1] - period)))
    return cells
