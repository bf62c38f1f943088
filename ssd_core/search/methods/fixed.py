"""Wilson and colleagues' comparator: a fixed set of designs, each judged on its own simulations."""

from collections.abc import Collection, Sequence

import numpy as np

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.gp.surrogate import Surrogate
from ssd_core.search.gp.trend_surrogate import fit_trend_surrogate
from ssd_core.search.methods.protocol import Proposal, RoundPlan, SearchState
from ssd_core.search.model import Model
from ssd_core.search.pareto import non_dominated
from ssd_core.search.space import Space, row_keys

FIXED_DESIGNS = 50


class FixedDesigns:
    plans_ahead, pools_designs, caveat = False, False, ""
    description = (
        "The designs were a fixed, evenly spread set, each judged on its own simulations, as in the "
        "comparator cited below."
    )

    def plan(self, situation: SearchState) -> RoundPlan:
        problem = situation.problem
        hypotheses = problem.searched_hypotheses
        count = min(FIXED_DESIGNS, max(situation.budget // len(hypotheses), 1))
        designs = Space(problem, logarithmic=False).sobol(count, situation.seed)
        share = situation.budget // (len(designs) * len(hypotheses))
        made = {(each.design, each.hypothesis): each for each in situation.estimates}
        proposals, remaining = [], situation.remaining
        for design in map(tuple, designs.tolist()):
            for hypothesis in hypotheses:
                earlier = made.get((design, hypothesis))
                wanted = share - (earlier.simulations if earlier else 0)
                if 0 < wanted <= remaining and not (earlier and earlier.always_failed):
                    proposals.append(Proposal(design, hypothesis, wanted))
                    remaining -= wanted
        return RoundPlan(proposals)

    def fit(
        self, problem: Problem, estimates: Sequence[Estimate], ruled_out: Collection[Design] = ()
    ) -> Model[Surrogate]:
        return _UnpooledModel(problem, estimates, fit_trend_surrogate, ruled_out)

    def front(self, model: Model[Surrogate], thorough: bool) -> np.ndarray:
        designs = model.evaluated_in_bounds()
        designs = designs[model.assess(designs).adequate]
        designs = designs[np.isfinite(model.shown_objectives(designs)).all(axis=1)]
        return designs[non_dominated(model.shown_objectives(designs))]


class _UnpooledModel(Model[Surrogate]):
    """Its surrogates serve only the plots and the advice."""

    def intervals(self, name: str, designs: np.ndarray) -> np.ndarray:
        if name not in self.surrogates:
            return np.full((len(designs), 3), np.nan)
        surrogate = self.surrogates[name]
        return _own_intervals(surrogate, designs, surrogate.observed.aim.shown_confidence)

    def _limits(
        self, surrogate: Surrogate, designs: np.ndarray, mean: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        return _own_intervals(surrogate, designs, surrogate.observed.aim.confidence)[:, 1:].T


def _own_intervals(surrogate: Surrogate, designs: np.ndarray, confidence: float) -> np.ndarray:
    own = dict(
        zip(row_keys(surrogate.observed.designs), surrogate.observed.intervals(confidence), strict=True)
    )
    return np.array([own.get(key, np.full(3, np.nan)) for key in row_keys(designs)]).reshape(-1, 3)
