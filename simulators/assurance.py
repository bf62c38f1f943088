"""Assurance of a two-arm trial with a continuous outcome.

The true difference is uncertain, so each simulated trial draws its own from a normal prior.
Participants are then randomised individually to two equal arms, with a normally distributed outcome
of the same standard deviation in both. They drop out completely at random and are left out of the
analysis. The share of trials that succeed is the assurance: power averaged over the prior. However
large the trial, it levels off at the prior probability that the intervention is better.

Analysis: A two-sample t test, which makes no use of the prior. The trial succeeds when the
two-sided test is significant in favour of the intervention; a significant harm is not a success.

Design: Individually randomised
Outcome: Continuous
Nominal level: alpha / 2
"""

import numpy as np
from scipy import special


def simulate(
    rng: np.random.Generator,
    n: int,
    effect: float = 0.3,
    prior_sd: float = 0.15,
    sd: float = 1.0,
    dropout: float = 0.0,
    alpha: float = 0.05,
) -> bool | None:
    """Simulate and analyse one trial.

    Args:
        n [2, inf): Participants per arm. Counted at randomisation, before dropout.
        effect: Prior mean of the difference. In the outcome's units, and positive when the
            intervention is better.
        prior_sd [0, inf): Prior standard deviation of the difference. In the outcome's units; 0 gives
            ordinary power.
        sd (0, inf): Standard deviation. Of the outcome within an arm.
        dropout [0, 1): Dropout. The share of participants with no outcome.
        alpha (0, 1): Significance level. Two-sided. Only benefit counts, so with no true difference
            half this share of trials succeed.
    """
    true_effect = rng.normal(effect, prior_sd)
    control = rng.normal(0, sd, rng.binomial(n, 1 - dropout))
    treated = rng.normal(true_effect, sd, rng.binomial(n, 1 - dropout))
    df = control.size + treated.size - 2
    if min(control.size, treated.size, df) < 1:
        return None

    pooled_variance = (control.size * control.var() + treated.size * treated.var()) / df
    se = np.sqrt(pooled_variance * (1 / control.size + 1 / treated.size))
    return bool(special.stdtr(df, (control.mean() - treated.mean()) / se) < alpha / 2)
