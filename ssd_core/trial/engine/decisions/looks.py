"""When the looks are, and the boundary that a comparison must cross to succeed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ssd_core.trial.engine.decisions.boundaries import NEVER, Fractions
from ssd_core.trial.engine.decisions.criterion import Criterion
from ssd_core.trial.engine.decisions.family import Family
from ssd_core.trial.keys.fields import MAX_LOOKS
from ssd_core.trial.reader import Reader

_CLOSEST_LOOKS = 0.005


@dataclass(frozen=True)
class Boundary:
    """That of a trial which cannot succeed early. A rule for efficacy extends it."""

    values: tuple[float, ...] = ()  # any that are given as they stand, from the first look
    stops_early: bool = False
    is_of_statistic: bool = False  # the values are of the test's own statistic, and not of its z
    is_of_posterior: bool = False

    def scores(self, fractions: Fractions, criterion: Criterion, tail: float) -> np.ndarray:
        """At each look, for a one-sided level of `tail` in all."""
        return np.array([NEVER] * (len(fractions) - 1) + [-special.ndtri(tail)])


@dataclass(frozen=True)
class Looks:
    fractions: Fractions = (1.0,)  # of the planned size or events; the last look is the final analysis
    times: tuple[float, ...] = ()  # of the interim looks, if they are by the calendar
    continue_after_success: bool = False
    efficacy: Boundary = Boundary()

    @property
    def count(self) -> int:
        return len(self.fractions)

    def efficacy_bounds(self, criterion: Criterion, tail: float) -> np.ndarray:
        return self.efficacy.scores(self.fractions, criterion, tail)


def read_looks(looks: Reader, family: Family, information_at: Callable[[np.ndarray], np.ndarray]) -> Looks:
    """`information_at` gives the share of the final information that is expected at each date."""
    if looks.table is None:
        return Looks()
    if any(criterion.is_overall for criterion in family.criteria):
        raise looks.mistake("", 'An overall test does not combine with looks. Use compare = "with_control".')
    return Looks(*_timing(looks, information_at), looks.table.continue_after_success)


def _timing(
    looks: Reader, information_at: Callable[[np.ndarray], np.ndarray]
) -> tuple[Fractions, tuple[float, ...]]:
    times = looks.increasing("times")
    count = looks.whole("count", default=max(len(times) + 1, 2))
    fractions = np.arange(1, count + 1) / count
    if looks.has("fractions"):
        fractions = np.unique([*looks.increasing("fractions"), 1])
        if not 1 < len(fractions) <= MAX_LOOKS or (times.size and len(fractions) != count):
            raise looks.mistake(
                "fractions", f"Give one below 1 for each interim look, and at most {MAX_LOOKS}."
            )
        if np.diff(fractions, prepend=0).min() < _CLOSEST_LOOKS:
            raise looks.mistake("fractions", f"Looks must be at least {_CLOSEST_LOOKS} apart. Remove one.")
    elif times.size:
        steps = _CLOSEST_LOOKS * np.arange(1, count + 1)
        beyond = np.nan_to_num(np.append(information_at(times), 1)) - steps
        fractions = np.maximum.accumulate(beyond.clip(0, 1 - steps[-1])) + steps  # at least a step apart
    return tuple(fractions.round(9) if times.size else fractions), tuple(times)
