"""The level at which to test each of several arms against one control, by Dunnett's single-step method."""

from functools import lru_cache

import numpy as np
from scipy import optimize, special

_NODES, _WEIGHTS = special.roots_hermitenorm(64)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_KEPT = np.abs(_NODES) < 7
_DF = np.array([1e7, 200, 100, 60, 40, 28, 20, 14, 10, 7, 5, 4, 3, 2, 1])


def dunnett_scores(shares: tuple[float, ...], level: float, tails: int, df: np.ndarray | float) -> np.ndarray:
    """The z whose p-value is that of the critical t. A share is an arm's part of itself and control."""
    wanted = 1 / np.nan_to_num(df, nan=np.inf, posinf=np.inf)
    first = max(np.searchsorted(1 / _DF, np.min(wanted), side="right") - 1, 0)
    nodes = _DF[first : np.searchsorted(1 / _DF, np.max(wanted)) + 1]
    return np.interp(wanted, 1 / nodes, [_score(shares, level, tails, each) for each in nodes])


@lru_cache(maxsize=4096)
def _score(shares: tuple[float, ...], level: float, tails: int, df: float) -> float:
    # Given the control's mean and the estimated standard deviation, the comparisons are independent.
    control, weights = _NODES[_KEPT], _WEIGHTS[_KEPT]
    sd = np.sqrt(special.chdtri(df, special.ndtr(control)) / df)[:, None, None]
    distinct, counts = np.unique(shares, return_counts=True)
    shift, spread = control[:, None] * np.sqrt(distinct), np.sqrt(1 - distinct)

    def excess(score: float) -> float:
        bound = -special.stdtrit(df, special.ndtr(-score)) * sd
        inside = special.ndtr((bound - shift) / spread)
        if tails == 2:
            inside = inside - special.ndtr((-bound - shift) / spread)
        return 1 - weights @ (inside**counts).prod(axis=2) @ weights - level

    unadjusted, bonferroni = -special.ndtri(level / tails / np.array([1, len(shares)]))
    if excess(bonferroni) >= 0 or excess(unadjusted) <= 0:
        return bonferroni
    return optimize.brentq(excess, unadjusted, bonferroni, xtol=1e-7)
