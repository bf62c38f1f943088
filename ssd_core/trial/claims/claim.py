"""A stated value beside its measurement, and the rule for their agreement.

A measurement is a jackknife array: its value from all the data, and then from the data less each of g
independent folds. Arithmetic on such arrays carries the error along, and
    se^2 = (g - 1) / g * sum((value without a fold - their mean)^2).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

Jackknife = np.ndarray
Scale = tuple[Callable[[Any], Any], Callable[[Any], Any]]  # to the scale of the measurement, and back

FOLDS = 40
ROUNDING = 1e-7
UNMEASURED = np.full(FOLDS + 1, np.nan)
AS_TYPED: Scale = np.asarray, np.asarray
VARIANCE: Scale = np.square, lambda variance: np.sqrt(max(variance, 0))
RARE = 10  # a count this far from its expectation may be chance, though the data show no error at all
_TAIL = 3e-5
_FEWEST_FOLDS = 20
_CLEAR_OF_ZERO = 6  # standard errors


class Claim(NamedTuple):
    quantity: str
    stated: float
    simulated: float = np.nan
    agrees: bool | None = None  # None if it was not measured
    in_r: str = ""  # the same measurement by the functions of export/measured.R, if they can make it

    def by(self, r_code: str) -> "Claim":
        return self._replace(in_r=r_code)


def near(
    quantity: str, stated: float, measured: Jackknife, slack: float = 0, scale: Scale = AS_TYPED
) -> Claim:
    """Agrees within Monte Carlo error, and any `slack` on the scale of the measurement."""
    if not np.isfinite(measured).all():
        return Claim(quantity, float(stated))
    expected, simulated = scale[0](stated), float(scale[1](measured[0]))
    if np.isnan(stated):
        return Claim(quantity, np.nan, simulated)
    allowed = slack + ROUNDING * abs(expected) - special.stdtrit(len(measured) - 2, _TAIL) * error(measured)
    return Claim(quantity, float(stated), simulated, bool(abs(measured[0] - expected) <= allowed + 1e-12))


def always(quantity: str, stated: float, values: np.ndarray, holds: np.ndarray | bool | None = None) -> Claim:
    """For what must hold in every trial: by default, that the value is the stated one."""
    if not np.size(values):
        return Claim(quantity, float(stated))
    holds = np.isclose(values, stated, rtol=ROUNDING) if holds is None else holds
    return Claim(quantity, float(stated), float(np.mean(values)), bool(np.all(holds)))


def error(measured: Jackknife) -> float:
    return float(np.sqrt((len(measured) - 2) * measured[1:].var()))


def from_folds(totals: np.ndarray) -> Jackknife:
    """From the total in each fold, which is the first axis."""
    whole = totals.sum(axis=0, keepdims=True)
    return np.concatenate([whole, whole - totals])


def per(total: Jackknife, count: Jackknife) -> Jackknife:
    """A mean, unless too few folds have data for its error to be known."""
    has_enough = np.count_nonzero(count[1:] < count[0] * (1 - 1e-12)) >= min(_FEWEST_FOLDS, len(count) - 1)
    return total / count if has_enough and len(count) > 5 else np.full(len(count), np.nan)


def over_trials(values: np.ndarray) -> Jackknife:
    return per(from_folds(1.0 * values), from_folds(np.ones(len(values))))


def positive(measured: Jackknife) -> Jackknife:
    """For a divisor or a log. Near zero, the result's error would be far from normal."""
    return measured if measured[0] > _CLEAR_OF_ZERO * error(measured) else measured * np.nan
