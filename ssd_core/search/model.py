"""What the estimates say of any design: its objectives, and how surely it meets each constraint."""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy.spatial.distance import cdist

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.candidates import Candidates
from ssd_core.search.gp.coordinates import Coordinates
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.observations import ObservedEstimates
from ssd_core.search.pareto import hypervolume
from ssd_core.search.space import Space, distinct, row_keys

Fitted = TypeVar("Fitted", bound=Surrogate, covariant=True)
_ROWS_AT_ONCE = 2000
_REFERENCE_SAMPLE = 1024
_CONTRADICTION_CONFIDENCE = 0.99
_REACH = 0.25  # of the bounds, beyond the simulated range of a parameter


class Model(Generic[Fitted]):
    """A surrogate for each simulated objective and constraint."""

    def __init__(
        self,
        problem: Problem,
        estimates: Sequence[Estimate],
        fit: Callable[[Problem, ObservedEstimates], Fitted],
        ruled_out: Collection[Design] = (),
    ) -> None:
        self.problem, self._fit, self._ruled_out = problem, fit, ruled_out
        self.space = Space(problem)
        observed = {name: ObservedEstimates.of(problem, name, estimates) for name in problem.simulated}
        self.surrogates = {name: fit(problem, each) for name, each in observed.items() if len(each)}
        self.evaluated = self._designs([each for each in estimates if not each.always_failed])
        self.broken = self._designs([each for each in estimates if each.always_failed])
        self.signs = np.array([-1 if objective.maximise else 1 for objective in problem.objectives.values()])

    @property
    def ready(self) -> bool:
        """Whether every simulated objective and constraint has an estimate somewhere."""
        return len(self.surrogates) == len(self.problem.simulated)

    def admissible(self, designs: np.ndarray) -> np.ndarray:
        """The designs that the formula constraints allow, other than those nearest a broken one."""
        designs = designs[self.problem.allows(designs)]
        if not len(self.broken) or not len(designs):
            return designs
        coordinates = Coordinates(self.problem, np.vstack([self.evaluated, self.broken])).relative
        to_working, to_broken = (
            cdist(coordinates(designs), coordinates(known)).min(axis=1)
            for known in (self.evaluated, self.broken)
        )
        return designs[to_working < to_broken]

    def covers(self, designs: np.ndarray) -> np.ndarray:
        """Which designs the simulations speak for: beyond them a surrogate only continues its trend."""
        least, most = self.evaluated.min(axis=0), self.evaluated.max(axis=0)
        coordinates = Coordinates(self.problem, self.evaluated).relative
        overshoot = np.abs(coordinates(designs) - coordinates(np.clip(designs, least, most)))
        in_bounds = (designs >= self.space.low) & (designs <= self.space.high)
        simulated = (designs >= least) & (designs <= most)
        return (simulated | (in_bounds & (overshoot <= _REACH))).all(axis=1)

    def intervals(self, name: str, designs: np.ndarray) -> np.ndarray:
        """Rows of estimate, low and high, to show; NaN where the simulations do not cover a design."""
        if name not in self.surrogates:
            return np.full((len(designs), 3), np.nan)
        rows = self.surrogates[name].intervals(designs)
        if name in self._of_events_alone:
            rows[:, :2] = np.minimum(rows[:, :2], self._of_events_alone[name].intervals(designs)[:, :2])
        return np.where(self.covers(designs)[:, None], rows, np.nan)

    @cached_property
    def _of_events_alone(self) -> dict[str, Fitted]:
        """Under an upper limit, failures are judged as events but not shown as events."""
        observed = {name: self.surrogates[name].observed for name in self.surrogates}
        return {
            name: self._fit(self.problem, each.without_failures_as_events())
            for name, each in observed.items()
            if each.is_rate and each.aim.direction < 0 and any(tally.failures for tally in each.tallies)
        }

    def is_adequate(self, design: np.ndarray) -> bool:
        return self.ready and bool(self.assess(self.admissible(design[None])).adequate.any())

    def shown_objectives(self, designs: np.ndarray) -> np.ndarray:
        """Signed so that less is better, from the estimates that `intervals` gives."""
        columns = [
            self.problem.evaluate(objective, designs)
            if objective.formula
            else self.intervals(name, designs)[:, 0]
            for name, objective in self.problem.objectives.items()
        ]
        return np.column_stack(columns) * self.signs

    def evaluated_in_bounds(self) -> np.ndarray:
        return self.admissible(self.evaluated[self.space.contains(self.evaluated)])

    def assess(self, designs: np.ndarray) -> Candidates:
        starts = range(0, max(len(designs), 1), _ROWS_AT_ONCE)
        return Candidates.join([self._assess(designs[start : start + _ROWS_AT_ONCE]) for start in starts])

    def objectives(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Signed objective values and their standard errors."""
        values, errors = np.zeros((2, len(designs), len(self.signs)))
        for column, (name, objective) in enumerate(self.problem.objectives.items()):
            if objective.formula:
                values[:, column] = self.problem.evaluate(objective, designs)
                continue
            surrogate = self.surrogates[name]
            mean, deviation = surrogate.predict(designs)
            low, values[:, column], high = surrogate.from_latent(mean + np.outer([-1, 0, 1], deviation))
            errors[:, column] = (high - low) / 2
        return values * self.signs, errors

    @cached_property
    def extent(self) -> tuple[np.ndarray, np.ndarray]:
        """The best and, a little enlarged, the worst value of each objective: the hypervolume's box."""
        points = np.random.default_rng(0).uniform(-0.3, 1.3, (_REFERENCE_SAMPLE, self.space.dimensions))
        designs = np.vstack([self.space.from_unit(points), self.evaluated_in_bounds()])
        allowed = designs[self.problem.allows(designs)]
        values = self.objectives(distinct(allowed if len(allowed) else designs))[0]
        best, worst = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
        return best, worst + np.where(worst > best, 0.02 * (worst - best), 1.0)

    def dominated_share(self, front: np.ndarray) -> float:
        """Of that box, by these signed objectives."""
        best, worst = self.extent
        return hypervolume(front, worst) / float(np.prod(worst - best))

    def _assess(self, designs: np.ndarray) -> Candidates:
        constraints = [self.surrogates[name] for name in self.problem.simulated_constraints]
        scores = np.zeros((len(designs), len(constraints)))
        meets_limits = np.ones(len(designs), bool)
        for column, surrogate in enumerate(constraints):
            mean, deviation = surrogate.predict(designs)
            scores[:, column] = surrogate.margin(mean) / deviation
            meets_limits &= surrogate.observed.aim.is_met(*self._limits(surrogate, designs, mean, deviation))
        slack = (scores - [surrogate.required_score for surrogate in constraints]).min(axis=1, initial=1e9)
        return Candidates(
            designs, *self.objectives(designs), scores, slack, meets_limits, self._reportable(designs)
        )

    def _limits(
        self, surrogate: Surrogate, designs: np.ndarray, mean: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        return surrogate.from_latent(mean + np.outer([-1, 1], surrogate.required_score * deviation))

    def _reportable(self, designs: np.ndarray) -> np.ndarray:
        keys = row_keys(designs)
        reportable = np.array([key not in self._contradicted for key in keys], bool) & self.covers(designs)
        if len(self.broken):
            # Where the simulator starts to fail is no smooth matter, so only designs that it ran will do.
            evaluated = set(row_keys(self.evaluated))
            reportable &= np.array([key in evaluated for key in keys], bool)
        return reportable

    @cached_property
    def _contradicted(self) -> set[bytes]:
        """Designs whose own simulations show that they miss a limit, whatever their neighbours say."""
        keys = set(row_keys(np.array(list(self._ruled_out), float).reshape(-1, self.space.dimensions)))
        for name in self.problem.simulated_constraints:
            observed = self.surrogates[name].observed
            direction, limit = observed.aim.direction, observed.aim.limit or 0
            for row in np.flatnonzero(direction * (observed.means - limit) < 0):
                _, low, high = observed.tallies[row].interval(
                    observed.is_rate, direction, _CONTRADICTION_CONFIDENCE
                )
                if not low <= limit <= high:
                    keys.update(row_keys(observed.designs[[row]]))
        return keys

    def _designs(self, estimates: Sequence[Estimate]) -> np.ndarray:
        designs = np.array([estimate.design for estimate in estimates], float)
        return distinct(designs.reshape(-1, self.space.dimensions))
