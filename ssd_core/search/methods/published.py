"""The method of Wilson, Walwyn, Hooper, Brown and Farrin.

After a Sobol opening, each step simulates the design with the greatest

    hypervolume gained x the product over constraints of Phi(prospect)

where `Surrogate.prospect` gives the last term. A large space is searched by a particle swarm (Kennedy and
Eberhart, 1995).
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from scipy import special

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.gp.plain_surrogate import PlainSurrogate
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.methods.protocol import Proposal, RoundPlan, SearchState
from ssd_core.search.model import Model
from ssd_core.search.pareto import beaten, separate_gains
from ssd_core.search.space import Space

OPENING_DESIGNS_PER_PARAMETER = 10
SIMULATIONS = 100
MOST_EVALUATIONS = 500  # past this a larger budget buys more at each, as the paper advises
_EXHAUSTIVE_LIMIT = 12_000
_PARTICLES = 60
_FLIGHTS = 30
_INERTIA, _PULL = 0.72, 1.19


class Published:
    plans_ahead, pools_designs = False, True
    description = (
        "The search follows the method cited below, with a Gaussian-process regression (the surrogate)."
    )
    caveat = "The published method is for comparison: the default finds smaller trials."

    def plan(self, situation: SearchState) -> RoundPlan:
        problem = situation.problem
        hypotheses = problem.searched_hypotheses
        space = Space(problem, logarithmic=False)
        designs = space.sobol(
            OPENING_DESIGNS_PER_PARAMETER * max(len(problem.free_parameters), 1), situation.seed
        )
        per_hypothesis = situation.budget // len(hypotheses)
        # The opening may take half the budget at most.
        size = max(
            1, min(SIMULATIONS, per_hypothesis // (2 * len(designs))), per_hypothesis // MOST_EVALUATIONS
        )
        if opening := situation.opening(designs, size):
            return RoundPlan(opening)
        size = min(size, situation.remaining // len(hypotheses))
        model = self.fit(problem, situation.estimates)
        if not size or not model.ready:
            return RoundPlan()
        front = model.assess(model.evaluated_in_bounds()).front().objectives
        score = _ExpectedImprovement(model, front, size)
        if space.size <= _EXHAUSTIVE_LIMIT:
            best = _best_of(space.everything(), score)
        else:
            best = _best_of(np.vstack([designs, _swarm(space, score, situation.generator())]), score)
        return RoundPlan(
            [Proposal(tuple(best.tolist()), hypothesis, size) for hypothesis in hypotheses], model, front
        )

    def fit(
        self, problem: Problem, estimates: Sequence[Estimate], ruled_out: Collection[Design] = ()
    ) -> Model[PlainSurrogate]:
        return Model(problem, estimates, PlainSurrogate, ruled_out)

    def front(self, model: Model[Surrogate], thorough: bool) -> np.ndarray:
        return model.assess(model.evaluated_in_bounds()).front().designs


class _ExpectedImprovement:
    """The log of hypervolume gained, times the chance of passing each constraint."""

    def __init__(self, model: Model[Surrogate], front: np.ndarray, simulations: int) -> None:
        self._model, self._front, self._simulations = model, front, simulations

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        model, reference = self._model, self._model.extent[1]
        allowed = set(map(tuple, model.admissible(designs)))
        rows = np.flatnonzero([tuple(design) in allowed for design in designs])
        objectives = model.objectives(designs[rows])[0]
        log_chance = np.zeros(len(rows))
        for name in model.problem.simulated_constraints:
            log_chance += special.log_ndtr(model.surrogates[name].prospect(designs[rows], self._simulations))
        # Exact gains are the costly part, so designs with next to no chance go without.
        plausible = ~beaten(objectives, self._front, or_equalled=True)
        plausible &= log_chance > log_chance[plausible].max(initial=-np.inf) - 8
        gains = np.full(len(rows), 1e-300)
        gains[plausible] += separate_gains(objectives[plausible], self._front, reference)
        scores = np.full(len(designs), -np.inf)
        scores[rows] = np.log(gains) + log_chance
        return scores


def _best_of(designs: np.ndarray, score: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return designs[score(designs).argmax()]


def _swarm(space: Space, score: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Each particle's best design. Particles fly freely but are scored on the lattice."""
    position = rng.random((_PARTICLES, space.dimensions))
    velocity = (rng.random(position.shape) - position) / 2
    own_best, own_score = position.copy(), np.full(_PARTICLES, -np.inf)
    for _ in range(_FLIGHTS):
        scores = score(space.from_unit(position))
        improved = scores > own_score
        own_best[improved], own_score[improved] = position[improved], scores[improved]
        pulls = _PULL * rng.random((2, *position.shape))
        velocity *= _INERTIA
        velocity += pulls[0] * (own_best - position) + pulls[1] * (own_best[own_score.argmax()] - position)
        position = np.clip(position + velocity, 0, 1)
    return space.from_unit(own_best)
