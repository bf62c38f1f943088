"""The claims of each type of outcome."""

from collections.abc import Callable, Iterator

import numpy as np

from ssd_core.trial.claims.claim import (
    RARE,
    UNMEASURED,
    VARIANCE,
    Claim,
    always,
    near,
    per,
)
from ssd_core.trial.claims.dependence import (
    Findings,
    dependence_of,
    latent_of,
    normal_claims,
    of_normal,
    spread_claims,
)
from ssd_core.trial.claims.layout import loss_claims, missing_claims
from ssd_core.trial.claims.location import (
    IDENTITY,
    LOG,
    LOGIT,
    Location,
    Response,
    effect_claims,
    effect_keys,
    link_claims,
    location_claims,
    stated_location,
    with_effect,
)
from ssd_core.trial.claims.outcome import LATENT_KEYS, DrawnOutcome
from ssd_core.trial.claims.pairs import as_measured, centred
from ssd_core.trial.claims.stated import typed
from ssd_core.trial.claims.survival import time_to_event


def normal(outcome: DrawnOutcome) -> Findings:
    stated, observed = stated_location(outcome, "mean"), outcome.observed
    response = Response(outcome, outcome.value, observed, stated.values, IDENTITY)
    key, values = outcome.given("sd", "residual_sd")[0], of_normal(outcome, outcome.value, observed)
    claims = [
        *location_claims(outcome, "Mean", stated, response.level),
        *link_claims(response),
        *normal_claims(outcome, "SD" if key == "sd" else "Residual SD", key, values, observed),
        *missing_claims(outcome),
    ]
    return Findings(claims, lambda: as_measured(outcome, values, observed))


_SPREADS = {"cv": "CV", "residual_cv": "Residual CV", "log_sd": "SD of the log"}
_CV = (lambda cv: np.log1p(cv**2), lambda variance: np.sqrt(np.expm1(max(variance, 0))))
_MOST_SKEWED = 2.5  # the variance of the log, beyond which a sample says little of the mean


def log_normal(outcome: DrawnOutcome) -> Findings:
    centre, key = outcome.given("median", "mean", *_SPREADS)
    stated, is_positive = stated_location(outcome, centre), outcome.observed & (outcome.value > 0)
    logs = np.log(np.where(is_positive, outcome.value, 1))
    values = of_normal(outcome, logs, is_positive)
    is_typical = centred(outcome, logs, is_positive)[is_positive].var() < _MOST_SKEWED
    is_tested = _is_tested_centre(outcome, centre, key)
    median = Response(outcome, logs, is_positive, np.log(stated.values), IDENTITY)
    unit = np.nanmean(stated.control)
    mean = Response(outcome, outcome.value / unit, outcome.observed, stated.values / unit, LOG)
    levels = {
        "median": lambda cells: np.exp(median.level(cells)),
        "mean": lambda cells: unit * mean.level(cells) if is_typical else UNMEASURED,
    }
    if is_tested:
        claims = [*location_claims(outcome, centre.title(), stated, levels[centre])]
    else:
        other = "mean" if centre == "median" else "median"
        claims = [
            *effect_claims(
                outcome, stated._replace(scale=stated.scale or "ratio"), levels[other], f", in {other}s"
            )
        ]
    if is_tested and (centre == "median" or is_typical):
        claims += link_claims(median if centre == "median" else mean)
    claims += _zero_claims(outcome)
    scale = VARIANCE if key == "log_sd" else _CV
    has_zeros = not is_positive[outcome.observed].all()
    if has_zeros and outcome.given(*LATENT_KEYS):  # the zeros are the lowest latent values
        usable = is_positive & (key != "residual_cv")
        claims += spread_claims(outcome, _SPREADS[key], key, values, usable, scale)
        claims += dependence_of(outcome, outcome.value, outcome.observed, None)
    else:
        claims += normal_claims(outcome, _SPREADS[key], key, values, is_positive, scale)
    return Findings(
        [*claims, *missing_claims(outcome)],
        lambda: (
            latent_of(outcome, outcome.value, outcome.observed)
            if has_zeros
            else as_measured(outcome, values, is_positive)
        ),
    )


