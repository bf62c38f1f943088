"""What a method is told, and what it answers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.model import Model

DESIGNS_PER_ROUND = 4


@dataclass(frozen=True)
class Proposal:
    design: Design
    hypothesis: str
    simulations: int


@dataclass(frozen=True)
class Situation:
    problem: Problem
    estimates: Sequence[Estimate]
    budget: int
    spent: int  # including the simulations of `pending`
    pending: Sequence[Proposal] = ()  # under way, with results unknown
    seed: int = 0
    designs_per_round: int = DESIGNS_PER_ROUND

    @property
    def remaining(self) -> int:
        return self.budget - self.spent

    def generator(self) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.spent])

    def tried(self, hypothesis: str) -> set[Design]:
        earlier: list[Estimate | Proposal] = [*self.estimates, *self.pending]
        return {each.design for each in earlier if each.hypothesis == hypothesis}

    def opening(self, designs: np.ndarray, simulations: int) -> list[Proposal]:
        """The space-filling start, for each hypothesis that has had less than half of it."""
        tried = {name: self.tried(name) for name in self.problem.searched_hypotheses}
        proposals = [
            Proposal(design, hypothesis, simulations)
            for design in map(tuple, designs.tolist())
            for hypothesis, done in tried.items()
            if len(done) < len(designs) / 2 and design not in done
        ]
        return proposals[: self.remaining // simulations]


@dataclass(frozen=True)
class Plan:
    proposals: list[Proposal] = field(default_factory=list)
    model: Model[Surrogate] | None = None  # behind the proposals; None for an opening
    front: np.ndarray | None = None  # signed objectives of the front as it stood


class Method(Protocol):
    plans_ahead: bool  # whether it plans a round while the one before is being simulated
    pools_designs: bool  # whether a design's estimate draws on the simulations of others
    description: str  # for the report
    caveat: str

    def plan(self, situation: Situation) -> Plan:
        """What to simulate next; nothing, when it has finished."""

    def fit(
        self, problem: Problem, estimates: Sequence[Estimate], ruled_out: Collection[Design] = ()
    ) -> Model[Surrogate]: ...

    def front(self, model: Model[Surrogate], thorough: bool) -> np.ndarray:
        """The designs to report from a model that is ready."""
