"""Search along one size while others follow it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ssd_core.problem.estimates import Estimate
from ssd_core.problem.model import Design
from ssd_core.problem.sizing import Proportional
from ssd_core.search.methods.protocol import Proposal
from ssd_core.search.simulations import Simulations


class ProportionalSimulations:
    """To the search, the sizes that follow seem to be held. What is simulated is the whole design."""

    def __init__(self, problem: Proportional, simulations: Simulations) -> None:
        self._problem, self._simulations = problem, simulations

    def estimates(self) -> list[Estimate]:
        return [
            replace(each, design=self._as_held(each.design))
            for each in self._simulations.estimates()
            if self._whole(each.design) == each.design
        ]

    def search(self, proposals: Sequence[Proposal]) -> None:
        self._simulations.search(
            [Proposal(self._whole(each.design), each.hypothesis, each.simulations) for each in proposals]
        )

    def test(self, design: Design, sizes: Mapping[str, int]) -> Mapping[str, Estimate]:
        return self._simulations.test(self._whole(design), sizes)

    def _whole(self, design: Design) -> Design:
        return tuple(self._problem.whole(np.array([design]))[0].tolist())

    def _as_held(self, design: Design) -> Design:
        pairs = zip(self._problem.parameters.items(), design, strict=True)
        return tuple(
            float(each.low) if name in self._problem.multiples else value for (name, each), value in pairs
        )
