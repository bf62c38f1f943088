"""The textbook formulas for score tests, whose variance under the null is not that under the alternative."""

import math

import numpy as np
from scipy import optimize, special

from ssd_core.trial.engine.decisions.criterion import Criterion


def one_proportion(criterion: Criterion, risk: float, size: float, is_corrected: bool) -> float:
    power, correction = 0.0, is_corrected / (2 * size)
    for null, sign in zip(criterion.nulls, criterion.signs, strict=True):
        critical = correction - special.ndtri(criterion.tail) * math.sqrt(null * (1 - null) / size)
        power += special.ndtr((sign * (risk - null) - critical) / math.sqrt(risk * (1 - risk) / size))
    return float(power)


def exact_binomial(criterion: Criterion, risk: float, size: int) -> float:
    events = np.arange(size + 1)
    is_significant = np.zeros(size + 1, bool)
    for null, sign in zip(criterion.nulls, criterion.signs, strict=True):
        p_values = special.bdtrc(events - 1, size, null) if sign > 0 else special.bdtr(events, size, null)
        is_significant |= p_values <= criterion.tail
    return float(np.diff(special.bdtr(events, size, risk), prepend=0) @ is_significant)


def two_proportions(criterion: Criterion, risks: np.ndarray, sizes: np.ndarray, is_corrected: bool) -> float:
    """The null variance is pooled, as in R's power.prop.test, or is Farrington and Manning's."""
    weights = np.sign(criterion.analysis.contrasts.weights[0])
    correction = (1 / sizes).sum() / 2 if is_corrected else 0
    spread, power = math.sqrt((risks * (1 - risks) / sizes).sum()), 0.0
    for margin, sign in zip(criterion.margins, criterion.signs, strict=True):
        null = _restricted(risks, sizes, margin * weights[1])
        critical = -special.ndtri(criterion.tail) * math.sqrt((null * (1 - null) / sizes).sum())
        power += special.ndtr((sign * (weights @ risks - margin) - correction - critical) / spread)
    return float(power)


def _restricted(risks: np.ndarray, sizes: np.ndarray, difference: float) -> np.ndarray:
    """The two risks of greatest likelihood, among those with this difference."""

    def deviance(control: float) -> float:
        fitted = np.array([control, control + difference])
        return -float(sizes @ (special.xlogy(risks, fitted) + special.xlog1py(1 - risks, -fitted)))

    bounds = max(0, -difference), min(1, 1 - difference)
    control = optimize.minimize_scalar(deviance, bounds=bounds, options={"xatol": 1e-10}).x
    return np.array([control, control + difference])
