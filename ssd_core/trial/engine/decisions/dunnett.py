"""The level at which to test each of several arms against one control, by Dunnett's single-step method."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize, special

from ssd_core.trial.engine.analyses.analysis import Analysis
from ssd_core.trial.engine.analyses.sample import select
from ssd_core.trial.engine.outcomes.generator import Generator
from ssd_core.trial.keys.tests import Test

if TYPE_CHECKING:
    from ssd_core.trial.spec import TrialSpec

_NODES, _WEIGHTS = special.roots_hermitenorm(64)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_KEPT = np.abs(_NODES) < 7
TABLED_DF = np.array([1e7, 200, 100, 60, 40, 28, 20, 14, 10, 7, 5, 4, 3, 2, 1])


def arm_information(analysis: Analysis, generator: Generator) -> np.ndarray:
    """In proportion to the reciprocal of the variance of each arm's mean."""
    layout = analysis.layout
    if layout.has_schedule or not arms_differ_in_precision(layout.spec, analysis.test):
        return layout.rows(layout.planned)
    sample = select(analysis, generator.typical())
    values = sample.value if sample.event is None else sample.event
    present = np.broadcast_to(sample.weight > 0, values.shape)[..., -1]
    counts = sample.units.total(present)
    means = sample.units.total(np.where(present, values[..., -1], 0)) / np.maximum(counts, 1)
    is_pooled = analysis.test.get("variance") != "unequal" and not layout.has_clusters
    information = []
    for arm, planned in enumerate(layout.planned):
        own, has_data = means[:, layout.unit_sequence == arm], counts[:, layout.unit_sequence == arm] > 0
        information.append(planned * has_data.mean() / (1 if is_pooled else own[has_data].var()))
    return np.where(np.isfinite(information).all() and min(information) > 0, information, layout.planned)


def arms_differ_in_precision(spec: "TrialSpec", test: Test) -> bool:
    """Other than by their number of people or clusters."""
    outcome = spec.outcomes.get(test.outcome or "") or next(iter(spec.outcomes.values()))
    by_visit = spec.dropout and spec.dropout.by_visit
    stated = [spec.dropout and spec.dropout.share, by_visit and isinstance(by_visit, list) and by_visit[0]]
    if spec.clusters:
        stated += [
            spec.clusters.size,
            outcome.icc,
            outcome.get("cluster_sd"),
            outcome.subcluster_icc,
            outcome.get("subcluster_sd"),
        ]
    if spec.clusters or test.get("variance") == "unequal":
        stated += [
            outcome.get("sd"),
            outcome.get("residual_sd"),
            outcome.get("cv"),
            outcome.get("residual_cv"),
            outcome.get("log_sd"),
        ]
    return any(isinstance(each, list) for each in stated)


def dunnett_scores(shares: tuple[float, ...], level: float, tails: int, df: np.ndarray | float) -> np.ndarray:
    """The z whose p-value is that of the critical t.

    A share is an arm's part of its own information and control's, and two comparisons have a correlation
    of sqrt(share_i * share_j).
    """
    wanted = 1 / np.nan_to_num(df, nan=np.inf, posinf=np.inf)
    first = max(np.searchsorted(1 / TABLED_DF, np.min(wanted), side="right") - 1, 0)
    nodes = TABLED_DF[first : np.searchsorted(1 / TABLED_DF, np.max(wanted)) + 1]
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
