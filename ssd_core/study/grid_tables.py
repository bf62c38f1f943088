"""Stress tests, power curves and scenarios as tables with plain column names."""

import numpy as np
import pandas as pd

from ssd_core.problem.narrowing import with_values
from ssd_core.study.as_simulated import misstatement
from ssd_core.study.columns import design_columns, interval_columns
from ssd_core.study.scenarios import ScenarioResults
from ssd_core.study.sensitivity import StressResult


def stress_table(result: StressResult) -> pd.DataFrame:
    points = pd.DataFrame([result.test.design | point for point in result.test.points()])
    points = points.astype(
        {name: int for name in (*result.test.axes, *result.test.alongside) if result.problem.is_count(name)}
    )
    return points.assign(**interval_columns(result.test.name, result.intervals.reshape(-1, 3)))


def scenarios_table(results: ScenarioResults) -> pd.DataFrame:
    """The grid, the size that is confirmed there with what follows from it, and the chosen design's power."""
    problem, test = results.power.problem, results.scenarios.test
    moving = [*results.scenarios.sizes, *results.scenarios.searched]
    shown = [*moving, *(name for name, each in problem.objectives.items() if each.formula)] if moving else []
    rows = []
    for changes, answer in zip(test.points(), results.answers, strict=True):
        needed = dict.fromkeys(shown, np.nan)
        if answer and answer.design and answer.is_confirmed:
            changed, designs = with_values(problem, changes), np.array([problem.design_from(answer.design)])
            # A stored table may have been made without the formula constraints.
            if changed.allows(designs)[0] and not misstatement(changed, tuple(designs[0])):
                columns = design_columns(changed, designs)
                needed = {name: columns[name][0] for name in shown}
        rows.append(changes | {f"{name}_needed": value for name, value in needed.items()})
    table = pd.DataFrame(rows)
    whole = [name for name in table if name not in test.axes and not (table[name].dropna() % 1).any()]
    table = table.astype(dict.fromkeys(whole, "Int64"))
    return table.assign(**interval_columns(test.name, results.power.intervals.reshape(-1, 3)))
