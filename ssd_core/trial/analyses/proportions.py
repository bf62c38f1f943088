"""Tests of one or two proportions, and their exact posterior under beta priors."""

import numpy as np
from scipy import special

from ssd_core.trial.analyses.design import Design
from ssd_core.trial.analyses.estimate import Estimate
from ssd_core.trial.analyses.sample import Sample
from ssd_core.trial.outcomes.cells import with_effect

_LINKS = {"difference": np.positive, "ratio": np.log, "odds_ratio": special.logit}
_INVERSE_LINKS = {"difference": np.positive, "ratio": np.exp, "odds_ratio": special.expit}
_NODES, _WEIGHTS = special.roots_hermitenorm(32)


def proportions(design: Design, sample: Sample) -> Estimate:
    analysis, method = design.analysis, design.analysis.test.method or "score"
    events, sizes = _counts(design, sample)
    is_single = analysis.test.against is not None
    value, se = _wald(analysis.scale, events / sizes, sizes, is_single)

    def statistic(null: float, sign: int) -> np.ndarray:
        if is_single:
            return _one_group(method, events[0], sizes[0], _INVERSE_LINKS[analysis.scale](null), sign)
        if method == "exact":
            return _fisher(events, sizes, sign)
        score = sign * _score(analysis.scale, events, sizes, null)
        if method == "corrected":
            difference = np.abs(events[0] / sizes[0] - events[1] / sizes[1])
            return score * np.maximum(1 - (1 / sizes).sum(axis=0) / 2 / difference, 0)
        return score

    return Estimate(value, se, own_statistic=None if method == "wald" else statistic)


def beta_binomial(design: Design, sample: Sample) -> Estimate:
    """The statistic is the normal quantile of the posterior probability."""
    analysis, scale = design.analysis, design.analysis.scale
    events, sizes = _counts(design, sample)
    sides = _sides(design)
    prior_a, prior_b = (sides @ each / np.maximum(sides.sum(axis=2), 1) for each in analysis.beta_prior)
    a, b = events + prior_a[:, None], sizes - events + prior_b[:, None]
    is_single = analysis.test.against is not None

    def statistic(null: float, sign: int) -> np.ndarray:
        if is_single:
            return -sign * special.ndtri(
                special.betainc(a[0], b[0], np.clip(_INVERSE_LINKS[scale](null), 0, 1))
            )
        distinct, which = np.unique(np.concatenate([a, b]).reshape(4, -1), axis=1, return_inverse=True)
        above = _probability_above(distinct[:2], distinct[2:], scale, null)
        return sign * special.ndtri(above)[which].reshape(a.shape[1:])

    return Estimate(*_wald(scale, a / (a + b), a + b + 1, is_single), own_statistic=statistic)


def _sides(design: Design) -> np.ndarray:
    """By side, comparison and arm: the arms on trial, then those that they are compared with."""
    weights = design.analysis.contrasts.weights
    return 1.0 * np.array([weights > 0, weights < 0])


def _counts(design: Design, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    events, sizes = (
        sample.sequences.total(each)[..., 0] @ _sides(design).mT
        for each in (sample.value * sample.weight, sample.weight)
    )
    return events, np.broadcast_to(sizes, events.shape)


def _wald(
    scale: str, shares: np.ndarray, sizes: np.ndarray, is_single: bool
) -> tuple[np.ndarray, np.ndarray]:
    slope = {"difference": 1, "ratio": shares, "odds_ratio": shares * (1 - shares)}[scale]
    values, variances = _LINKS[scale](shares), shares * (1 - shares) / sizes / slope**2
    if is_single:
        return values[0], np.sqrt(variances[0])
    return values[0] - values[1], np.sqrt(variances.sum(axis=0))


def _one_group(method: str, events: np.ndarray, size: np.ndarray, null: float, sign: int) -> np.ndarray:
    if method == "exact":
        count, share = (events, null) if sign > 0 else (size - events, 1 - null)
        return -special.ndtri(np.where(count > 0, special.betainc(count, size - count + 1, share), 1))
    excess = events - size * null
    if method == "corrected":
        excess = np.sign(excess) * np.maximum(np.abs(excess) - 0.5, 0)
    return sign * excess / np.sqrt(size * null * (1 - null))


def _fisher(events: np.ndarray, sizes: np.ndarray, sign: int) -> np.ndarray:
    from scipy import stats  # slow to import

    side = 0 if sign > 0 else 1
    tables = np.stack([events[side] - 1, sizes.sum(axis=0), events.sum(axis=0), sizes[side]])
    distinct, which = np.unique(tables.reshape(4, -1), axis=1, return_inverse=True)
    return -special.ndtri(stats.hypergeom.sf(*distinct))[which].reshape(events.shape[1:])


def _score(scale: str, events: np.ndarray, sizes: np.ndarray, null: float) -> np.ndarray:
    """Pearson's test; with a margin, that of Farrington and Manning. No events at all is no evidence."""
    shares = (
        _restricted(scale, events, sizes, null)
        if null
        else events.sum(axis=0) / sizes.sum(axis=0) + 0 * events
    )
    variances, observed = shares * (1 - shares) / sizes, events / sizes
    if scale == "odds_ratio":
        excess, variance = events[0] - sizes[0] * shares[0], 1 / (1 / (variances * sizes**2)).sum(axis=0)
    elif scale == "ratio":
        excess, variance = (
            observed[0] - np.exp(null) * observed[1],
            variances[0] + np.exp(2 * null) * variances[1],
        )
    else:
        excess, variance = observed[0] - observed[1] - null, variances.sum(axis=0)
    return excess / np.sqrt(variance + 1e-12)


def _restricted(scale: str, events: np.ndarray, sizes: np.ndarray, null: float) -> np.ndarray:
    """The most likely pair of proportions that differ by the null value, found by bisection."""
    effect = null if scale == "difference" else np.exp(null)
    low, high = {"difference": (max(0, -null), min(1, 1 - null)), "ratio": (0, min(1, 1 / effect))}.get(
        scale, (0, 1)
    )
    control, step = np.full(events.shape[1:], (low + high) / 2), (high - low) / 4
    for _ in range(40):
        shares = np.stack([with_effect(control, scale, effect), control])
        divisor = {"difference": shares * (1 - shares), "ratio": 1 - shares}.get(scale, 1)
        control, step = control + step * np.sign(((events - sizes * shares) / divisor).sum(axis=0)), step / 2
    return shares


def _probability_above(a: np.ndarray, b: np.ndarray, scale: str, null: float) -> np.ndarray:
    """That the first proportion exceeds the second by the null value. Integrates over the better known."""
    flipped = a[0] * b[0] / (a[0] + b[0]) ** 3 < a[1] * b[1] / (a[1] + b[1]) ** 3
    a, b = np.where(flipped, a[::-1], a), np.where(flipped, b[::-1], b)
    shapes, which = np.unique([a[1], b[1]], axis=1, return_inverse=True)
    quantiles = special.betaincinv(*shapes[..., None], special.ndtr(_NODES))[which]
    bound = _INVERSE_LINKS[scale](_LINKS[scale](quantiles) + np.where(flipped, -null, null)[:, None])
    below = special.betainc(a[0, :, None], b[0, :, None], np.clip(bound, 0, 1)) @ (_WEIGHTS / _WEIGHTS.sum())
    return np.clip(np.where(flipped, below, 1 - below), 0, 1)