def _is_tested_centre(outcome: DrawnOutcome, centre: str, spread: str) -> bool:
    """Under the null, arms that differ in spread share the median for logs or ranks, and else the mean."""
    keys = [each for each in (spread, "icc", "subcluster_icc") if outcome.given(each)]
    differs = any(isinstance(outcome.reader.raw(each), list) for each in keys[:1])
    if not (outcome.null and differs):
        return True
    test = outcome.null.test
    if test is None:
        return centre == "mean"
    scale = outcome.null.scale or getattr(test.table, "scale", None)
    is_of_medians = test.raw("analysis") == "mann_whitney" or not (
        scale == "difference" or outcome.given("zeros")
    )
    return is_of_medians == (centre == "median")


def _zero_claims(outcome: DrawnOutcome) -> Iterator[Claim]:
    if outcome.given("zeros"):
        zeros, counts = (
            outcome.totals(each) for each in (outcome.observed & (outcome.value == 0), outcome.observed)
        )
        stated = outcome.alike_under_null("zeros")
        for where, cells in outcome.groups(stated):
            count = counts[:, cells].sum(axis=1)
            share = per(zeros[:, cells].sum(axis=1), count)
            yield near(
                outcome.quantity("Share of zeros", where, "zeros"),
                stated[cells][0],
                share,
                RARE / max(count[0], 1),
            )


def binary(outcome: DrawnOutcome) -> Findings:
    stated, observed = stated_location(outcome, "probability"), outcome.observed
    response = Response(outcome, outcome.value, observed, stated.values, LOGIT)
    claims = [
        *location_claims(outcome, "Probability", stated, response.level, response.slack),
        *link_claims(response),
        *dependence_of(outcome, outcome.value, observed, response),
        *missing_claims(outcome),
    ]
    return Findings(claims, lambda: latent_of(outcome, outcome.value, observed))


def ordinal(outcome: DrawnOutcome) -> Findings:
    given, observed = outcome.reader.raw("probabilities"), outcome.observed
    rows = outcome.reader.rows("probabilities", len(given[0] if isinstance(given[0], list) else given), "")
    row = outcome.arm * (len(rows) > 1 and not outcome.null)
    above = (1 - rows.cumsum(axis=1)[:, :-1] / rows.sum(axis=1, keepdims=True)).clip(0).round(12)
    odds_ratio = outcome.effect("odds_ratio")
    cuts = [
        Response(
            outcome,
            1.0 * (outcome.value > at + 1),
            observed,
            with_effect(each[row], "odds_ratio", odds_ratio),
            LOGIT,
        )
        for at, each in enumerate(above.T)
    ]
    claims = []
    for where, cells in outcome.groups(odds_ratio, by_visit=True):
        stated = -np.diff([1, *(each.stated[cells][0] for each in cuts), 0]).round(12)
        shares = -np.diff([each.level(cells) for each in cuts], axis=0, prepend=1, append=0)
        keys = ["probabilities", *(effect_keys(outcome) if outcome.arm[cells][0] else ())]
        claims += [
            near(outcome.quantity(f"Share in category {at + 1}", where, *keys), *each, cuts[0].slack(cells))
            for at, each in enumerate(zip(stated, shares, strict=True))
        ]
    middle = int(abs(above[0] - 0.5).argmin())
    scale = "odds_ratio" if outcome.given("odds_ratio") or (outcome.null and outcome.null.scale) else ""
    claims += [
        *effect_claims(outcome, Location("", above[row, middle], scale, odds_ratio), cuts[middle].level),
        *link_claims(cuts[middle]),
        *dependence_of(outcome, outcome.value, observed, cuts[middle]),
        *missing_claims(outcome),
    ]
    return Findings(claims, lambda: latent_of(outcome, outcome.value, observed))


_OFTEN_TIED = 0.05  # the chance that two pilot values are equal


