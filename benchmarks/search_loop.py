"""The product's search loop, with simulations made in this process and kept in memory.

It draws the same random numbers as `ssd_core.solve` and gives the same front, which a test checks.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssd_core.problem.estimates import Columns, Estimate, pool
from ssd_core.problem.model import Design, Problem
from ssd_core.search.loop import run_rounds
from ssd_core.search.methods import METHODS, MethodName, front_of
from ssd_core.search.methods.protocol import DESIGNS_PER_ROUND, Proposal, RoundPlan, SearchState
from ssd_core.simulation.batches import CONFIRMATION, SEARCH
from ssd_core.simulation.tasks import Task, pieces

SimulateBatch = Callable[..., Any]


class Simulations:
    def __init__(self, problem: Problem, simulate_batch: SimulateBatch, seed: int) -> None:
        self._problem, self._simulate_batch, self._seed = problem, simulate_batch, seed
        self._batches: dict[tuple[Design, str], list[tuple[int, Columns]]] = {}
        self._fresh: dict[tuple[Design, str], list[tuple[int, Columns]]] = {}
        self._estimates: dict[tuple[Design, str], Estimate] = {}

    def estimates(self) -> list[Estimate]:
        return [self._estimates[key] for key in sorted(self._estimates)]

    def search(self, proposals: Iterable[Proposal]) -> list[Estimate]:
        """Simulate each proposal, and return its estimate, pooled with earlier ones."""
        pooled = []
        for proposal in proposals:
            key = proposal.design, proposal.hypothesis
            self._simulate(
                *key, SEARCH, sum(size for size, _ in self._batches.get(key, [])), proposal.simulations
            )
            pooled.append(self._estimates[key])
        return pooled

    def test(self, design: Design, sizes: Mapping[str, int]) -> dict[str, Estimate]:
        for name, size in sizes.items():
            fresh = self._fresh.setdefault((design, name), [])
            done = sum(count for count, _ in fresh)
            fresh += self._simulate(design, name, CONFIRMATION, done, size - done)
        return {name: pool(self._problem, design, name, self._fresh[design, name]) for name in sizes}

    def _simulate(
        self, design: Design, hypothesis: str, stream: str, start: int, count: int
    ) -> list[tuple[int, Columns]]:
        arguments = self._problem.arguments(design, hypothesis)
        fresh: list[tuple[int, Columns]] = []
        for position, size in pieces(self._problem, start, count):
            task = Task(self._problem, arguments, self._seed, stream, position, size)
            for seed in task.seeds():
                made = task.call_size or 1
                result = self._simulate_batch(np.random.default_rng(seed), made, **task.drawn(seed))
                outputs = result if isinstance(result, dict) else {"reject": result}
                fresh.append((made, {name: np.asarray(values, float) for name, values in outputs.items()}))
        batches = self._batches.setdefault((design, hypothesis), [])
        batches += fresh
        self._estimates[design, hypothesis] = pool(self._problem, design, hypothesis, batches)
        return fresh


class _RoundsInMemory:
    def __init__(self, simulations: Simulations, start: SearchState) -> None:
        self._simulations, self._start = simulations, start
        self._open: list[RoundPlan] = []
        self._spent = 0

    def open_rounds(self) -> list[bool]:
        return [plan.model is not None for plan in self._open]

    def situation(self) -> SearchState:
        pending = [proposal for plan in self._open for proposal in plan.proposals]
        return replace(
            self._start, estimates=self._simulations.estimates(), spent=self._spent, pending=pending
        )

    def begin(self, plan: RoundPlan) -> None:
        self._open.append(plan)
        self._spent += sum(proposal.simulations for proposal in plan.proposals)

    def close_oldest(self) -> None:
        self._simulations.search(self._open.pop(0).proposals)


def search(
    problem: Problem,
    simulate_batch: SimulateBatch,
    budget: int,
    method: MethodName = "adaptive",
    seed: int = 0,
    designs_per_round: int = DESIGNS_PER_ROUND,
) -> list[Estimate]:
    simulations = Simulations(problem, simulate_batch, seed)
    start = SearchState(problem, [], budget, 0, [], seed, designs_per_round)
    run_rounds(METHODS[method], _RoundsInMemory(simulations, start))
    return simulations.estimates()


def reported(
    problem: Problem, estimates: list[Estimate], method: MethodName = "adaptive", thorough: bool = True
) -> np.ndarray:
    return front_of(METHODS[method], METHODS[method].fit(problem, estimates), thorough)
