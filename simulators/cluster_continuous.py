"""Parallel cluster trial with a continuous outcome.

Whole clusters, such as practices or schools, are randomised in equal numbers to intervention or
control. The outcome is the sum of a normal cluster effect and a normal individual error. Cluster
sizes may vary, following a gamma distribution with each arm's total held fixed. Participants drop
out completely at random and are left out of the analysis.

Analysis: A linear mixed model with a random intercept for cluster, fitted by restricted maximum
likelihood, and a t test with Satterthwaite degrees of freedom; or, if chosen, a t test on the
unweighted cluster means. The trial succeeds when the two-sided test is significant in the direction
of the true difference.

Design: Cluster
Outcome: Continuous
"""

import warnings

import numpy as np
from scipy import special

from ssd_core.mixed import fit_mixed


def simulate(
    rng: np.random.Generator,
    k: int,
    m: int,
    effect: float = 0.3,
    sd: float = 1.0,
    icc: float = 0.05,
    size_cv: float = 0.0,
    dropout: float = 0.0,
    analysis: str = "mixed",
    alpha: float = 0.05,
) -> bool | None:
    """Simulate and analyse one trial.

    Args:
        k [2, inf): Clusters per arm. Add any that you expect to withdraw.
        m [2, inf): Participants per cluster. The average, before dropout.
        effect: Difference in means. Intervention minus control, in the outcome's units.
        sd (0, inf): Standard deviation. Of the outcome within an arm, between and within clusters together.
        icc [0, 1): Intracluster correlation. The share of the outcome's variance that lies between clusters.
        size_cv [0, 2]: Variation in cluster size. The standard deviation of the sizes over their mean;
            0 gives equal sizes.
        dropout [0, 1): Dropout. The share of participants with no outcome.
        analysis {mixed, cluster_means}: Analysis. The mixed model has more power when sizes vary; the
            test on cluster means holds its level better when there are very few clusters.
        alpha (0, 1): Significance level. Two-sided.
    """
    recruited = np.concatenate([cluster_sizes(rng, k, m, size_cv) for _ in range(2)])
    sizes = rng.binomial(recruited, 1 - dropout)
    cluster_arm = np.repeat([0, 1], k)[sizes > 0]
    if cluster_arm.size < 3 or cluster_arm[0] == cluster_arm[-1]:
        return None
    cluster = np.repeat(np.arange(cluster_arm.size), sizes[sizes > 0])
    true_means = rng.normal(effect * cluster_arm, sd * np.sqrt(icc))
    outcome = true_means[cluster] + rng.normal(0, sd * np.sqrt(1 - icc), cluster.size)

    if analysis != "mixed":
        advise_on_weights(sizes[sizes > 0], icc)
    analyse = mixed_model if analysis == "mixed" else cluster_means
    estimate, p_value = analyse(outcome, cluster, cluster_arm)
    if np.isnan(p_value):
        return None
    # With no true difference, either direction is a type I error.
    return bool(p_value < alpha and estimate * effect >= 0)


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


def mixed_model(outcome: np.ndarray, cluster: np.ndarray, cluster_arm: np.ndarray) -> tuple[float, float]:
    """The estimated difference and its p-value, which is NaN if the fit did not converge."""
    x = np.column_stack([np.ones(cluster.size), cluster_arm[cluster]])
    fit = fit_mixed(outcome, x, groups=[cluster], family="gaussian", reml=True)
    if not fit.converged:
        return np.nan, np.nan
    test = fit.t_test(1)
    return test.estimate, test.p_value


def cluster_means(outcome: np.ndarray, cluster: np.ndarray, cluster_arm: np.ndarray) -> tuple[float, float]:
    """The estimated difference and its p-value, from a pooled t test."""
    means = np.bincount(cluster, outcome) / np.bincount(cluster)
    counts = np.bincount(cluster_arm)
    arm_means = np.bincount(cluster_arm, means) / counts
    residual, df = means - arm_means[cluster_arm], means.size - 2
    estimate = arm_means[1] - arm_means[0]
    se = np.sqrt(residual @ residual / df * (1 / counts).sum())
    return estimate, 2 * special.stdtr(df, -abs(estimate) / se)
