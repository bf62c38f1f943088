"""The Laplace deviance of a logistic mixed model, and its exact gradient.

Symbols are those of `_model`, and:

mode       (levels + 1,)  the most likely random effects, given the coefficients and variances
log_odds   (cells,)       X coef + Z mode
residual   (cells,)       events observed less events expected
weight     (cells,)       W, the variance of the number of events

deviance = -2 log P(outcomes | log_odds) + sum(mode^2 / variance) + log |H diag(variance)|

The modes minimise the first two terms, so only the last feels them move. One extra solve, for the
adjoint, carries that dependence to every parameter at once.
"""

import math
from typing import NamedTuple

import numpy as np

from ssd_core.mixed import _dense, _model, _sparse
from ssd_core.mixed._compile import Floats, Indices, allocating_kernel, kernel
from ssd_core.mixed._model import RandomIntercepts

_MOST_NEWTON_STEPS = 200
# The logistic curvature changes by at most exp(d) when log-odds move by d, so that a Newton step which
# moves none further than this is sure to go downhill. The search needs no values of the likelihood.
_SAFE_MOVE = 1.75


class LogisticState(NamedTuple):
    size: Floats  # (cells,)
    rate: Floats  # (cells,) the observed share of events
    basis: Floats  # (rank, cells)
    cell_slots: Indices  # (factors + pairs of factors, cells)
    by_cell: Floats  # (5, cells) the rows named below
    by_level: Floats  # (4, levels + 1) the rows named below


LOG_ODDS, RISK, RESIDUAL, WEIGHT, SENSITIVITY = range(5)
MODE, SCORE, STEP, ADJOINT = range(4)


@allocating_kernel
def new_logistic(
    size: Floats, rate: Floats, basis: Floats, cell_slots: Indices, levels: int
) -> LogisticState:
    return LogisticState(size, rate, basis, cell_slots, np.zeros((5, len(size))), np.zeros((4, levels + 1)))


@kernel
def guess_coefficients(model: LogisticState, overall_rate: float, patients: float, coef: Floats) -> None:
    """Take one step of ordinary logistic regression from a common risk."""
    working = model.by_cell[LOG_ODDS]
    common = math.log(overall_rate / (1.0 - overall_rate))
    for cell in range(len(working)):
        working[cell] = common + (model.rate[cell] - overall_rate) / (overall_rate * (1.0 - overall_rate))
    for row in range(len(coef)):
        coef[row] = _dense.weighted_dot(working, model.basis[row], model.size) / patients


@kernel
def deviance(
    model: LogisticState, random: RandomIntercepts, coef: Floats, tolerance: float, gradient: Floats
) -> float:
    """Return the deviance; leave its slopes in `random` and its derivatives by `coef` in `gradient`.

    The search for the modes stops short, with a Newton step in hand that would gain under `tolerance`.
    The effect of that step is added to first order, which saves a pass over the cells and a factorisation.
    """
    if not _find_modes(model, random, coef, tolerance):
        model.by_level[MODE].fill(0.0)
        return math.inf
    mode, step, adjoint = model.by_level[MODE], model.by_level[STEP], model.by_level[ADJOINT]
    level = model.cell_slots[: len(random.level_weight)]
    total = _conditional_deviance(model) + _sparse.log_determinant(random.factor, random.variance)

    _sparse.invert(random.pattern, random.factor, random.inverse)
    _sparse.log_determinant_slopes(random.pattern, random.crossed, random.inverse, random.slope)
    _find_sensitivity(model, random.inverse, len(level))
    _model.scatter(level, model.by_cell[SENSITIVITY], adjoint)
    total += _dense.dot(adjoint, step) - _dense.dot(model.by_level[SCORE], step)
    _sparse.solve(random.pattern, random.factor, adjoint)

    for index in range(len(random.variance)):
        total += mode[index] * mode[index] / random.variance[index]
        mode[index] += step[index]
        random.slope[index] += (adjoint[index] - mode[index]) * mode[index] / random.variance[index]
    _coefficient_gradient(model, level, gradient)
    return total


