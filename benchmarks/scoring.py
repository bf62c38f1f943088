"""Score reported designs against a benchmark problem's exact front."""

import runpy
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from ssd_core.problem.file import load_problem
from ssd_core.problem.model import Problem
from ssd_core.problem.priors import priors_in
from ssd_core.problem.schema import Constraint, Measure
from ssd_core.search.pareto import hypervolume
from ssd_core.study.columns import design_columns

PROBLEMS = Path(__file__).parent / "problems"
REAL_GRID_POINTS = 300
RANGE_POINTS = 45
PRIOR_SHARES = (np.arange(1000) + 0.5) / 1000


@dataclass(frozen=True)
class Score:
    share: float  # of the exact front's hypervolume, from the reported designs that are truly adequate
    met: np.ndarray  # for each reported design and simulated constraint, whether it truly holds


class Benchmark:
    def __init__(self, problem: Problem | Path) -> None:
        self.problem = load_problem(problem) if isinstance(problem, Path) else problem
        self.functions = runpy.run_path(str(PROBLEMS / self.problem.spec.simulator))

    def score(self, designs: np.ndarray) -> Score:
        objectives, met = self.truth(designs)
        reference, best = self._ideal
        adequate = met.all(axis=1) & self.problem.allows(designs)
        return Score(hypervolume(objectives[adequate], reference) / best, met)

    @cached_property
    def everywhere(self) -> tuple[np.ndarray, np.ndarray]:
        """Every allowed design's signed objectives, and whether it meets each simulated constraint."""
        axes = []
        for parameter in self.problem.parameters.values():
            step = parameter.step or int(parameter.is_whole)
            count = round((parameter.high - parameter.low) / step) + 1 if step else REAL_GRID_POINTS
            axes.append(np.linspace(parameter.low, parameter.high, count))
        grid = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
        return self.truth(grid[self.problem.allows(grid)])

    @cached_property
    def _ideal(self) -> tuple[np.ndarray, float]:
        """The reference point, which is each objective's worst allowed value, and the exact hypervolume."""
        objectives, met = self.everywhere
        reference = objectives.max(axis=0)
        return reference, hypervolume(objectives[met.all(axis=1)], reference)

    def truth(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        objectives = [
            self.value(each, designs) * (-1 if each.maximise else 1)
            for each in self.problem.objectives.values()
        ]
        met = [
            constraint.direction * (self.value(constraint, designs) - constraint.limit) >= 0
            for constraint in self.problem.simulated_constraints.values()
        ]
        return np.column_stack(objectives), np.column_stack(met)

    def value(self, measure: Measure, designs: np.ndarray) -> np.ndarray:
        if measure.formula:
            return self.problem.evaluate(measure, designs)
        columns = design_columns(self.problem, designs)
        arguments = {name: columns[name] for name in self.problem.parameters} | self.problem.given(
            measure.hypothesis
        )

        def exact(changes: dict[str, float]) -> np.ndarray:
            return self.functions["exact"](**arguments | changes)[measure.output]

        if priors := priors_in(arguments):
            ((name, prior),) = priors.items()
            return np.mean([exact({name: value}) for value in prior.quantile(PRIOR_SHARES)], axis=0)
        if isinstance(measure, Constraint) and measure.over:
            axes = [np.linspace(low, high, RANGE_POINTS) for low, high in measure.over.values()]
            values = [exact(dict(zip(measure.over, point, strict=True))) for point in product(*axes)]
            return measure.direction * np.min(measure.direction * np.array(values), axis=0)
        return exact({})
