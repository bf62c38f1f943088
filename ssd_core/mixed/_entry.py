"""The two compiled functions that Python calls, each compiled when first needed.

Symbols are those of `_cells` and `_model`.

summary   one vector, because every further array handed to Python costs time: the status, the
          log-likelihood, the residual SD, the coefficients, the factors' SDs, and the best point
"""

import math

import numpy as np

from ssd_core.mixed import _dense, _gaussian
from ssd_core.mixed._compile import Floats, entry_point, kernel
from ssd_core.mixed._objective import evaluate, set_up, update_binomial_information
from ssd_core.mixed._optimise import minimise

STATUS, LOGLIK, SIGMA, FIRST_COEF = range(4)
BAD_INPUT, NOT_CONVERGED, CONVERGED = range(3)
LARGEST_CODE = 2.0**53  # from here on, different integers can be the same float

_FIRST_INFLATION = 1.0
_EXACT = 1e-18  # tolerance for the modes when gradients are to be differenced


@kernel
def _is_valid(table: Floats, columns: int, binomial: bool) -> bool:
    valid = True
    for row in range(len(table)):
        values = table[row]
        if row > columns:
            for index in range(len(values)):
                valid &= (abs(values[index]) < LARGEST_CODE) & (values[index] == np.floor(values[index]))
        elif row == 0 and binomial:
            for index in range(len(values)):
                valid &= (values[index] == 0.0) | (values[index] == 1.0)
        else:
            for index in range(len(values)):
                valid &= abs(values[index]) < math.inf
    return valid


@kernel
def _leave_basis(recipe: Floats, basis_coef: Floats, coef: Floats) -> None:
    """Find the coefficients of x. Those of the columns that the basis left out stay NaN."""
    for column in range(len(coef)):
        total, used = 0.0, False
        for row in range(len(recipe)):
            total += recipe[row, column] * basis_coef[row]
            used |= recipe[row, column] != 0.0
        if used:
            coef[column] = total


@entry_point("(float64[:, ::1], int64, boolean, boolean)")
def fit(table: Floats, columns: int, binomial: bool, reml: bool) -> Floats:
    """Fit the model and return its summary."""
    if not _is_valid(table, columns, binomial):
        return np.zeros(1)
    objective, recipe, coef, estimable = set_up(table, columns, binomial, reml)
    factors = len(objective.random.level_weight)
    first_sd = FIRST_COEF + columns
    summary = np.zeros(first_sd + 2 * factors + (len(coef) if binomial else 0))
    summary.fill(math.nan)
    summary[STATUS] = NOT_CONVERGED
    if not estimable:
        return summary

    point = summary[first_sd + factors :]
    point.fill(0.0)
    for level in range(len(objective.random.factor_of_level)):
        point[objective.random.factor_of_level[level]] = _FIRST_INFLATION
    _dense.assign_multiple(point[factors:], 1.0, coef)
    deviance, converged = minimise(objective, point)

    if binomial:
        coef, scale = point[factors:], 1.0
    else:
        scale = summary[SIGMA] = _gaussian.residual_sd(objective.fixed, objective.freedom)
        _gaussian.add_generalised_least_squares(objective.fixed, coef)
    summary[STATUS] = CONVERGED if converged else NOT_CONVERGED
    summary[LOGLIK] = -0.5 * deviance
    _leave_basis(recipe, coef, summary[FIRST_COEF:first_sd])
    for factor in range(factors):
        variance = objective.random.factor_variance[factor] if point[factor] > 0.0 else 0.0
        summary[first_sd + factor] = scale * math.sqrt(variance)
    return summary


@entry_point("(float64[:, ::1], int64, boolean, boolean, float64[:, ::1])")
def survey(
    table: Floats, columns: int, binomial: bool, reml: bool, points: Floats
) -> tuple[Floats, Floats, Floats]:
    """Evaluate the model at several points.

    Returns the gradients (points, parameters); the coefficients' variances (points, columns), taking the
    inflations as known; and the recipe of the basis.
    """
    objective, recipe, spread, _ = set_up(table, columns, binomial, reml)
    fixed = objective.fixed
    gradients, variances = np.zeros(points.shape), np.zeros((len(points), columns))
    for index in range(len(points)):
        evaluate(objective, points[index], _EXACT, gradients[index])
        if binomial:
            update_binomial_information(objective.logistic, objective.random, fixed)
            _dense.cholesky(fixed.information)
        scale = 1.0 if binomial else _gaussian.residual_sd(fixed, objective.freedom)
        for column in range(columns):
            for row in range(len(recipe)):
                spread[row] = scale * recipe[row, column]
            _dense.solve_lower(fixed.information, spread)
            variances[index, column] = _dense.dot(spread, spread)
    return gradients, variances, recipe
