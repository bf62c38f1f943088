"""Generalised least squares on each unit's means, which covers the usual formulas and design effects."""

from collections.abc import Iterator

import numpy as np

from ssd_core.trial.engine.analyses.analysis import Analysis
from ssd_core.trial.engine.analyses.design import DesignMatrix
from ssd_core.trial.engine.analyses.estimate import Effects
from ssd_core.trial.engine.approximation.moments import Moments, moments_of
from ssd_core.trial.engine.outcomes.generator import OutcomeModel
from ssd_core.trial.keys.outcomes import DataType

_MOST_VARIED = 0.7  # of cluster sizes: beyond it, the mean of 1 / size turns on how the smallest are rounded
_FIXED = 1e6  # a random effect of this many times the variance is as good as a fixed one


def of_means(design: DesignMatrix, model: OutcomeModel, df: float = np.inf) -> Effects:
    analysis, layout = design.analysis, design.analysis.layout
    moments = moments_of(model, analysis)
    columns = design.by_sequence.shape[2]
    information, score = np.zeros((columns, columns)), np.zeros(columns)
    for sequence, units in enumerate(layout.planned):
        mean, covariance = _responses(
            analysis, moments.mean[sequence], _of_unit(analysis, model, moments, sequence)
        )
        for share, seen in _patterns(analysis, model, sequence):
            x = design.by_sequence[sequence, seen]
            weighted = units * share * np.linalg.solve(covariance[np.ix_(seen, seen)], x).T
            information += weighted @ x
            score += weighted @ mean[seen]
    inverse, contrasts = np.linalg.pinv(information, 1e-12, hermitian=True), design.arm_contrasts
    value, covariance = contrasts @ inverse @ score, contrasts @ inverse @ contrasts.T
    return Effects(value, covariance, _method(analysis), df, tuple(_ignored(analysis, model)))


def _ignored(analysis: Analysis, model: OutcomeModel) -> Iterator[str]:
    """Generalised least squares uses the true covariance, which the analysis may not."""
    reader, clustering = model.cells.reader, analysis.layout.clustering
    patterns = (reader[key] for key in ("person_correlation", "cluster_correlation") if reader.has(key))
    is_patterned = clustering.turnover or any(not each.has("constant") for each in patterns)
    is_patterned = is_patterned or (reader.has("slope_sd") and analysis.has_unit_effects)
    if analysis.timing.count > 2 and is_patterned and not analysis.models_each_visit:
        yield "the covariance that the analysis assumes"
    if analysis.weighs_clusters_equally and clustering.size_cv > _MOST_VARIED:
        yield "the smallest clusters"


def with_shared_arms(analysis: Analysis, sizes: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The covariance of comparisons that have these variances, and are correlated as those of means are."""
    weights = analysis.contrasts.weights
    of_means = (weights / sizes) @ weights.T
    scale = np.sqrt(variances / of_means.diagonal())
    return of_means * np.outer(scale, scale)


def _of_unit(analysis: Analysis, model: OutcomeModel, moments: Moments, sequence: int) -> np.ndarray:
    """The covariance over occasions of one person's measurements, or of one cluster's means."""
    clustering = analysis.layout.clustering
    cluster, subcluster, person = (moments.covariances[level][sequence] for level in moments.covariances)
    if not analysis.layout.has_clusters:
        return person
    occasions = np.arange(len(person))
    staying = (1 - clustering.turnover) ** np.abs(occasions[:, None] - occasions)
    retained = 1 - model.follow_up.lost[sequence]
    people = clustering.size[sequence] * np.maximum(retained[:, None], retained)
    if analysis.weighs_clusters_equally and clustering.subclusters == 1:
        harmonic = people * (1 - min(clustering.size_cv, _MOST_VARIED) ** 2)  # the mean, of gamma sizes
        return cluster + subcluster + person * staying / harmonic
    unequal = 1 + clustering.size_cv**2
    of_cluster = cluster * (1 + (unequal - 1) / clustering.subclusters)
    return of_cluster + (subcluster * unequal + person * staying / people) / clustering.subclusters


def _responses(analysis: Analysis, mean: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for what is modelled, once the baseline has been used and any summary made."""
    timing = analysis.timing
    weights = np.eye(len(mean))[timing.occasions]
    if timing.baseline == "change":
        weights[:, 0] -= 1
    if timing.summary == "average":
        weights = weights.mean(axis=0, keepdims=True)
    elif timing.summary == "slope":
        centred = timing.times - timing.times.mean()
        weights = centred[None] @ weights / (centred @ centred)
    if timing.baseline.startswith("covariate"):
        covariance = covariance - np.outer(covariance[0], covariance[0]) / covariance[0, 0]
    covariance = weights @ covariance @ weights.T
    return weights @ mean, covariance + (_FIXED * covariance.max() if analysis.has_unit_effects else 0)


def _patterns(analysis: Analysis, model: OutcomeModel, sequence: int) -> Iterator[tuple[float, np.ndarray]]:
    """Each share of the units, with the responses that they give."""
    layout, timing = analysis.layout, analysis.timing
    planned = layout.measured[sequence] if layout.has_schedule else np.ones(timing.count, bool)
    if layout.has_clusters:
        yield 1 - layout.clustering.dropout * layout.clustering.in_sequence[sequence], planned
        return
    retained = 1 - model.follow_up.lost[sequence, timing.occasions[-timing.count :]]
    for last, share in enumerate(-np.diff(retained, append=0)):
        if (seen := planned & (np.arange(timing.count) <= last)).any():
            yield share, seen


def residual_df(design: DesignMatrix, model: OutcomeModel) -> float:
    """Those of a t test of the units."""
    analysis, layout = design.analysis, design.analysis.layout
    units = layout.planned * (1 if layout.has_clusters else 1 - model.follow_up.lost[:, -1])
    if analysis.has_unit_effects:
        return max(units @ (layout.measured.sum(axis=1) - 1) - design.by_sequence.shape[2] + 1, 1)
    covariates = len(analysis.test.adjust) + analysis.timing.baseline.startswith("covariate")
    return max(units.sum() - len(layout.arms) - covariates, 1)


def _method(analysis: Analysis) -> str:
    layout = analysis.layout
    if analysis.timing.count > 1:
        return "the generalised least squares formula"
    formulas = {
        DataType.BINARY: "the normal approximation for proportions",
        DataType.COUNT: "the normal approximation for rates",
    }
    formula = formulas.get(analysis.data, "the standard formula for means")
    formula = "Whitehead's formula" if analysis.family == "ordinal" else formula
    if analysis.weighs_clusters_equally and layout.clustering.size_cv:
        return f"{formula} in equally weighted clusters"
    return f"{formula} with a design effect" if layout.has_clusters else formula
