"""Each arm's assumed value, from an outcome's tables by sequence, subgroup and occasion."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ssd_core.trial.words.phrases import listed, plain

if TYPE_CHECKING:
    from ssd_core.trial.engine.analyses.analysis import Analysis
    from ssd_core.trial.engine.layout.layout import Layout
    from ssd_core.trial.engine.outcomes.cells import Cells
    from ssd_core.trial.engine.outcomes.generator import OutcomeModel

_MOST_ARMS_LISTED = 8
MOST_VALUES_LISTED = 18


def over_subgroups(cells: "Cells", table: np.ndarray, given: Mapping[str, int] = {}) -> np.ndarray:
    """The mean by sequence and occasion, among people who are in (1) or out of (0) the given subgroups."""
    places = np.arange(table.shape[1])
    weights = np.ones(len(places))
    for at, name in enumerate(cells.subgroups):
        inside = given.get(name, cells.shares[name])
        weights *= np.where((places >> at) & 1, inside, 1 - inside)
    return np.average(table, axis=1, weights=weights)


def by_arm(
    cells: "Cells",
    table: np.ndarray,
    analysis: "Analysis | None" = None,
    given: Mapping[str, int] = {},
) -> np.ndarray:
    """At the visit that the analysis tests, or else the last. Further axes of the table are kept."""
    if analysis and analysis.test.within:
        given = {analysis.test.within: 1}
    values = over_subgroups(cells, table, given)
    if cells.layout.has_schedule:
        return np.array([values[cell] for cell in _typical_cells(cells.layout)])
    return values[:, tested_occasions(cells, analysis)].mean(axis=1)


def with_shifts(model: "OutcomeModel", table: np.ndarray, given: Mapping[str, int] = {}) -> np.ndarray:
    """As `over_subgroups`, with the trend and the subgroups' coefficients added on the link scale."""
    cells, mean = model.cells, np.zeros(())
    names = [name for name in cells.shares if name in cells.subgroups or name in model.coefficients]
    trend = model.trend * (cells.times - cells.layout.has_schedule)
    for sides in product((0, 1), repeat=len(names)):
        group = dict(zip(names, sides, strict=True))
        shares = {name: given.get(name, cells.shares[name]) for name in names}
        weight = np.prod([shares[name] if side else 1 - shares[name] for name, side in group.items()])
        shift = trend + sum(model.coefficients.get(name, 0) * side for name, side in group.items())
        mean = mean + weight * model.distribution.shifted(over_subgroups(cells, table, group), shift)
    return mean


def values_by_arm(
    model: "OutcomeModel", table: np.ndarray, analysis: "Analysis | None", given: Mapping[str, int] = {}
) -> list[np.ndarray]:
    """With their shifts: one value at the tested visit, or one for each of the arm's cells in a schedule."""
    layout, within = model.cells.layout, analysis.test.within if analysis else None
    values = with_shifts(model, table, {**({within: 1} if within else {}), **given})
    if layout.has_schedule:
        return [values[layout.schedule == arm] for arm in range(len(layout.arms))]
    return list(values[:, tested_occasions(model.cells, analysis)].mean(axis=1, keepdims=True))


def outside_subgroups(cells: "Cells", table: np.ndarray, analysis: "Analysis | None" = None) -> np.ndarray:
    """By arm, for values whose mean over the subgroups would be nobody's."""
    values = np.broadcast_to(table[:, :1], table.shape)
    return by_arm(cells, values, analysis)


def tested_occasions(cells: "Cells", analysis: "Analysis | None") -> np.ndarray:
    times = cells.times
    if analysis is None or len(times) == 1 or analysis.test.over_visits == "slope":
        return np.array([len(times) - 1])
    if analysis.test.over_visits == "average":
        return np.flatnonzero(times > 0)
    return analysis.timing.occasions[[analysis.timing.target.argmax()]]


def _typical_cells(layout: "Layout") -> list[tuple[int, int]]:
    """A sequence and period for each arm, as far as possible from one period, so that no trend enters."""
    schedule, cells = layout.schedule, []
    arms_present = [len(set(column[column >= 0])) for column in schedule.T]
    period = max(range(len(arms_present)), key=lambda at: (arms_present[at], at))
    for arm in range(len(layout.arms)):
        candidates = [(int(row), int(column)) for row, column in np.argwhere(schedule == arm)]
        cells.append(min(candidates, key=lambda cell: abs(cell[1] - period)))
    return cells


def arm_names(layout: "Layout") -> list[str]:
    return list(map(plain, layout.arms))


def in_arm(layout: "Layout", arm: int) -> str:
    name = arm_names(layout)[arm]
    return f"under {name}" if layout.has_schedule else f"in the {name.removesuffix(' arm')} arm"


def arms_phrase(layout: "Layout", values: np.ndarray, text: Callable[[float], str]) -> str:
    """As in "30% in the control arm and 20% in the treatment arm"."""
    texts = list(map(text, values))
    if len(texts) == 1:
        return texts[0]
    if len(set(texts)) == 1:
        group = "condition" if layout.has_schedule else "arm"
        return f"{texts[0]} in {f'both {group}s' if len(texts) == 2 else f'every {group}'}"
    if len(texts) == 2:
        return listed(f"{each} {in_arm(layout, arm)}" for arm, each in enumerate(texts))
    if len(texts) > _MOST_ARMS_LISTED:
        return f"from {text(values.min())} to {text(values.max())}, according to the arm"
    return listed(f"{each} ({name})" for each, name in zip(texts, arm_names(layout), strict=True))
