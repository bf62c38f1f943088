"""Designs with what the model says of each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import special

from ssd_core.search.pareto import non_dominated


@dataclass(frozen=True)
class Candidates:
    """Assessed designs, one a row. Objectives are signed so that less is better."""

    designs: np.ndarray
    objectives: np.ndarray
    objective_errors: np.ndarray
    scores: np.ndarray  # for each simulated constraint, its margin in standard deviations
    slack: np.ndarray  # the least excess of a score over the one required
    meets_limits: np.ndarray
    reportable: np.ndarray  # whether the model can be trusted about the design

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: np.ndarray) -> "Candidates":
        return Candidates(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: Sequence["Candidates"]) -> "Candidates":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @property
    def adequate(self) -> np.ndarray:
        return self.meets_limits & self.reportable

    @property
    def chance(self) -> np.ndarray:
        """The probability that every constraint truly holds."""
        return special.ndtr(self.scores).prod(axis=1)

    def best(self, eligible: np.ndarray) -> "Candidates":
        """The non-dominated eligible designs; of those with equal objectives, the surest."""
        rows = np.flatnonzero(eligible)
        rows = rows[np.argsort(-self.slack[rows], kind="stable")]
        return self[rows[non_dominated(self.objectives[rows])]]

    def front(self) -> "Candidates":
        return self.best(self.adequate)