def resampled(outcome: DrawnOutcome) -> Findings:
    pilot, observed, null = np.array(outcome.reader.raw("values")), outcome.observed, outcome.null
    ratio, difference = outcome.effect("ratio"), outcome.effect("difference")
    control = np.full(outcome.shape, pilot.mean())
    means = control * ratio + difference
    scales = [null.scale] if null and null.scale else outcome.given("ratio", "difference")
    stated = Location("values", means, "", np.ones(outcome.shape))
    if len(scales) == 1:
        stated = Location("values", control, scales[0], ratio if scales == ["ratio"] else difference)
    response = Response(outcome, outcome.value, observed, means, IDENTITY)
    step, slack = _recording_step(outcome, pilot), np.ptp(pilot) * RARE / observed.sum()
    claims = [*location_claims(outcome, "Mean", stated, response.level, lambda cells: slack)]
    squares, counts = outcome.totals(centred(outcome, outcome.value, observed) ** 2), outcome.totals(observed)
    for where, cells in outcome.groups(ratio):
        variance = per(squares[:, cells].sum(axis=1), counts[:, cells].sum(axis=1))
        words, sd = outcome.quantity("SD", where, "values"), pilot.std() * ratio[cells][0]
        rounding = step * (step / 4 + pilot.std() * abs(ratio[cells][0] - 1)) if step else 0
        claims.append(near(words, sd, variance, slack * np.ptp(pilot) + rounding, VARIANCE))
    if step and _is_on_steps(pilot, pilot[0], step).all():
        words = outcome.quantity(f"Share of values that are in steps of {step:g}", "", "recorded_to")
        claims.append(always(words, 1, _is_on_steps(outcome.value[observed], pilot[0], step)))
    claims += [*dependence_of(outcome, outcome.value, observed, None), *missing_claims(outcome)]
    return Findings(claims, lambda: latent_of(outcome, outcome.value, observed))


def _recording_step(outcome: DrawnOutcome, pilot: np.ndarray) -> float:
    """For a rank test of values that are often tied, it is by default the step of the pilot values."""
    trial, (values, counts) = outcome.trial, np.unique(pilot, return_counts=True)
    moved = counts[(values != 0) | bool(outcome.given("difference"))]
    is_ranked = any(
        each.raw("analysis") == "mann_whitney" and trial.outcome_of(each) == outcome.name
        for each in trial.tests.values()
    )
    is_kept = (
        is_ranked
        and outcome.given("ratio", "difference")
        and moved @ (moved - 1) > _OFTEN_TIED * len(pilot) ** 2
    )
    step = (
        np.gcd.reduce([round(each * 1e6) for each in np.diff(values)], dtype=object) / 1e6 if is_kept else 0
    )
    return typed(outcome.reader, "recorded_to", step)


def _is_on_steps(values: np.ndarray, origin: float, step: float) -> np.ndarray:
    steps = (values - origin) / step
    return abs(steps - steps.round()) < 1e-4


def count(outcome: DrawnOutcome) -> Findings:
    pooled, trial, observed = outcome.pooled, outcome.trial, outcome.observed
    exposure = pooled.rows(pooled.data.outcomes[outcome.name].exposure) * observed  # type: ignore[arg-type]
    stated = stated_location(outcome, "rate")
    response = Response(outcome, outcome.value, exposure, stated.values, LOG)
    is_whole = observed & (exposure >= exposure.max() * (1 - 1e-9))
    claims = [
        *location_claims(outcome, "Rate", stated, response.level, response.slack),
        *link_claims(response),
        *_dispersion_claims(response),
        *dependence_of(outcome, outcome.value, is_whole, response),
    ]
    is_partial = outcome.reader.raw("partial_follow_up")
    length = typed(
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
    return Findings(claims, lambda: latent_of(outcome, outcome.value, is_whole))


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
        yield near(words, stated[cells][0], measured if is_clear else UNMEASURED)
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


BY_TYPE: dict[str, Callable[[DrawnOutcome], Findings]] = {
    each.__name__: each for each in (normal, log_normal, binary, ordinal, resampled, count, time_to_event)
}
