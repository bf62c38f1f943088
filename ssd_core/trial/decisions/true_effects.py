"""Where each comparison's true effect lies against its null, as far as the outcome's parameters tell."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import special

from ssd_core.trial.decisions.criterion import Criterion
from ssd_core.trial.decisions.null import is_known, is_of_medians
from ssd_core.trial.outcomes.cells import NullEffect
from ssd_core.trial.outcomes.continuous import LogNormal
from ssd_core.trial.outcomes.discrete import Ordinal
from ssd_core.trial.outcomes.distribution import Distribution
from ssd_core.trial.outcomes.generator import OutcomeModel
from ssd_core.trial.outcomes.survival import TimeToEvent

# "within" the null is harm, or beyond a margin. "real" is an effect that the test is right to find.
Standing = Literal["at", "within", "real", "unknown"]
_OF_MARGIN, _OF_LEVEL = 0.02, 0.002  # a value that was typed may have been rounded by this much


def standings(criterion: Criterion, model: OutcomeModel) -> list[Standing]:
    """For each of the test's comparisons."""
    analysis, test = criterion.analysis, criterion.analysis.test
    is_nil = not test.margin and test.against is None
    if test.interaction_with or not (is_nil or is_known(analysis, model)):
        return ["unknown"] * criterion.count
    found = [_standing(criterion, each) for each in true_effects(criterion, model)]
    if criterion.is_overall:
        order: tuple[Standing, ...] = ("real", "unknown", "at")
        return [next(each for each in order if each in found)]
    return found


def true_effects(criterion: Criterion, model: OutcomeModel) -> np.ndarray:
    """On the scale of the estimate: by comparison, and then by whatever else the effect may vary with."""
    with np.errstate(all="ignore"):
        return np.einsum("ca,a...->c...", criterion.analysis.contrasts.weights, _arm_values(criterion, model))


def _standing(criterion: Criterion, effects: np.ndarray) -> Standing:
    """From the effect in each subgroup and at each time that is tested."""
    rounding = _OF_MARGIN * max(map(abs, criterion.margins)) + _OF_LEVEL * abs(criterion.against) + 1e-9
    beyond = [sign * (effects - null) for null, sign in zip(criterion.nulls, criterion.signs, strict=True)]
    if not np.isfinite(effects).all():
        return "unknown"
    if any((np.abs(each) <= rounding).all() for each in beyond):
        return "at"
    is_shown = [(each >= -rounding).all() for each in beyond]
    is_not_shown = [(each <= rounding).all() for each in beyond]
    is_equivalence = criterion.analysis.test.aim == "equivalence"
    if all(is_shown) if is_equivalence else any(is_shown):
        return "real"
    return "within" if (any(is_not_shown) if is_equivalence else all(is_not_shown)) else "unknown"


def _arm_values(criterion: Criterion, model: OutcomeModel) -> np.ndarray:
    """On the scale of the estimate: by arm, and then by whatever else the effect may vary with."""
    cells, analysis, test = model.cells, criterion.analysis, criterion.analysis.test
    values = _estimated(criterion, model.distribution)
    if test.against is None and cells.layout.has_schedule:  # arms are in different periods, so take those out
        nil = NullEffect(is_of_medians=is_of_medians(analysis))
        untreated = type(model.distribution)(replace(cells, null=nil))  # type: ignore[call-arg]
        values = values - _estimated(criterion, untreated)
    if test.within in cells.subgroups:
        is_in = (np.arange(values.shape[1]) >> cells.subgroups.index(test.within)) & 1
        values = values[:, np.flatnonzero(is_in)]
    arms, schedule = range(len(cells.layout.arms)), cells.layout.schedule[:, cells.occasions]
    if cells.layout.has_schedule:
        by_arm = [np.moveaxis(values, 2, 1)[schedule == arm] for arm in arms]
        return np.array([each[0] if np.allclose(each, each[0]) else each[0] * np.nan for each in by_arm])
    timing = analysis.timing
    values = values[[list(schedule[:, -1]).index(arm) for arm in arms]][:, :, timing.occasions]
    if test.over_visits == "slope":
        centred = timing.times - timing.times.mean()
        return np.moveaxis(values, 2, -1) @ (centred / (centred @ centred))
    weights = timing.target if timing.count == len(timing.times) else np.ones(len(timing.times))
    return np.moveaxis(values, 2, -1) @ (weights / weights.sum())


def _estimated(criterion: Criterion, distribution: Distribution) -> np.ndarray:
    """What the test estimates, for each cell, with a last axis for times or cuts."""
    analysis = criterion.analysis
    if isinstance(distribution, TimeToEvent):
        if analysis.scale == "hazard_ratio":
            times = np.append(distribution.starts[1:], distribution.starts[-1] + distribution.location.max())
            return np.log(-np.log(distribution.survival(times)))
        shares = np.arange(0.5, 1000) / 1000 if analysis.name == "restricted_mean" else np.ones(1)
        values = distribution.survival(analysis.numbers["at"] * shares).mean(axis=-1)
        values = values * (analysis.numbers["at"] if analysis.name == "restricted_mean" else 1)
    elif isinstance(distribution, Ordinal) and analysis.scale == "odds_ratio":
        return -distribution.cuts
    elif isinstance(distribution, LogNormal):
        values = np.exp(distribution.log_median + (0 if is_of_medians(analysis) else distribution.sd**2 / 2))
        values = values * (1 - distribution.zeros)
    else:
        values = distribution.location
    if analysis.scale != "difference":
        values = special.logit(values) if analysis.scale == "odds_ratio" else np.log(values)
    return values[..., None]
