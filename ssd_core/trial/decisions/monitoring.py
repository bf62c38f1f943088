"""Take a batch of trials through their looks, until each has stopped."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ssd_core.trial.analyses.estimate import Estimate
from ssd_core.trial.analyses.run import analyse
from ssd_core.trial.data import Data
from ssd_core.trial.decisions.allocation import close_arms, resize
from ssd_core.trial.decisions.calendar import Calendar
from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.decisions.family import Family
from ssd_core.trial.decisions.looks import Looks
from ssd_core.trial.decisions.reestimation import Reestimation

_ROUNDING = 1e-9  # so that a p-value equal to the level is significant


@dataclass(frozen=True)
class Rules:
    family: Family
    looks: Looks
    calendar: Calendar
    reestimation: Reestimation | None


@dataclass(frozen=True)
class Look:
    """One look at the trials that were still running."""

    number: int  # from 1
    trials: np.ndarray  # their places in the batch
    date: np.ndarray
    data: Data
    estimates: list[Estimate]
    rejected: np.ndarray  # trial, comparison
    failed: np.ndarray
    stops: np.ndarray


class Monitor:
    def __init__(self, rules: Rules, data: Data, rng: np.random.Generator) -> None:
        self.rules, self.data, self.layout = rules, data, rules.family.criteria[0].analysis.layout
        self._rng = rng
        shape = len(data), rules.family.count
        self.trials = np.arange(len(data))
        self.size = np.ones(len(data))  # as a multiple of the planned one
        self.is_open, self.rejected = np.ones(shape, bool), np.zeros(shape, bool)
        self.recruiting = np.ones((len(data), len(self.layout.arms)), bool)
        self.history = np.full((*shape, rules.looks.count), np.nan)  # of what is compared with the boundaries
        self.interim: list[np.ndarray] = []  # each test's one-sided scores at the last look

    def looks(self) -> Iterator[Look]:
        plan = self.rules.reestimation
        if plan and plan.is_blinded:
            share = np.full(1, plan.after)
            date, _ = self.rules.calendar.when(self.data, share, share)
            pilot = self.data.at(date, share)
            self._resize(date, plan.blinded_size(self.rules.family.criteria[0], pilot, self._final_bound()))
        for index in range(self.rules.looks.count):
            look = self._look(index)
            yield look
            if look.stops.all():
                return
            self._carry_on(look)

    def _look(self, index: int) -> Look:
        family, looks = self.rules.family, self.rules.looks
        is_last = index == looks.count - 1
        date, data = self._data_at(index)
        estimates = [analyse(criterion.design, data) for criterion in family.criteria]
        statistic, score = self._evidence(estimates, is_last)
        failed = (np.isnan(score) & self.is_open).any(axis=1)
        is_made = self._takes_place(index, date)
        statistic, score = (np.where(is_made[:, None], each, np.nan) for each in (statistic, score))
        is_given = looks.efficacy.key == "efficacy" and index < len(looks.efficacy.values)
        self.history[..., index] = np.where(self.is_open, statistic if is_given else score, np.nan)
        significant = family.rejections(lambda among: self._crosses(among, estimates))
        self.rejected = self.rejected | (self.is_open & significant & (not self.rules.calendar.impossibility))
        stops = np.ones(len(score), bool)
        if not is_last:
            self._close(index, statistic if looks.futility.key == "futility" else score, score, is_made)
            stops = self._is_decided()
        plan = self.rules.reestimation
        if plan and not plan.is_blinded and index == looks.count - 2:
            first = np.where(self.is_open, score, np.nan)[:, family.columns[0]]
            self._resize(date, plan.unblinded_size(first, estimates[0], self._final_bound()))
        return Look(index + 1, self.trials, date, data, estimates, self.rejected, failed, stops)

    def _resize(self, date: np.ndarray, size: np.ndarray) -> None:
        if self.rules.calendar.events:
            self.size = size
        else:
            self.data, self.size = resize(self.layout, self.data, date, size)

    def _evidence(self, estimates: list[Estimate], is_last: bool) -> tuple[np.ndarray, np.ndarray]:
        """By trial and comparison: the test's own statistic, and the z with the same p-value."""
        plan, earlier, self.interim = self.rules.reestimation, self.interim, []
        statistics, scores = [], []
        for at, criterion in enumerate(self.rules.family.criteria):
            statistic, score = criterion.evidence(estimates[at])
            if is_last and plan and plan.is_weighted:
                statistic = score = plan.weighted(earlier[at], score, self.size)
            self.interim.append(score)
            statistics.append(criterion.combined(statistic))
            scores.append(criterion.combined(score))
        return np.hstack(statistics), np.hstack(scores)

    def _is_decided(self) -> np.ndarray:
        family = self.rules.family
        is_over = ~family.succeeds(self.rejected | self.is_open) | ~self.is_open.any(axis=1)
        return (
            is_over if self.rules.looks.continue_after_success else is_over | family.succeeds(self.rejected)
        )

    def _data_at(self, index: int) -> tuple[np.ndarray, Data]:
        looks, calendar = self.rules.looks, self.rules.calendar
        if looks.count == 1 and not (self.rules.reestimation or self.layout.spec.end):
            return calendar.latest(self.data), self.data
        return calendar.look(self.data, looks, index, self.size)

    def _takes_place(self, index: int, date: np.ndarray) -> np.ndarray:
        """A dated look does not, once the events have ended the trial; nor one whose events never come."""
        looks, calendar = self.rules.looks, self.rules.calendar
        if calendar.events and index < len(looks.times):
            return date < calendar.final_date(self.data, self.size)
        if calendar.needs_events:
            return calendar.has_events(self.data, looks.fractions[index] * self.size)
        return np.ones(len(date), bool)

    def _crosses(self, among: int | None, estimates: list[Estimate]) -> np.ndarray:
        family, looks, parts = self.rules.family, self.rules.looks, []
        for criterion, columns, estimate in zip(family.criteria, family.columns, estimates, strict=True):
            if family.multiplicity == "dunnett" and looks.count == 1 and _pools_variance(criterion):
                bounds = family.dunnett_scores(criterion, estimate.df)[..., None]
            else:
                tail = criterion.tail / among if among else family.strictest_tail(criterion)
                bounds = looks.efficacy_bounds(criterion, tail)
            parts.append((self.history[:, columns] >= bounds - _ROUNDING).any(axis=2))
        return np.concatenate(parts, axis=1)

    def _close(self, index: int, for_futility: np.ndarray, score: np.ndarray, is_made: np.ndarray) -> None:
        """End the comparisons that are decided, futile, or of arms that are not among the best."""
        family, looks = self.rules.family, self.rules.looks
        self.is_open = self.is_open & ~self.rejected
        for criterion, columns in zip(family.criteria, family.columns, strict=True):
            bound = looks.futility_bounds(criterion, family.strictest_tail(criterion))[index]
            self.is_open[:, columns] &= ~(for_futility[:, columns] < bound)
        if looks.keep_best:
            first = family.columns[0]
            contending = np.where(self.is_open[:, first], np.nan_to_num(score[:, first], nan=-99), -np.inf)
            # Ties are broken by lot, from a stream of its own so that it changes no data.
            lots = self._rng.spawn(1)[0].random(contending.shape)
            places = np.argsort(np.lexsort((lots, -contending.round(7)), axis=1), axis=1)
            dropped = (places >= looks.keep_best[index]) & ~self.rejected[:, first] & is_made[:, None]
            dropped_arms = dropped @ (family.criteria[0].analysis.contrasts.weights > 0)
            self.is_open &= ~(dropped_arms @ family.involves.T)
        if family.multiplicity == "fixed_order":  # nothing that follows a lost comparison can be rejected
            self.is_open &= np.logical_and.accumulate(self.is_open | self.rejected, axis=1)

    def _carry_on(self, look: Look) -> None:
        """Keep the trials that are running, and recruit no more to arms that have nothing left to show."""
        involves, was_open = self.rules.family.involves, self.recruiting
        self.recruiting = (self.is_open @ involves) | ~involves.any(axis=0) | look.stops[:, None]
        if (was_open & ~self.recruiting).any() and not self.layout.has_schedule:
            self.data = close_arms(self.layout, self.data, look.data, look.date, was_open, self.recruiting)
        if look.stops.any():
            running = np.flatnonzero(~look.stops)
            self.data, self.interim = self.data.take(running), [each[running] for each in self.interim]
            self.trials, self.size = self.trials[running], self.size[running]
            self.history, self.recruiting = self.history[running], self.recruiting[running]
            self.is_open, self.rejected = self.is_open[running], self.rejected[running]

    def _final_bound(self) -> float:
        criterion = self.rules.family.criteria[0]
        return self.rules.looks.efficacy_bounds(criterion, self.rules.family.strictest_tail(criterion))[-1]


def _pools_variance(criterion: Criterion) -> bool:
    return (
        criterion.analysis.name in ("t_test", "ancova", "cluster_means")
        and criterion.analysis.variance == "pooled"
    )
