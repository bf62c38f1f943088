"""The estimates of one objective or constraint, as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ssd_core.problem.estimates import Estimate, Tally
from ssd_core.problem.model import Problem
from ssd_core.problem.ranges import Case
from ssd_core.problem.schema import DEFAULT_CONFIDENCE, Constraint, Objective

_BORROWED_DEGREES_OF_FREEDOM = 20
_LEAST_SHOWN_CONFIDENCE = 0.8  # a narrower interval would hide the uncertainty from a reader


@dataclass(frozen=True)
class Aim:
    """What is wanted of a simulated objective or constraint."""

    direction: int  # 1 where more is better, -1 where less is
    limit: float | None
    confidence: float

    @classmethod
    def of(cls, problem: Problem, name: str) -> "Aim":
        measure = problem.simulated[name]
        if isinstance(measure, Constraint):
            return cls(measure.direction, measure.limit, measure.confidence)
        return cls(1 if isinstance(measure, Objective) and measure.maximise else -1, None, DEFAULT_CONFIDENCE)

    @property
    def shown_confidence(self) -> float:
        return self.confidence if self.confidence >= _LEAST_SHOWN_CONFIDENCE else DEFAULT_CONFIDENCE

    def is_met(self, low: ArrayLike, high: ArrayLike) -> np.ndarray:
        """The one rule of adequacy: the whole interval lies on the right side of the limit."""
        assert self.limit is not None
        return np.greater_equal(low, self.limit) if self.direction > 0 else np.less_equal(high, self.limit)

    def is_rate(self, tallies: Sequence[Tally]) -> bool:
        """Noughts and ones make a rate, as R turns logicals into numbers when it joins them to one."""
        return all(tally.binary for tally in tallies) and (self.limit is None or 0 < self.limit < 1)


@dataclass(frozen=True)
class ObservedEstimates:
    aim: Aim
    designs: np.ndarray
    hypotheses: list[str]  # they differ only for a constraint that holds over a range
    cases: Mapping[str, Case]
    tallies: list[Tally]
    is_rate: bool
    counts: np.ndarray
    means: np.ndarray

    @classmethod
    def of(cls, problem: Problem, name: str, estimates: Sequence[Estimate]) -> "ObservedEstimates":
        """Designs at which every simulation failed are left out: they are no estimate of anything."""
        output, cases = problem.simulated[name].output or "", problem.cases[name]
        aim = Aim.of(problem, name)
        usable = [each for each in estimates if each.hypothesis in cases and each.tally(output).count]
        tallies = [estimate.tally(output) for estimate in usable]
        is_rate = aim.is_rate(tallies)
        counts = np.array([tally.simulations if is_rate else tally.count for tally in tallies], float)
        totals = np.array([tally.events(aim.direction) if is_rate else tally.total for tally in tallies])
        designs = np.array([estimate.design for estimate in usable], float).reshape(
            -1, len(problem.parameters)
        )
        return cls(
            aim,
            designs,
            [each.hypothesis for each in usable],
            cases,
            tallies,
            is_rate,
            counts,
            totals / counts,
        )

    def without_failures_as_events(self) -> "ObservedEstimates":
        return replace(self, means=np.array([tally.total for tally in self.tallies]) / self.counts)

    def __len__(self) -> int:
        return len(self.tallies)

    def variances(self, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """The variance of one simulation at each design, over `scale` squared. Never zero for a rate."""
        if self.is_rate:
            rates = (self.means * self.counts + 1) / (self.counts + 2)
            return rates * (1 - rates) / np.square(scale)
        deviations = np.array([tally.squared_deviations for tally in self.tallies]) / np.square(scale)
        freedom = self.counts - 1
        # With one simulation a design, the spread between designs is all there is to go on.
        pooled = deviations.sum() / freedom.sum() if freedom.sum() else np.var(self.means / scale)
        return (deviations + _BORROWED_DEGREES_OF_FREEDOM * pooled) / (freedom + _BORROWED_DEGREES_OF_FREEDOM)

    def intervals(self, confidence: float) -> np.ndarray:
        """Rows of estimate, low and high, each from that design's own simulations alone."""
        rows = [tally.shown_interval(self.is_rate, self.aim.direction, confidence) for tally in self.tallies]
        return np.array(rows).reshape(-1, 3)
