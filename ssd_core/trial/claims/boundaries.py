"""Measuring a boundary from the decisions that were made on each side of it."""

import numpy as np
from scipy import special

from ssd_core.trial.claims.claim import Claim, Scale

POSTERIOR: Scale = special.ndtri, special.ndtr
_CLOSE_SCORES = 0.005


def p_value_scale(sides: int) -> Scale:
    return lambda p: -special.ndtri(p / sides), lambda score: sides * special.ndtr(-score)


def boundary_claim(
    words: str, stated: float, scores: np.ndarray, is_above: np.ndarray, scale: Scale
) -> Claim:
    """A boundary lies between the highest score that was judged below it and the lowest judged above."""
    is_known = np.isfinite(scores)
    below, above = (
        scores[is_known & ~is_above].max(initial=-np.inf),
        scores[is_known & is_above].min(initial=np.inf),
    )
    holds = bool(below - _CLOSE_SCORES <= scale[0](stated) <= above + _CLOSE_SCORES)
    if holds and np.isinf(above - below):
        return Claim(words, stated)
    return Claim(
        words, stated, float(scale[1](np.mean([each for each in (below, above) if np.isfinite(each)]))), holds
    )
