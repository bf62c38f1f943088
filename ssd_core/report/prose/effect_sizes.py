"""The true effects that one test estimates, as numbers on the test's own scale."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ssd_core.trial.engine.analyses.analysis import Analysis
from ssd_core.trial.engine.outcomes.cells import NullEffect
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.plan import Plan
from ssd_core.trial.words.arms import (
    over_subgroups,
    tested_occasions,
    values_by_arm,
    with_shifts,
)
from ssd_core.trial.words.nouns import Nouns


class EffectSizes:
    def __init__(self, plan: Plan, analysis: Analysis, nouns: Nouns) -> None:
        self.plan, self.analysis, self.test, self.nouns = plan, analysis, analysis.test, nouns
        self.model: OutcomeModel = plan.generator.outcomes[analysis.outcome]
        self.cells, self.distribution = self.model.cells, self.model.distribution
        self.wording, self.values = self.distribution.as_tested(analysis, nouns)
        self.within = {self.test.within: 1} if self.test.within else {}
        self.is_slope = self.test.over_visits == "slope"

    @cached_property
    def subgroups(self) -> list[str]:
        """Those in which the effect differs, or is asked to."""
        return [
            name
            for name in self.plan.spec.subgroups
            if name not in self.within and (name == self.test.interaction_with or self._differs_in(name))
        ]

    def _differs_in(self, name: str) -> bool:
        if name not in self.cells.subgroups:
            return False
        inside, outside = (self.effects({name: side}) for side in (1, 0))
        return inside.shape != outside.shape or not np.allclose(inside, outside)

    def _scaled(self, values: np.ndarray, given: Mapping[str, int], model: OutcomeModel) -> np.ndarray:
        """By sequence, occasion and any piece or cut. What is added to every arm counts on another scale."""
        distribution, given = model.distribution, {**self.within, **given}
        if self.wording.is_brief and not distribution.is_link(self.wording.scale):
            values = np.broadcast_to(with_shifts(model, values, given)[:, None], values.shape)
        return over_subgroups(self.cells, distribution.on_scale(values, self.wording.scale), given)

    def effects(self, given: Mapping[str, int]) -> np.ndarray:
        """By comparison, stage of a schedule, and piece or cut. An axis with no variation has length 1."""
        scaled, timing = self._scaled(self.values, given, self.model), self.analysis.timing
        if self.cells.layout.has_schedule:
            by_arm = self._over_schedule(given)
        elif self.is_slope:
            centred = timing.times - timing.times.mean()
            by_arm = (centred @ scaled[:, timing.occasions] / (centred @ centred))[:, None]
        else:
            by_arm = scaled[:, tested_occasions(self.cells, self.analysis)].mean(axis=1, keepdims=True)
        effects = np.tensordot(self.analysis.contrasts.weights, by_arm, 1).round(12)
        effects = effects[:, :1] if np.allclose(effects, effects[:, :1]) else effects
        return effects[..., :1] if np.allclose(effects, effects[..., :1]) else effects

    def _gains(self, given: Mapping[str, int]) -> list[np.ndarray]:
        """Over no treatment in the same period: for each arm, in each of its cells, earliest on it first."""
        null = NullEffect(is_of_medians=self.analysis.is_of_medians)
        untreated = type(self.distribution)(replace(self.cells, null=null))
        values = untreated.as_tested(self.analysis, self.nouns)[1]
        without = self._scaled(values, given, replace(self.model, distribution=untreated))
        gains = self._scaled(self.values, given, self.model) - without
        return [gains[cells] for cells in self.cells_in_turn()]

    def _over_schedule(self, given: Mapping[str, int]) -> np.ndarray:
        """Without any carry-over into control. Arms with fewer cells are stretched to the same stages."""
        control, *others = self._gains(given)
        stages = max(map(len, others))
        return np.array([each[np.arange(stages) * len(each) // stages] for each in (0 * control, *others)])

    def carry_over(self) -> np.ndarray:
        """The effects, other than none, that linger in periods under control."""
        gains = self._gains({})[0].ravel() if self.cells.layout.has_schedule else np.zeros(0)
        return gains[~np.isclose(gains, 0)]

    def runs(self) -> np.ndarray:
        """For how many periods each cell's sequence has been on its arm."""
        schedule = self.cells.layout.schedule
        runs = np.ones(schedule.shape, int)
        for period in range(1, schedule.shape[1]):
            runs[:, period] += runs[:, period - 1] * (schedule[:, period] == schedule[:, period - 1])
        return runs

    def cells_in_turn(self) -> Iterator[tuple[np.ndarray, ...]]:
        layout, runs = self.cells.layout, self.runs()
        for arm in range(len(layout.arms)):
            rows, periods = np.nonzero(layout.schedule == arm)
            order = np.argsort(runs[rows, periods], kind="stable")
            yield rows[order], periods[order]

    def by_arm(self) -> list[np.ndarray]:
        is_averaged = self.distribution.wording(self.nouns).is_brief
        given = {} if is_averaged else dict.fromkeys(self.cells.subgroups, 0)
        return values_by_arm(self.model, self.values, self.analysis, given)
