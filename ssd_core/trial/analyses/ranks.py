"""The Mann-Whitney test, by the normal approximation with a correction for ties but not for continuity."""

from functools import cache

import numpy as np

from ssd_core.trial.analyses.design import Design
from ssd_core.trial.analyses.estimate import Estimate
from ssd_core.trial.analyses.sample import Sample


def mann_whitney(design: Design, sample: Sample) -> Estimate:
    """Estimates the chance that a treated value is the higher, less a half. A margin shifts the values."""
    analysis = design.analysis

    @cache
    def shifted_by(null: float) -> np.ndarray:
        columns = []
        for weights in analysis.contrasts.weights:
            values, present = (
                sample.in_arms(each, weights != 0) for each in (sample.value, sample.weight > 0)
            )
            treated = weights[sample.sequence][weights[sample.sequence] != 0] > 0
            if null:
                values = (
                    values - null * treated
                    if analysis.scale == "difference"
                    else values / np.exp(null * treated)
                )
            columns.append(_superiority(np.where(present, values.round(9), np.inf), treated))
        return np.stack(columns, axis=2)

    def statistic(null: float, sign: int) -> np.ndarray:
        excess, se = shifted_by(null)
        return sign * excess / se

    value, se = shifted_by(0.0)
    return Estimate(value, se, own_statistic=statistic)


def _superiority(values: np.ndarray, treated: np.ndarray) -> np.ndarray:
    """Missing values are infinite."""
    order = np.argsort(values, axis=1)
    values = np.take_along_axis(values, order, axis=1)
    present = np.isfinite(values)
    treated = treated[order] & present
    starts = np.ones(values.shape, bool)
    starts[:, 1:] = values[:, 1:] != values[:, :-1]
    first = np.flatnonzero(starts)
    tied = np.diff(first, append=values.size)
    ranks = np.repeat(first % values.shape[1] + (tied + 1) / 2, tied).reshape(values.shape)
    count, on_treatment = present.sum(axis=1), treated.sum(axis=1)
    centred = (ranks - (count[:, None] + 1) / 2) * present
    pairs = 1.0 * on_treatment * (count - on_treatment)
    variance = pairs * (centred**2).sum(axis=1) / (count * (count - 1.0))
    return np.array([(centred * treated).sum(axis=1), np.sqrt(variance)]) / pairs
