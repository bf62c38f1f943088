"""The columns of a designs table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.problem.ranges import Case
from ssd_core.problem.schema import Parameter

_DIGITS = 6


def design_columns(problem: Problem, designs: Sequence[Design] | np.ndarray) -> dict[str, np.ndarray]:
    """Parameters, then objectives, with places kept for the simulated ones."""
    matrix = np.array(designs, float).reshape(-1, len(problem.parameters))
    columns = {
        name: _parameter_column(parameter, values)
        for (name, parameter), values in zip(problem.parameters.items(), matrix.T, strict=True)
    }
    for name, objective in problem.objectives.items():
        values = problem.evaluate(objective, matrix) if objective.formula else np.full(len(matrix), np.nan)
        is_whole = (np.abs(values) < 1e15).all() and (values == values.round()).all()
        columns.setdefault(name, values.astype(int) if is_whole else values)
    return columns


def _parameter_column(parameter: Parameter, coded: np.ndarray) -> np.ndarray:
    if parameter.type == "choice":
        return np.array(parameter.values, object)[coded.astype(int)]
    return coded.astype(int) if parameter.type == "integer" else coded


def worst_case_columns(problem: Problem, name: str, cases: Sequence[Case | None]) -> dict[str, np.ndarray]:
    return {
        f"{name}_worst_{assumption}": np.array(
            [each.values[assumption] if each else np.nan for each in cases]
        )
        for assumption in problem.range_of(name)
    }


def interval_columns(name: str, rows: ArrayLike) -> dict[str, np.ndarray]:
    rows = np.where(np.isfinite(rows), rows, np.nan)
    # The last few digits differ between machines.
    rounded = np.array([float(f"{value:.{_DIGITS}g}") for value in rows.ravel()]).reshape(-1, 3)
    return dict(zip((name, f"{name}_low", f"{name}_high"), rounded.T, strict=True))


def count_columns(estimates: Sequence[Estimate], designs: Sequence[Design]) -> dict[str, np.ndarray]:
    simulations: Counter[Design] = Counter()
    failures: Counter[Design] = Counter()
    for estimate in estimates:
        simulations[estimate.design] += estimate.simulations
        failures[estimate.design] += estimate.failures
    counts = {"simulations": simulations, "failures": failures}
    return {name: np.array([counter[design] for design in designs], int) for name, counter in counts.items()}
