"""Regressions without random effects: linear, generalised linear, GEE and Cox."""

from dataclasses import replace

import numpy as np

from ssd_core.trial.analyses.analysis import Analysis
from ssd_core.trial.analyses.design import Design
from ssd_core.trial.analyses.estimate import Estimate, of_independent_arms
from ssd_core.trial.analyses.sample import Sample, baseline_covariates
from ssd_core.trial.batch import Groups, equal_groups
from ssd_core.trial.fitting.cox import fit_cox
from ssd_core.trial.fitting.fit import Fit, constant_df
from ssd_core.trial.fitting.gee import fit_gee
from ssd_core.trial.fitting.glm import fit_glm, fit_least_squares, fit_negative_binomial
from ssd_core.trial.fitting.observations import Observations, total
from ssd_core.trial.fitting.ordinal import fit_proportional_odds


def from_fit(design: Design, sample: Sample, fit: Fit) -> Estimate:
    contrasts = design.contrasts
    value, estimable = fit.coefficients @ contrasts.T, ~(fit.left_out @ (contrasts.T != 0))
    has_data = np.broadcast_to(
        sample.sequences.total(sample.weight) > 0, (len(value), *design.by_sequence.shape[:2])
    )
    planned = design.analysis.layout.measured if design.analysis.layout.has_schedule else True
    if (with_gaps := np.flatnonzero((has_data != planned).any(axis=(1, 2)))).size:
        # With control missing, another arm's column is left out, and yet the other arms can be compared.
        of_subgroups = estimable[with_gaps] | (design.analysis.test.interaction_with is None)
        estimable[with_gaps] = design.estimable(has_data[with_gaps]) & of_subgroups
    value = np.where(estimable, value, np.nan)
    covariance = contrasts @ fit.covariance @ contrasts.T
    se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    return Estimate(value, se, fit.df(contrasts) if fit.df else np.inf, covariance)


def linear(design: Design, sample: Sample) -> Estimate:
    analysis = design.analysis
    if analysis.variance == "unequal":
        return _welch(design, sample)
    if analysis.variance == "pooled" or len(analysis.layout.arms) < 3:
        return _least_squares(design, sample)
    columns = []
    for at, weights in enumerate(analysis.contrasts.weights):
        arm = analysis.layout.schedule[sample.sequence, -analysis.timing.count :]
        each = _least_squares(design, replace(sample, weight=sample.weight * (weights[arm] != 0)))
        columns.append([np.asarray(values)[:, at] for values in (each.value, each.se, each.df)])
    value, se, df = np.stack(columns, axis=2)
    return Estimate(value, se, df)


def _least_squares(design: Design, sample: Sample) -> Estimate:
    df = total(sample.weight > 0)
    if not design.analysis.has_unit_effects:
        return from_fit(design, sample, fit_least_squares(_by_sequence(design, sample), df))
    data = design.observations(sample)
    shares = data.count / np.maximum(data.count.sum(axis=2, keepdims=True), 1e-300)
    x = data.x - (data.x * shares[..., None]).sum(axis=2, keepdims=True)
    within = replace(
        data, x=np.where(np.abs(x) < 1e-12, 0, x), y=data.y - (data.y * shares).sum(axis=2, keepdims=True)
    )
    return from_fit(design, sample, fit_least_squares(within, df - data.count.any(axis=2).sum(axis=1)))


def _welch(design: Design, sample: Sample) -> Estimate:
    arms, weights = _by_sequence(design, sample), design.analysis.contrasts.weights
    count = arms.count[..., 0]
    variances = arms.spread[..., 0] / (count * (count - 1))
    estimate = of_independent_arms(weights, arms.y[..., 0], variances)
    return replace(estimate, df=estimate.se**4 / (np.nan_to_num(variances**2 / (count - 1)) @ weights.T**4))


def generalised_linear(design: Design, sample: Sample) -> Estimate:
    analysis = design.analysis
    if analysis.family == "ordinal":
        fit = fit_proportional_odds(design.frequencies(sample))[0]
    elif analysis.family == "negative_binomial":
        fit = fit_negative_binomial(design.frequencies(sample))[0]
    else:
        fit = fit_glm(_by_sequence(design, sample), analysis.family, analysis.link)
    return from_fit(design, sample, fit)


def gee(design: Design, sample: Sample) -> Estimate:
    analysis, test = design.analysis, design.analysis.test
    data, clusters = by_group(design, sample, sample.units)
    is_exchangeable = test.working != "independence"
    fit = fit_gee(
        data, clusters, analysis.family, analysis.link, is_exchangeable, test.correction or "mancl_derouen"
    )
    return from_fit(design, sample, replace(fit, df=constant_df(_sandwich_df(design, sample))))


def cox(design: Design, sample: Sample) -> Estimate:
    assert sample.event is not None
    is_robust = design.analysis.is_clustered_cox
    fit = fit_cox(design.observations(sample), sample.event, sample.units if is_robust else None)
    if is_robust:
        df = _sandwich_df(design, sample)
        fit = replace(
            fit,
            covariance=fit.covariance * (1 + sandwich_parameters(design.analysis) / df)[:, None, None],
            df=constant_df(df),
        )
    return from_fit(design, sample, fit)


def by_group(design: Design, sample: Sample, groups: Groups) -> tuple[Observations, Groups]:
    """The data, with a row for each group if that loses nothing, and the groups of those rows."""
    if not design.can_collapse(sample):
        return design.observations(sample), groups
    sequence = np.repeat(design.analysis.layout.unit_sequence, groups.count // sample.units.count)
    return design.means(sample, groups, sequence), equal_groups(groups.count)


def _by_sequence(design: Design, sample: Sample) -> Observations:
    if not design.can_collapse(sample):
        return design.observations(sample)
    return design.means(sample, sample.sequences, np.arange(sample.sequences.count))


def _sandwich_df(design: Design, sample: Sample) -> np.ndarray:
    layout = design.analysis.layout
    has_data = sample.units.total(sample.weight).any(axis=2)
    if layout.is_partly_clustered:
        has_data = has_data & layout.clustering.in_sequence[layout.unit_sequence]
    return has_data.sum(axis=1) - sandwich_parameters(design.analysis)


def sandwich_parameters(analysis: Analysis) -> int:
    """The number taken from that of the clusters, for the degrees of freedom of a sandwich variance."""
    layout, test = analysis.layout, analysis.test
    if layout.is_partly_clustered:
        return int(layout.clustering.in_sequence.sum())
    of_clusters = [name for name, each in layout.spec.covariates.items() if each.level == "cluster"]
    arms = len(layout.arms) * (2 if test.interaction_with in of_clusters else 1)
    return (
        arms
        + len(set(of_clusters) & set(test.adjust))
        + baseline_covariates(analysis).count("cluster_baseline")
    )
