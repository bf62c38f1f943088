"""Parallel cluster trial with a binary outcome.

Whole clusters, such as practices or villages, are randomised in equal numbers to intervention or
control. Each cluster's true proportion comes from a beta distribution, so the proportions given are
population averages and the intracluster correlation is on the proportion scale, the same in both
arms. Cluster sizes may vary, following a gamma distribution with each arm's total held fixed.
Participants drop out completely at random and are left out of the analysis.

Analysis: A t test on the unweighted cluster proportions; or, if chosen, a logistic mixed model with
a random intercept for cluster, whose Wald statistic is referred to a t distribution. Both have two
fewer degrees of freedom than there are clusters. If an arm has no events, or only events, the Wald
statistic does not exist and the signed root of the likelihood ratio takes its place. The trial
succeeds when the two-sided test is significant in the direction of the true difference.

Design: Cluster
Outcome: Binary
"""

import warnings

import numpy as np
from scipy import special

from ssd_core.mixed import fit_mixed


def simulate(
    rng: np.random.Generator,
    k: int,
    m: int,
    p_control: float = 0.3,
    effect: float = 0.15,
    icc: float = 0.05,
    size_cv: float = 0.0,
    dropout: float = 0.0,
    analysis: str = "cluster_proportions",
    alpha: float = 0.05,
) -> bool | None:
    """Simulate and analyse one trial.

    Args:
        k [2, inf): Clusters per arm. Add any that you expect to withdraw.
        m [2, inf): Participants per cluster. The average, before dropout.
        p_control [0, 1]: Control proportion. The share of the control arm who have the outcome.
        effect [-1, 1]: Difference in proportions. Intervention minus control, so -0.1 for a fall from
            30% to 20%.
        icc [0, 1): Intracluster correlation. On the proportion scale, as in the design effect: the
            correlation between two outcomes from one cluster. It is not the larger, log-odds value
            that a logistic model reports.
        size_cv [0, 2]: Variation in cluster size. The standard deviation of the sizes over their mean;
            0 gives equal sizes.
        dropout [0, 1): Dropout. The share of participants with no outcome recorded.
        analysis {cluster_proportions, mixed}: Analysis. The test on cluster proportions holds its level
            with few clusters; the mixed model has more power when sizes vary widely.
        alpha (0, 1): Significance level. Two-sided.
    """
    if not 0 <= round(p_control + effect, 12) <= 1:
        raise ValueError(
            f"p_control + effect makes the intervention proportion {p_control + effect:g}: "
            "change one of them so that it lies between 0 and 1."
        )

    recruited = np.concatenate([cluster_sizes(rng, k, m, size_cv) for _ in range(2)])
    sizes = rng.binomial(recruited, 1 - dropout)
    arm, sizes = np.repeat([0, 1], k)[sizes > 0], sizes[sizes > 0]
    if arm.size < 3 or arm[0] == arm[-1]:
        return None
    risk = np.clip(p_control + effect * arm, 0, 1)
    if icc > 0:
        # A beta(a, b) risk gives outcomes a correlation of 1 / (a + b + 1).
        varies = (risk > 0) & (risk < 1)
        risk[varies] = rng.beta(risk[varies] * (1 / icc - 1), (1 - risk[varies]) * (1 / icc - 1))
    events = rng.binomial(sizes, risk)

    if analysis != "mixed":
        advise_on_weights(sizes, icc)
    if np.ptp(events / sizes) == 0:  # as with no events at all: a sound trial, which shows no difference
        return False
    analyse = mixed_model if analysis == "mixed" else cluster_proportions
    t = analyse(events, sizes, arm)
    if np.isnan(t):
        return None
    p_value = 2 * special.stdtr(arm.size - 2, -abs(t))
    # With no true difference, either direction is a type I error.
    return bool(p_value < alpha and t * effect >= 0)


def advise_on_weights(sizes: np.ndarray, icc: float) -> None:
    variances = icc + (1 - icc) / sizes
    if variances.mean() * (1 / variances).mean() > 1.15:  # unweighted against best-weighted variance
        warnings.warn(
            "Advice: With cluster sizes this unequal, the unweighted test needs a trial at least 15% larger "
            'than a weighted analysis would. Consider the mixed model (analysis = "mixed").',
            stacklevel=1,
        )


def cluster_sizes(rng: np.random.Generator, k: int, m: int, size_cv: float) -> np.ndarray:
    """Sizes of k clusters that total k * m: one participant each, and gamma shares of the rest."""
    if size_cv == 0 or m == 1:
        return np.full(k, m)
    shares = rng.dirichlet(np.full(k, ((m - 1) / (m * size_cv)) ** 2))
    # Rounding the running total keeps the sum exact.
    return 1 + np.diff(np.rint(shares.cumsum() * k * (m - 1)).astype(int), prepend=0)


def cluster_proportions(events: np.ndarray, sizes: np.ndarray, arm: np.ndarray) -> float:
    """The pooled t statistic; infinite if the proportions differ only between the arms."""
    proportions, counts = events / sizes, np.bincount(arm)
    arm_means = np.bincount(arm, proportions) / counts
    residual = proportions - arm_means[arm]
    se = np.sqrt(residual @ residual / (arm.size - 2) * (1 / counts).sum())
    return (arm_means[1] - arm_means[0]) / max(se, 1e-300)


def mixed_model(events: np.ndarray, sizes: np.ndarray, arm: np.ndarray) -> float:
    """The Wald statistic of the log odds ratio; NaN if the fit did not converge."""
    cluster = np.repeat(np.arange(arm.size), sizes)
    place_in_cluster = np.arange(cluster.size) - (sizes.cumsum() - sizes)[cluster]
    outcome = (place_in_cluster < events[cluster]).astype(float)
    x = np.column_stack([np.ones(cluster.size), arm[cluster]])
    rates = np.bincount(arm, events) / np.bincount(arm, sizes)
    if not np.isin(rates, (0, 1)).any():
        fit = fit_mixed(outcome, x, groups=[cluster], family="binomial")
        return fit.coef[1] / fit.se[1] if fit.converged else np.nan

    # The log odds ratio is infinite. The separated arm is fitted exactly, which leaves the other to fit.
    warnings.warn("An arm had no events, or only events, so the likelihood ratio was used.", stacklevel=1)
    varying = ~np.isin(rates, (0, 1))[arm[cluster]]
    fits = [fit_mixed(outcome, x[:, :1], groups=[cluster], family="binomial")]
    if varying.any():
        fits.append(fit_mixed(outcome[varying], x[varying, :1], groups=[cluster[varying]], family="binomial"))
    if not all(each.converged for each in fits):
        return np.nan
    gain = sum(each.loglik for each in fits[1:]) - fits[0].loglik
    return np.sign(rates[1] - rates[0]) * np.sqrt(2 * max(gain, 0))
