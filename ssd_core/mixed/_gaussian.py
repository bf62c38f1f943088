"""The deviance of a linear mixed model, with the coefficients and residual variance profiled out.

Symbols are those of `_model`. The outcome is the last column of X, so the Cholesky factor of the
information holds the whole fit: its last pivot is the root of the penalised residual sum of squares,
and its last row leads to the coefficients. No step after `prepare` looks at a patient or a cell.

freedom   the divisor of the residual sum of squares: patients for ML, patients - rank for REML

deviance = log |H diag(variance)| + freedom (1 + log(2 pi squares / freedom))

`squares` is that penalised sum. REML adds the log-determinant of the coefficients' information. These are
the profiled criteria of Bates, Maechler, Bolker and Walker (2015).
"""

import math

import numpy as np

from ssd_core.mixed import _dense, _model, _sparse
from ssd_core.mixed._cells import PatientCells
from ssd_core.mixed._compile import Floats, allocating_kernel, kernel
from ssd_core.mixed._model import FixedEffects, RandomIntercepts

_EXACT_FIT = 1e-26  # a residual sum of squares below this share of the outcome's is only rounding
_CONFOUNDED = 1e-9


@allocating_kernel
def prepare(cells: PatientCells, basis: Floats, fixed: FixedEffects, patients: float, coef: Floats) -> bool:
    """Form the cross-products, and say whether x leaves any variation to model.

    The outcome enters as its least-squares residual, so that a large mean costs no precision. The
    least-squares coefficients go into `coef`.
    """
    rank = len(coef)
    residual = basis[rank]
    _dense.assign_multiple(residual, 1.0, cells.mean)
    for row in range(rank):
        coef[row] = _dense.weighted_dot(residual, basis[row], cells.size) / patients
        _dense.add_multiple(residual, -coef[row], basis[row])
    _model.cross_multiply(fixed, basis, cells.level, cells.size, np.zeros(len(residual)))
    fixed.products[rank, rank] += cells.within_squares
    outcome_squares = _dense.weighted_dot(cells.mean, cells.mean, cells.size)
    return patients > rank and fixed.products[rank, rank] > _EXACT_FIT * outcome_squares


@kernel
def has_confounded_factor(random: RandomIntercepts, fixed: FixedEffects, patients: float) -> bool:
    """Say whether x explains every level of some factor, which leaves REML blind to its variance."""
    for factor in range(len(random.level_weight)):
        members, explained = 0.0, 0.0
        for level in range(len(random.variance)):
            if random.factor_of_level[level] == factor:
                members += random.crossed[level]
                for row in range(len(fixed.products) - 1):
                    explained += fixed.level_sums[row, level] * fixed.level_sums[row, level] / patients
        if explained > (1.0 - _CONFOUNDED) * members:
            return True
    return False


@kernel
def deviance(random: RandomIntercepts, fixed: FixedEffects, freedom: float, reml: bool) -> float:
    """Return the deviance at the current variances, and leave its slopes in `random`."""
    _sparse.factorise(random.pattern, random.crossed, random.variance, random.factor)
    _model.absorb_random_effects(fixed, random.pattern, random.factor)
    _dense.cholesky(fixed.information)
    _sparse.invert(random.pattern, random.factor, random.inverse)
    _sparse.log_determinant_slopes(random.pattern, random.crossed, random.inverse, random.slope)

    total = _sparse.log_determinant(random.factor, random.variance)
    total += freedom * (1.0 + math.log(2.0 * math.pi / freedom))
    rank = len(fixed.information) - 1
    for row in range(rank + 1):
        # Each pivot adds its log to the deviance: the outcome's `freedom` times, the others once for REML.
        count = freedom if row == rank else 1.0 if reml else 0.0
        pivot, solved = fixed.information[row, row], fixed.solved[row]
        for earlier in range(row):
            _dense.add_multiple(solved, -fixed.information[row, earlier], fixed.solved[earlier])
        _dense.assign_multiple(solved, 1.0 / pivot, solved)
        if count:
            total += 2.0 * count * math.log(pivot)
            for level in range(len(random.slope)):
                random.slope[level] -= count * solved[level] * solved[level] / random.variance[level]
    return total


@kernel
def residual_sd(fixed: FixedEffects, freedom: float) -> float:
    rank = len(fixed.information) - 1
    return fixed.information[rank, rank] / math.sqrt(freedom)


@kernel
def add_generalised_least_squares(fixed: FixedEffects, coef: Floats) -> None:
    """Correct the least-squares coefficients for the random effects. This uses up the factor's last row."""
    correction = fixed.information[len(coef)][: len(coef)]
    _dense.solve_upper(fixed.information, correction)
    _dense.add_multiple(coef, 1.0, correction)
