"""The claims of a count: its rate, dispersion, extra zeros and follow-up."""

from collections.abc import Iterator

import numpy as np

from ssd_core.trial.claims.claim import (
    RARE,
    UNMEASURED,
    Claim,
    always,
    near,
    per,
)
from ssd_core.trial.claims.dependence import (
    OutcomeClaims,
    dependence_of,
    latent_of,
)
from ssd_core.trial.claims.layout import loss_claims, missing_claims
from ssd_core.trial.claims.location import (
    LOG,
    Response,
    link_claims,
    location_claims,
    stated_location,
)
from ssd_core.trial.claims.outcome import DrawnOutcome
from ssd_core.trial.claims.stated import number_in


def count_claims(outcome: DrawnOutcome) -> OutcomeClaims:
    pooled, trial, observed = outcome.pooled, outcome.trial, outcome.observed
    exposure = outcome.own(pooled.data.outcomes[outcome.name].exposure) * observed
    stated = stated_location(outcome, "rate")
    response = Response(outcome, outcome.value, exposure, stated.values, LOG)
    is_whole = observed & (exposure >= exposure.max() * (1 - 1e-9))
    claims = [
        *location_claims(outcome, "Rate", stated, response.level, response.slack, in_r=response.in_r),
        *link_claims(response),
        *_dispersion_claims(response),
        *dependence_of(outcome, outcome.value, is_whole, response),
    ]
    is_partial = outcome.reader.raw("partial_follow_up")
    length = number_in(
        outcome.reader, "follow_up", trial.latest if is_partial and np.isfinite(trial.latest) else 1
    )
    if is_partial:
        planned = np.minimum(length, trial.latest - pooled.entry)[:, None]
        claims += loss_claims(outcome, exposure, observed & (exposure < planned * (1 - 1e-6)), length)
        claims += _mean_follow_up(outcome, exposure, length)
    else:
        claims.append(always(outcome.quantity("Follow-up", "", "follow_up"), length, exposure[observed]))
        has_occasions = trial.spec.given("visits", "schedule")
        claims += missing_claims(
            outcome, None if has_occasions else trial.lost_by(np.array([length]), length)
        )
    return OutcomeClaims(claims, lambda: latent_of(outcome, outcome.value, is_whole))


def _mean_follow_up(outcome: DrawnOutcome, exposure: np.ndarray, length: float) -> Iterator[Claim]:
    """The integral of the share not yet lost, up to the follow-up or the end of the trial."""
    trial, pooled = outcome.trial, outcome.pooled
    times = np.linspace(0, length, 401)
    kept = 1 - trial.lost_by((times[1:] + times[:-1]) / 2, length)
    planned = trial.latest - trial.entries
    for at, name in enumerate(trial.names):
        stated = np.interp(planned[planned > 0], times, np.append(0, kept[at].cumsum() * times[1])).mean()
        measured = pooled.mean(exposure[:, 0], outcome.observed[:, 0] & (pooled.sequence == at))
        yield near(
            outcome.quantity("Mean follow-up", name, "partial_follow_up"),
            round(stated, 9),
            measured,
            0.003 * stated,
        )


def _dispersion_claims(response: Response) -> Iterator[Claim]:
    """With m a count's mean over everything, z the extra zeros and v the added variance,
    E y(y - 1) = (1 + dispersion) * m^2 * exp(v) / (1 - z) + (variance_ratio - 1) * m.
    """
    outcome, variance = response.outcome, response.outcome.added_variance
    key, zeros = outcome.given("dispersion", "variance_ratio")[0], outcome.alike_under_null("zeros")
    stated, rates = outcome.by_arm(key), np.exp(response.centre + variance / 2)
    pairs = outcome.totals(response.values * (response.values - 1))
    means, squares = (
        response.weights * rates,
        outcome.totals(response.weight**2) * rates**2 * np.exp(variance) / (1 - zeros),
    )
    for where, cells in outcome.groups(stated):
        found, mean, square, total = (
            each[:, cells].sum(axis=1) for each in (pairs, means, squares, response.sums)
        )
        square = square * per(total, mean) ** 2
        measured = found / square - 1 if key == "dispersion" else 1 + (found - square) / total
        is_clear = variance[cells].max() < 1 and square[0] > 10 * RARE
        words = outcome.quantity(
            "Dispersion" if key == "dispersion" else "Variance over the mean", where, key
        )
        yield near(words, stated[cells][0], measured if is_clear else UNMEASURED).by(
            f"dispersion_of({outcome.r_rows(cells)})"
            if key == "dispersion" and outcome.is_plain(cells) and not zeros.any()
            else ""
        )
    if outcome.given("zeros"):
        yield from _extra_zero_claims(response, zeros, key)


def _extra_zero_claims(response: Response, zeros: np.ndarray, key: str) -> Iterator[Claim]:
    """The share above zero is (1 - zeros) times that of the negative binomial."""
    outcome, above = response.outcome, np.zeros(response.values.shape)
    centre, sd, spread = map(
        outcome.of_each, (response.centre - np.log1p(-zeros), response.sd, outcome.by_arm(key))
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(12 if sd.any() else 1)
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        mean = np.maximum(np.exp(centre + sd * node) * response.weight, 1e-300)
        excess = np.maximum(spread * mean if key == "dispersion" else spread - 1, 1e-12)
        above -= weight * np.expm1(-mean * np.log1p(excess) / excess)
    found, expected = outcome.totals(response.values > 0), outcome.totals(above)
    for where, cells in outcome.groups(zeros):
        total = expected[:, cells].sum(axis=1)
        share = 1 - per(found[:, cells].sum(axis=1), total)
        yield near(
            outcome.quantity("Share of extra zeros", where, "zeros"),
            zeros[cells][0],
            share,
            RARE / total[0] + 0.002,
        )
