"""The log-rank test, and comparisons of Kaplan-Meier curves. Simulated event times are never tied."""

from functools import cache

import numpy as np

from ssd_core.trial.analyses.design import Design
from ssd_core.trial.analyses.estimate import Estimate, of_independent_arms
from ssd_core.trial.analyses.sample import Sample

_EVENT, _TREATED = np.uint64(1), np.uint64(2)


def log_rank(design: Design, sample: Sample) -> Estimate:
    """The estimate is Peto's log hazard ratio. With a margin, the test is the score test at that ratio."""
    rho, gamma = (design.analysis.numbers.get(key, 0) for key in ("rho", "gamma"))
    risk_sets = []
    for weights in design.analysis.contrasts.weights:
        treated = weights[sample.sequence][weights[sample.sequence] != 0] > 0
        keys = _sorted_keys(sample, weights != 0, treated)[:, ::-1]
        event, treated = (keys & _EVENT).astype(float), (keys & _TREATED).astype(float) / 2
        at_risk = np.arange(1.0, keys.shape[1] + 1)
        weight = event
        if rho or gamma:
            before = np.ones(event.shape)
            before[:, :-1] = np.cumprod((1 - event / at_risk)[:, :0:-1], axis=1)[:, ::-1]
            weight = event * before**rho * (1 - before) ** gamma
        risk_sets.append((weight, treated, treated.cumsum(axis=1) / at_risk))

    @cache
    def score(null: float) -> np.ndarray:
        columns = []
        for weight, treated, share in risk_sets:
            if null:
                share = share * np.exp(null) / (1 + share * np.expm1(null))
            expected = weight * share
            columns.append(
                [np.vecdot(weight, treated) - expected.sum(axis=1), np.vecdot(expected, weight - expected)]
            )
        return np.stack(columns, axis=2)

    def statistic(null: float, sign: int) -> np.ndarray:
        excess, variance = score(null)
        return sign * excess / np.sqrt(variance)

    excess, variance = score(0.0)
    return Estimate(excess / variance, variance**-0.5, own_statistic=statistic)


def kaplan_meier(design: Design, sample: Sample) -> Estimate:
    """Survival at a milestone, or its restricted mean.

    As in R's survfit, a curve that ends early is carried forward. If every curve does, the result is NaN.
    """
    analysis, at = design.analysis, design.analysis.numbers["at"]
    values, variances, reach = [], [], []
    for arm in np.eye(sample.sequences.count, dtype=bool):
        keys = _sorted_keys(sample, arm, np.zeros(1, bool))
        time = (keys & ~(_EVENT | _TREATED)).view(float)
        at_risk = np.arange(keys.shape[1], 0.0, -1)
        event = (keys & _EVENT > 0) & (time <= at)
        survival = np.cumprod(1 - event / at_risk, axis=1)
        greenwood = event / (at_risk * np.maximum(at_risk - 1, 1e-300))
        if analysis.name == "milestone":
            value, influence = survival[:, -1], survival[:, -1:]
        else:
            time = np.minimum(time, at)
            influence = (survival * np.diff(time, append=at))[:, ::-1].cumsum(axis=1)[:, ::-1]
            value = time[:, 0] + influence[:, 0]
        reach.append((time[:, -1] >= at * (1 - 1e-12)) | (survival[:, -1] == 0))
        values.append(np.where(time[:, -1] > 0, value, np.nan))
        variances.append((influence**2 * greenwood).sum(axis=1))
    value = np.where(np.any(reach, axis=0), values, np.nan).T
    variance = np.column_stack(variances)
    if analysis.scale == "ratio":
        value, variance = np.log(value), variance / value**2
    return of_independent_arms(analysis.contrasts.weights, value, variance)


def _sorted_keys(sample: Sample, arms: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """Times followed, in order, with flags in their two lowest bits: sorting is far quicker than argsort.

    Positive floats sort as their bits do. Those not yet observed have time 0, and so are never at risk.
    """
    assert sample.event is not None
    present = sample.in_arms(sample.weight, arms)
    keys = np.where(present, sample.in_arms(sample.value, arms), 0).view(np.uint64) & ~(_EVENT | _TREATED)
    keys |= sample.in_arms(sample.event, arms) & present
    keys |= treated * _TREATED
    keys.view(float).sort(axis=1)
    return keys
