"""Test designs one after another on fresh simulations, with one error rate for them all.

A sequence goes on until a design is not shown to be adequate. An inadequate design can then be confirmed only
if the first inadequate one to be tested passes, so the whole sequence has one test's error rate, however the
designs were chosen. After a failure a new sequence starts, with its own share of the error.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design, Problem
from ssd_core.search.observations import Aim
from ssd_core.search.simulations import Simulations

ERROR_SHARES = (0.75, 0.15, 0.05, 0.05)  # of the first sequence, and of each after a failure
LookSizes = Mapping[str, Sequence[int]]  # by hypothesis, the simulations at the first look and at any second


class DesignTests:
    def __init__(self, problem: Problem, simulations: Simulations) -> None:
        self._problem, self._simulations = problem, simulations
        self.tested: list[Design] = []
        self.confirmed: Design | None = None  # the latest to pass
        self.failures = 0

    @property
    def has_error_left(self) -> bool:
        return self.failures < len(ERROR_SHARES)

    def confidence(self, name: str, looks: int) -> float:
        """What each look must show of a constraint. The looks share the sequence's error equally."""
        error = 1 - self._problem.simulated_constraints[name].confidence
        return 1 - error * ERROR_SHARES[self.failures] / looks

    def test(self, design: Design, looks: LookSizes) -> int:
        """The second look is taken only if it would probably pass. Returns the simulations made."""
        sizes = {hypothesis: each[0] for hypothesis, each in looks.items()}
        estimates = self._simulations.test(design, sizes)
        unmet = self._unmet(estimates, looks)
        if unmet and not self._unmet(estimates, looks, projected=True):
            sizes |= {hypothesis: looks[hypothesis][-1] for hypothesis in unmet}
            estimates = self._simulations.test(design, sizes)
            unmet = self._unmet(estimates, looks)
        self.tested.append(design)
        if unmet or any(estimate.always_failed for estimate in estimates.values()):
            self.failures += 1
        else:
            self.confirmed = design
        return sum(sizes.values())

    def _unmet(
        self, estimates: Mapping[str, Estimate], looks: LookSizes, projected: bool = False
    ) -> set[str]:
        """The hypotheses under which a constraint is not shown to hold: now, or were the estimate to last."""
        unmet = set()
        for (name, constraint), hypothesis in product(self._problem.simulated_constraints.items(), estimates):
            if hypothesis not in self._problem.cases[name]:
                continue
            aim, tally = Aim.of(self._problem, name), estimates[hypothesis].tally(constraint.output or "")
            confidence = self.confidence(name, len(looks[hypothesis]))
            estimate, *limits = tally.interval(aim.is_rate([tally]), aim.direction, confidence)
            if projected:
                shrinkage = min(math.sqrt(tally.simulations / looks[hypothesis][-1]), 1)
                limits = [estimate + shrinkage * (limit - estimate) for limit in limits]
            if not aim.is_met(*limits):
                unmet.add(hypothesis)
        return unmet
