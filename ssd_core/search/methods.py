"""The three methods behind one door: what to simulate next, and what the front is now."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search import adaptive, published
from ssd_core.search.beliefs import Beliefs
from ssd_core.search.explore import GLANCE, THOROUGH, explore
from ssd_core.search.pareto import non_dominated
from ssd_core.search.plain_surrogate import PlainSurrogate
from ssd_core.search.plan import Method, Plan, Situation
from ssd_core.search.space import row_keys
from ssd_core.search.surrogate import Surrogate
from ssd_core.search.trend_surrogate import fit_trend_surrogate

_PLANNERS = {"adaptive": adaptive.plan, "published": published.plan, "fixed": published.plan_fixed}
# With fewer designs than this for each free parameter, the trend is the prior's and not the data's.
_DESIGNS_TO_GENERALISE = 4


def plan_round(method: Method, situation: Situation) -> Plan:
    return _PLANNERS[method](situation) if situation.remaining > 0 else Plan()


def plans_ahead(method: Method) -> bool:
    """Whether the method plans a round while the one before is still being simulated."""
    return method == "adaptive"


@dataclass(frozen=True)
class Appraisal:
    """The front that a set of estimates supports, sorted by its objectives."""

    method: Method
    beliefs: Beliefs[Surrogate]
    designs: np.ndarray

    def intervals(self, name: str, designs: np.ndarray) -> np.ndarray:
        """Rows of estimate, low and high for a simulated objective or constraint."""
        if name not in self.beliefs.surrogates:
            return np.full((len(designs), 3), np.nan)
        if self.method == "fixed":
            return _own_intervals(self.beliefs.surrogates[name], designs)
        return self.beliefs.intervals(name, designs)

    def is_adequate(self, row: np.ndarray) -> bool:
        for name, constraint in self.beliefs.problem.simulated_constraints.items():
            _, low, high = self.intervals(name, row)[0]
            if not (low >= constraint.limit if constraint.direction > 0 else high <= constraint.limit):
                return False
        beliefs = self.beliefs
        return beliefs.ready and len(beliefs.admissible(row)) == 1 and bool(beliefs.assess(row).reportable[0])

    def objectives(self, designs: np.ndarray) -> np.ndarray:
        """Signed so that less is better."""
        problem = self.beliefs.problem
        columns = [
            problem.evaluate(objective, designs) if objective.formula else self.intervals(name, designs)[:, 0]
            for name, objective in problem.objectives.items()
        ]
        return np.column_stack(columns) * self.beliefs.signs


def appraise(
    problem: Problem,
    estimates: Sequence[Estimate],
    method: Method,
    thorough: bool = True,
    ruled_out: Collection[Design] = (),
) -> Appraisal:
    fit = PlainSurrogate if method == "published" else fit_trend_surrogate
    beliefs: Beliefs[Surrogate] = Beliefs(problem, estimates, fit, ruled_out)
    empty = Appraisal(method, beliefs, np.zeros((0, len(problem.parameters))))
    if not beliefs.ready:
        return empty
    if method == "fixed":
        designs = _front_by_own_intervals(empty)
    elif method == "adaptive" and _can_generalise(beliefs):
        designs = explore(beliefs, THOROUGH if thorough else GLANCE, np.random.default_rng(0)).front().designs
    else:
        designs = beliefs.assess(beliefs.evaluated_in_bounds()).front().designs
    return Appraisal(method, beliefs, designs[np.lexsort(empty.objectives(designs).T[::-1])])


def _can_generalise(beliefs: Beliefs[Surrogate]) -> bool:
    needed = _DESIGNS_TO_GENERALISE * len(beliefs.problem.free_parameters)
    return all(len(surrogate.observed) >= needed for surrogate in beliefs.surrogates.values())


def _own_intervals(surrogate: Surrogate, designs: np.ndarray) -> np.ndarray:
    own = dict(zip(row_keys(surrogate.observed.designs), surrogate.observed.intervals(), strict=True))
    return np.array([own.get(key, np.full(3, np.nan)) for key in row_keys(designs)]).reshape(-1, 3)


def _front_by_own_intervals(appraisal: Appraisal) -> np.ndarray:
    designs = appraisal.beliefs.evaluated_in_bounds()
    designs = designs[appraisal.beliefs.assess(designs).reportable]
    for name, constraint in appraisal.beliefs.problem.simulated_constraints.items():
        _, low, high = appraisal.intervals(name, designs).T
        designs = designs[low >= constraint.limit if constraint.direction > 0 else high <= constraint.limit]
    designs = designs[np.isfinite(appraisal.objectives(designs)).all(axis=1)]
    return designs[non_dominated(appraisal.objectives(designs))]
