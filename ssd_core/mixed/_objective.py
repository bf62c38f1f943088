"""One face for both families: set a fit up, and evaluate its deviance. Symbols are those of `_model`."""

from typing import NamedTuple

import numpy as np

from ssd_core.mixed import _binomial, _dense, _gaussian, _model
from ssd_core.mixed._binomial import LogisticState
from ssd_core.mixed._cells import collapse
from ssd_core.mixed._compile import Floats, allocating_kernel, kernel
from ssd_core.mixed._model import FixedEffects, RandomIntercepts


class FitCriterion(NamedTuple):
    binomial: bool
    reml: bool
    freedom: float  # as in `_gaussian`
    log_scale: float  # what the change of basis took from the REML deviance
    random: RandomIntercepts
    fixed: FixedEffects
    logistic: LogisticState  # the Gaussian family ignores it


@allocating_kernel
def set_up(
    table: Floats, columns: int, binomial: bool, reml: bool
) -> tuple[FitCriterion, Floats, Floats, bool]:
    """Return the objective, the basis's recipe, first coefficients, and whether a best fit can exist."""
    patients = float(table.shape[1])
    cells = collapse(table, columns, binomial)
    basis, recipe, log_scale = _dense.orthogonalise(cells.x, cells.size, patients)
    rank, levels = len(recipe), len(cells.factor_of_level)
    overall_mean = _dense.dot(cells.size, cells.mean) / patients
    patient_weight = overall_mean * (1.0 - overall_mean) if binomial else 1.0

    random, cell_slots = _model.new_random_effects(
        cells.level, cells.factor_of_level, cells.size, patient_weight
    )
    fixed = _model.new_fixed_effects(rank if binomial else rank + 1, levels)
    logistic = _binomial.new_logistic(cells.size, cells.mean, basis[:rank], cell_slots, levels)
    coef = np.zeros(rank)
    if binomial:
        estimable = 0.0 < overall_mean < 1.0
        if estimable:
            _binomial.guess_coefficients(logistic, overall_mean, patients, coef)
    else:
        estimable = _gaussian.prepare(cells, basis, fixed, patients, coef)
        if reml and _gaussian.has_confounded_factor(random, fixed, patients):
            estimable = False
    freedom = patients - rank if reml else patients
    objective = FitCriterion(binomial, reml, freedom, log_scale if reml else 0.0, random, fixed, logistic)
    return objective, recipe, coef, estimable


@kernel
def evaluate(objective: FitCriterion, point: Floats, tolerance: float, gradient: Floats) -> float:
    """Return the deviance, to within about `tolerance`, and fill in its gradient."""
    random = objective.random
    factors = len(random.level_weight)
    _model.set_variances(random, point)
    if objective.binomial:
        deviance = _binomial.deviance(
            objective.logistic, random, point[factors:], tolerance, gradient[factors:]
        )
    else:
        deviance = _gaussian.deviance(random, objective.fixed, objective.freedom, objective.reml)
    _model.inflation_gradient(random, gradient)
    return deviance + objective.log_scale


@kernel
def update_binomial_information(model: LogisticState, random: RandomIntercepts, fixed: FixedEffects) -> None:
    """Find the coefficients' information at the point last evaluated. The Gaussian family always has it."""
    level = model.cell_slots[: len(random.level_weight)]
    weight, scratch = model.by_cell[_binomial.WEIGHT], model.by_cell[_binomial.SENSITIVITY]
    _model.cross_multiply(fixed, model.basis, level, weight, scratch)
    _model.absorb_random_effects(fixed, random.pattern, random.factor)


@kernel
def guess_hessian(objective: FitCriterion, hessian: Floats) -> None:
    """Approximate the deviance's second derivatives near the point last evaluated."""
    random, fixed = objective.random, objective.fixed
    factors = len(random.level_weight)
    hessian.fill(0.0)
    for level in range(len(random.factor_of_level)):
        hessian[random.factor_of_level[level], random.factor_of_level[level]] += 1.0
    for factor in range(factors):
        hessian[factor, factor] = max(hessian[factor, factor] - 1.0, 1.0)
    if objective.binomial:
        update_binomial_information(objective.logistic, random, fixed)
        for row in range(len(fixed.information)):
            for column in range(row + 1):
                hessian[factors + row, factors + column] = 2.0 * fixed.information[row, column]
                hessian[factors + column, factors + row] = 2.0 * fixed.information[row, column]
