"""Find the designs near the front by breeding them on the surrogates, which costs no simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ssd_core.search.candidates import Candidates
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.model import Model
from ssd_core.search.pareto import beaten
from ssd_core.search.space import EXHAUSTIVE_LIMIT, Space, row_keys

_NEAREST_MISSES = 12


@dataclass(frozen=True)
class Effort:
    generations: int
    children: int
    exhaustive_limit: int
    # The best designs at each of these slacks breed. Zero is the front; below it lie the contenders.
    slacks: tuple[float, ...]


PLANNING = Effort(generations=4, children=250, exhaustive_limit=1500, slacks=(0, -1.2, -2.4))
GLANCE = Effort(generations=8, children=400, exhaustive_limit=3000, slacks=(0,))
THOROUGH = Effort(generations=50, children=800, exhaustive_limit=EXHAUSTIVE_LIMIT, slacks=(0, -0.15))
SETTLING = Effort(generations=20, children=300, exhaustive_limit=5000, slacks=(0,))
Slack = Callable[[np.ndarray], np.ndarray]


def evolve(
    model: Model[Surrogate],
    effort: Effort,
    rng: np.random.Generator,
    slacks: tuple[float, ...] = (),
    slack_of: Slack | None = None,
) -> Candidates:
    """`slack_of` measures designs by another standard than the front's, and `slacks` are on its scale."""
    space, effort = model.space, replace(effort, slacks=slacks or effort.slacks)
    pool = _Pool(model, slack_of, max(effort.slacks))
    pool.add(space.from_unit(rng.uniform(-0.1, 1.1, (effort.children, space.dimensions))))
    if space.size * max(map(len, model.problem.cases.values())) ** 0.5 <= effort.exhaustive_limit:
        pool.add(space.everything())
        return pool.candidates
    for _ in range(effort.generations):
        if not len(pool.candidates):
            pool.add(space.sobol(effort.children, seed=0))
        else:
            pool.add(_children(space, _parents(pool.candidates, effort), effort.children, rng))
    return pool.candidates


class _Pool:
    def __init__(self, model: Model[Surrogate], slack_of: Slack | None, strictest: float) -> None:
        self._model, self._slack_of, self._strictest = model, slack_of, strictest
        self.candidates = self._assess(model.evaluated_in_bounds())
        self._seen = set(row_keys(self.candidates.designs))

    def add(self, designs: np.ndarray) -> None:
        rows = {key: row for row, key in enumerate(row_keys(designs)) if key not in self._seen}
        self._seen.update(rows)
        designs = self._model.admissible(designs[list(rows.values())])
        # A design that the front already beats, even at its best, needs no more thought.
        front = self.candidates.best(self.candidates.reportable & (self.candidates.slack >= self._strictest))
        objectives, errors = self._model.objectives(designs)
        fresh = self._assess(designs[~beaten(objectives - errors, front.objectives)])
        self.candidates = Candidates.join([self.candidates, fresh])

    def _assess(self, designs: np.ndarray) -> Candidates:
        candidates = self._model.assess(designs)
        return replace(candidates, slack=self._slack_of(designs)) if self._slack_of else candidates


def _parents(candidates: Candidates, effort: Effort) -> np.ndarray:
    parents = [candidates.best(candidates.slack >= slack).designs for slack in effort.slacks]
    if not len(parents[0]):
        parents.append(candidates.designs[np.argsort(-candidates.slack)[:_NEAREST_MISSES]])
    return np.vstack(parents)


def _children(space: Space, parents: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random moves at all scales, moves along the line between two parents, and single lattice steps."""
    shape = (count, space.dimensions)
    start, towards, away = space.to_unit(parents)[rng.integers(len(parents), size=(3, count))]
    moved = rng.random(shape) < max(0.6, 1.5 / space.dimensions)
    jitter = moved * rng.normal(size=shape) * np.exp(rng.uniform(np.log(0.003), np.log(0.3), (count, 1)))
    along = (rng.random((count, 1)) < 0.4) * rng.uniform(0, 0.7, (count, 1)) * (towards - away)
    children = space.from_unit(start + jitter + along)
    stepped = rng.random(count) < 0.3
    children[stepped] = (
        space.from_unit(start[stepped]) + (moved * rng.integers(-1, 2, shape))[stepped] * space.step
    )
    return space.snap(children)
