"""Claims on an outcome's spread and dependence, each on the scale that it was stated on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ssd_core.trial.claims.claim import VARIANCE, Claim, Scale, near, positive
from ssd_core.trial.claims.levels import DependenceClaims
from ssd_core.trial.claims.location import Response
from ssd_core.trial.claims.outcome import ADDED_KEYS, LATENT_KEYS, DrawnOutcome
from ssd_core.trial.claims.pairs import (
    Latent,
    as_measured,
    centred,
    from_threshold,
    on_link_scale,
    standardised,
)


@dataclass(frozen=True)
class OutcomeClaims:
    """What an outcome's `claims` gives."""

    claims: list[Claim]
    latent: Callable[[], Latent | None]  # for its correlations with others; None if it cannot be seen


class NormalInR(NamedTuple):
    """R code, with a place for the rows."""

    values: str  # those that are normal
    spread: str  # as it is stated, from those


AS_DRAWN = NormalInR("{}", "sd_of({})")


def of_normal(outcome: DrawnOutcome, values: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Less what the covariates explain."""
    return np.where(
        usable, values - sum(each * outcome.covariate(name) for name, each in outcome.slopes.items()), 0
    )


def latent_of(outcome: DrawnOutcome, values: np.ndarray, usable: np.ndarray) -> Latent | None:
    """For an outcome that rises with its latent normal. Added effects hide that."""
    if outcome.added_variance.any() or not usable.any():
        return None
    middle = np.median(values[usable])
    is_above = min(values > middle, values >= middle, key=lambda each: abs(each[usable].mean() - 0.5))
    return from_threshold(outcome, is_above, usable)


def dependence_of(
    outcome: DrawnOutcome, values: np.ndarray, usable: np.ndarray, response: Response | None
) -> Iterator[Claim]:
    """For an outcome that is not normal on any scale."""
    if not outcome.given(*LATENT_KEYS, *ADDED_KEYS):
        return
    is_observed = getattr(outcome.reader.table, "correlation_scale", None) == "observed"
    if response and (outcome.is_logistic or not outcome.given(*LATENT_KEYS)):
        latent: Latent | None = on_link_scale(response)
    elif is_observed:
        latent = standardised(outcome, values, usable)
    else:
        latent = latent_of(outcome, values, usable)
    is_whole = np.array_equal(usable, outcome.observed)
    drifts = is_observed and outcome.given("trend")  # as the manual says that they do
    for claim in DependenceClaims(
        outcome, latent, r_values="{}" if is_observed and is_whole else ""
    ).claims():
        yield claim._replace(agrees=None) if drifts else claim


def spread_claims(
    outcome: DrawnOutcome,
    what: str,
    key: str,
    values: np.ndarray,
    usable: np.ndarray,
    scale: Scale = VARIANCE,
    in_r: NormalInR = AS_DRAWN,
) -> Iterator[Claim]:
    """The whole variation of values that are normal."""
    stated = outcome.by_arm(key)
    squares, counts = outcome.totals(centred(outcome, values, usable) ** 2), outcome.totals(usable)
    for where, cells in outcome.groups(stated):
        count = counts[:, cells].sum(axis=1)
        variance = squares[:, cells].sum(axis=1) / positive(count - len(np.unique(outcome.alike[cells])))
        yield near(outcome.quantity(what, where, key), stated[cells][0], variance, scale=scale).by(
            ""
            if outcome.slopes or not usable.any()
            else in_r.spread.format(in_r.values.format(outcome.r_rows(cells)))
        )


def normal_claims(
    outcome: DrawnOutcome,
    what: str,
    key: str,
    values: np.ndarray,
    usable: np.ndarray,
    scale: Scale = VARIANCE,
    in_r: NormalInR = AS_DRAWN,
) -> Iterator[Claim]:
    """The spread and dependence of values that are normal. A key that begins "residual" is the error's."""
    is_dependent = bool(outcome.given(*LATENT_KEYS, *ADDED_KEYS))
    if not (is_dependent and key.startswith("residual")):
        yield from spread_claims(outcome, what, key, values, usable, scale, in_r)
    if is_dependent:
        dependence = DependenceClaims(
            outcome, as_measured(outcome, values, usable), outcome.by_arm(key), in_r.values
        )
        if key.startswith("residual"):
            yield from dependence.residuals(what, key, scale)
        yield from dependence.claims()
