"""Two-arm trial with a binary outcome.

Participants are randomised individually to intervention or control, and each has the outcome or
does not. Optionally, a baseline factor present in half of them multiplies the odds of the outcome;
the proportions given are still those in the whole of each arm. Participants drop out completely at
random and are left out of the analysis.

Analysis: A score test of the difference in proportions. For superiority this is Pearson's
chi-squared test, or the Cochran-Mantel-Haenszel test when there is a baseline factor, and the trial
succeeds when it is significant in the better direction (if none is stated, that of the true
difference). For non-inferiority it is the Farrington-Manning test, or the stratified
Miettinen-Nurminen test when there is a baseline factor, and the trial succeeds when it is significant
on the favourable side of the margin.

Design: Individually randomised
Outcome: Binary
Nominal level: alpha / (1 + (margin > 0))
"""

import numpy as np
from scipy import special


def simulate_batch(
    rng: np.random.Generator,
    size: int,
    n: int,
    ratio: float,
    p_control: float = 0.3,
    effect: float = 0.15,
    baseline_odds_ratio: float = 1.0,
    dropout: float = 0.0,
    margin: float = 0.0,
    better: str = "unstated",
    continuity_correction: bool = False,
    alpha: float = 0.05,
) -> np.ndarray:
    """Simulate and analyse `size` trials.

    Args:
        n [2, inf): Participants in the intervention arm. Counted at randomisation, before dropout.
        ratio (0, inf): Allocation ratio. Controls for each intervention participant; 1 gives equal arms.
        p_control [0, 1]: Control proportion. The share of the control arm who have the outcome.
        effect [-1, 1]: Difference in proportions. Intervention minus control, so -0.1 for a fall from
            30% to 20%. For non-inferiority it is usually 0 under the alternative, and worse by the
            margin under the null.
        baseline_odds_ratio (0, inf): Odds ratio of a baseline factor. For a prognostic factor that half
            of participants have and the analysis is stratified by; 1 means no adjustment.
        dropout [0, 1): Dropout. The share of participants with no outcome recorded.
        margin [0, 1): Non-inferiority margin. The largest acceptable loss, as a difference in
            proportions; 0 gives a superiority trial.
        better {unstated, higher, lower}: Better proportion. Higher if the outcome is good, such as cure;
            lower if it is bad, such as death. A margin needs it.
        continuity_correction: Continuity correction. Yates's correction, which makes the test
            conservative. Worth using when an arm expects fewer than about five events or non-events.
        alpha (0, 1): Significance level. Two-sided. With a margin, 0.05 means a 95% interval and so
            a one-sided level of 0.025.
    """
    if not 0 <= round(p_control + effect, 12) <= 1:
        raise ValueError(
            f"p_control + effect makes the intervention proportion {p_control + effect:g}: "
            "change one of them so that it lies between 0 and 1."
        )
    # Guessing the margin's side wrongly would overstate power, so it is never guessed.
    if margin > 0 and better == "unstated":
        raise ValueError("A non-inferiority margin needs a direction: set better to higher or lower.")

    # Arrays are indexed by trial, stratum and arm (control first).
    totals = rng.binomial([round(ratio * n), n], 1 - dropout, (size, 1, 2))
    risks = np.clip([p_control, p_control + effect], 0, 1)
    if baseline_odds_ratio != 1:
        with_factor = rng.binomial(totals, 0.5)
        totals = np.concatenate([totals - with_factor, with_factor], axis=1)
        risks = stratum_risks(risks, baseline_odds_ratio)
    events = rng.binomial(totals, risks)

    favourable = -1 if better == "lower" else 1
    z = score_statistic(events, totals, -favourable * margin, continuity_correction)
    direction = favourable if margin > 0 or (better != "unstated" and effect != 0) else effect
    # With no true difference, either direction is a type I error.
    return (np.abs(z) > -special.ndtri(alpha / 2)) & (z * direction >= 0)


def stratum_risks(overall: np.ndarray, odds_ratio: float) -> np.ndarray:
    """Risks without and with the factor that have this odds ratio and average to `overall`."""
    linear = odds_ratio + 1 + 2 * overall * (odds_ratio - 1)
    with_factor = 4 * overall * odds_ratio
    with_factor /= linear + np.sqrt(linear**2 - 8 * overall * odds_ratio * (odds_ratio - 1))
    return np.clip([2 * overall - with_factor, with_factor], 0, 1)


def score_statistic(events: np.ndarray, totals: np.ndarray, null: float, correct: bool) -> np.ndarray:
    """The z statistic for intervention minus control = `null`; 0 where the data say nothing."""
    # A stratum that lacks an arm gets no weight; the floor of one only avoids dividing by zero.
    weight = totals.prod(axis=-1) / np.maximum(totals.sum(axis=-1), 1)
    n0, n1 = np.moveaxis(np.maximum(totals, 1), -1, 0)
    p0, p1 = events[..., 0] / n0, events[..., 1] / n1

    fitted = restricted_proportion(p0, p1, n0 / n1, null)
    variance = fitted * (1 - fitted) / n1 + (fitted - null) * (1 - fitted + null) / n0
    if totals.shape[-2] > 1:
        variance *= (n0 + n1) / (n0 + n1 - 1)

    score = (weight * (p1 - p0 - null)).sum(axis=-1)
    if correct:
        score = np.sign(score) * np.maximum(np.abs(score) - 0.5, 0)
    return score / np.sqrt(np.maximum((weight**2 * variance).sum(axis=-1), 1e-12))


def restricted_proportion(p0: np.ndarray, p1: np.ndarray, ratio: np.ndarray, null: float) -> np.ndarray:
    """The intervention proportion of greatest likelihood when the difference is fixed at `null`."""
    # The likelihood equation is the cubic x**3 + b x**2 + c x + d, whose middle root is the one in range.
    b = -(1 + ratio + p1 + ratio * p0 + null * (ratio + 2)) / (1 + ratio)
    c = (null**2 + null * (2 * p1 + ratio + 1) + p1 + ratio * p0) / (1 + ratio)
    d = -p1 * null * (1 + null) / (1 + ratio)
    radius = np.sqrt(np.maximum(b**2 / 9 - c / 3, 0))
    cosine = np.clip((b**3 / 27 - b * c / 6 + d / 2) / np.maximum(radius**3, 1e-300), -1, 1)
    return 2 * radius * np.cos((np.pi + np.arccos(cosine)) / 3) - b / 3