@kernel
def _find_modes(model: LogisticState, random: RandomIntercepts, coef: Floats, tolerance: float) -> bool:
    """Run Newton's method from the last modes, leaving H factorised and one step untaken."""
    mode, score, step = model.by_level[MODE], model.by_level[SCORE], model.by_level[STEP]
    level, log_odds = model.cell_slots[: len(random.level_weight)], model.by_cell[LOG_ODDS]
    log_odds.fill(0.0)
    for row in range(len(coef)):
        _dense.add_multiple(log_odds, coef[row], model.basis[row])
    _model.gather(level, mode, 1.0, log_odds)
    for _ in range(_MOST_NEWTON_STEPS):
        _update_risks(model)
        _model.scatter(model.cell_slots, model.by_cell[WEIGHT], random.crossed)
        _sparse.factorise(random.pattern, random.crossed, random.variance, random.factor)
        _model.scatter(level, model.by_cell[RESIDUAL], score)
        for index in range(len(random.variance)):
            score[index] -= mode[index] / random.variance[index]
        _dense.assign_multiple(step, 1.0, score)
        _sparse.solve(random.pattern, random.factor, step)
        move = 0.0
        for index in range(len(step)):
            move = max(move, len(level) * abs(step[index]))
        if _dense.dot(score, step) < tolerance and move * move < 4.0 * tolerance:
            return True
        share = 1.0 if move < _SAFE_MOVE else max(_SAFE_MOVE, math.log(1.0 + move)) / move
        _dense.add_multiple(mode, share, step)
        _model.gather(level, step, share, log_odds)
    return False


@kernel
def _update_risks(model: LogisticState) -> None:
    log_odds, risk = model.by_cell[LOG_ODDS], model.by_cell[RISK]
    residual, weight = model.by_cell[RESIDUAL], model.by_cell[WEIGHT]
    # The exponentials have a loop to themselves so that the arithmetic after them can be vectorised.
    for cell in range(len(risk)):
        risk[cell] = math.exp(-abs(log_odds[cell]))
    for cell in range(len(risk)):
        larger = 1.0 / (1.0 + risk[cell])
        smaller = risk[cell] * larger
        risk[cell] = larger if log_odds[cell] > 0.0 else smaller
        weight[cell] = model.size[cell] * larger * smaller
        residual[cell] = model.size[cell] * (model.rate[cell] - risk[cell])


@kernel
def _conditional_deviance(model: LogisticState) -> float:
    """Return -2 log P(outcomes | log_odds), in a form that holds at any log-odds."""
    log_odds, risk = model.by_cell[LOG_ODDS], model.by_cell[RISK]
    total = 0.0
    for cell in range(len(risk)):
        log_likelier = math.log(max(risk[cell], 1.0 - risk[cell]))
        total += model.size[cell] * (
            log_likelier + model.rate[cell] * log_odds[cell] - max(log_odds[cell], 0.0)
        )
    return -2.0 * total


@kernel
def _find_sensitivity(model: LogisticState, inverse: Floats, factors: int) -> None:
    """Differentiate log |H| by each cell's log-odds: its leverage times the derivative of its weight."""
    sensitivity, risk, weight = model.by_cell[SENSITIVITY], model.by_cell[RISK], model.by_cell[WEIGHT]
    sensitivity.fill(0.0)
    _model.gather(model.cell_slots[:factors], inverse, 1.0, sensitivity)
    _model.gather(model.cell_slots[factors:], inverse, 2.0, sensitivity)
    for cell in range(len(risk)):
        sensitivity[cell] *= weight[cell] * (1.0 - 2.0 * risk[cell])


@kernel
def _coefficient_gradient(model: LogisticState, level: Indices, gradient: Floats) -> None:
    """Compute X'(sensitivity - 2 residual + W Z (2 step - adjoint)). This uses up the log-odds' row."""
    by_log_odds, shift = model.by_cell[LOG_ODDS], model.by_level[ADJOINT]
    sensitivity, residual, weight = model.by_cell[SENSITIVITY], model.by_cell[RESIDUAL], model.by_cell[WEIGHT]
    _dense.add_multiple(shift, -2.0, model.by_level[STEP])
    by_log_odds.fill(0.0)
    _model.gather(level, shift, -1.0, by_log_odds)
    for cell in range(len(weight)):
        by_log_odds[cell] = sensitivity[cell] - 2.0 * residual[cell] + weight[cell] * by_log_odds[cell]
    for row in range(len(gradient)):
        gradient[row] = _dense.dot(by_log_odds, model.basis[row])
