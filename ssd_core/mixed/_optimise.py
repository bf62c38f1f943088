"""Minimise the deviance by a quasi-Newton method (BFGS) that keeps the inflations at or above zero.

point, gradient, direction   (parameters,)  the first `factors` parameters are the inflations
hessian                      (parameters, parameters)  the running estimate of the second derivatives
gain                         -gradient . direction: twice the fall in deviance that a full step promises
"""

import math

import numpy as np

from ssd_core.mixed import _dense
from ssd_core.mixed._compile import Floats, allocating_kernel, kernel
from ssd_core.mixed._objective import FitCriterion, evaluate, guess_hessian

_CONVERGED_GAIN = 1e-7
_MOST_ITERATIONS = 300
_MOST_HALVINGS = 25
_LONGEST_STEP = 2.0
_SUFFICIENT_FALL = 1e-4  # Armijo's constant
_LARGEST_INFLATION = 25.0  # beyond this a variance is running off to infinity
# The deviance need only be accurate in comparison with the gain that a step is after.
_LOOSEST_TOLERANCE = 0.1
_TOLERANCE_PER_GAIN = 0.03
_ROUNDING = 1e-13  # relative error of a deviance


@allocating_kernel
def minimise(objective: FitCriterion, point: Floats) -> tuple[float, bool]:
    """Move `point` to a local minimum, which is also the last point evaluated if the search converges."""
    parameters, factors = len(point), len(objective.random.level_weight)
    hessian, scratch = np.zeros((parameters, parameters)), np.zeros((parameters, parameters))
    vectors = np.zeros((5, parameters))
    gradient, direction, spare = vectors[0], vectors[1], vectors[2]
    trial, trial_gradient = vectors[3], vectors[4]

    tolerance = _LOOSEST_TOLERANCE if objective.binomial else 0.0
    deviance = evaluate(objective, point, tolerance, gradient)
    guess_hessian(objective, hessian)
    for _ in range(_MOST_ITERATIONS):
        _find_direction(hessian, gradient, point[:factors], scratch, spare, direction)
        gain = -_dense.dot(gradient, direction)
        if not math.isfinite(gain + deviance) or _largest(point[:factors]) > _LARGEST_INFLATION:
            break
        if gain < _CONVERGED_GAIN and tolerance < 100.0 * _CONVERGED_GAIN:
            return deviance, True

        slack = tolerance + _ROUNDING * abs(deviance)
        tolerance = min(tolerance, _TOLERANCE_PER_GAIN * max(gain, _CONVERGED_GAIN))
        length = _longest_length(point[:factors], direction)
        for _ in range(_MOST_HALVINGS):
            _take_step(point, length, direction, factors, trial)
            trial_deviance = evaluate(objective, trial, tolerance, trial_gradient)
            if trial_deviance <= deviance - _SUFFICIENT_FALL * length * gain + slack:
                break
            length *= 0.5
        else:
            break

        _dense.assign_multiple(direction, length, direction)
        _dense.assign_multiple(gradient, -1.0, gradient)
        _dense.add_multiple(gradient, 1.0, trial_gradient)
        _update_hessian(hessian, direction, gradient, spare)
        _dense.assign_multiple(point, 1.0, trial)
        _dense.assign_multiple(gradient, 1.0, trial_gradient)
        deviance = trial_deviance
    return deviance, False


@kernel
def _find_direction(
    hessian: Floats, gradient: Floats, inflation: Floats, factor: Floats, free: Floats, direction: Floats
) -> None:
    """Find the Newton direction, holding at zero each inflation that would otherwise turn negative."""
    for index in range(len(gradient)):
        held = index < len(inflation) and inflation[index] == 0.0 and gradient[index] >= 0.0
        free[index] = 0.0 if held else 1.0
    settled = False
    while not settled:
        for row in range(len(gradient)):
            direction[row] = -gradient[row] * free[row]
            for column in range(row):
                factor[row, column] = hessian[row, column] * free[row] * free[column]
            factor[row, row] = hessian[row, row]
        _dense.cholesky(factor)
        _dense.solve_lower(factor, direction)
        _dense.solve_upper(factor, direction)
        settled = True
        for index in range(len(inflation)):
            if free[index] and inflation[index] == 0.0 and direction[index] < 0.0:
                free[index] = 0.0
                settled = False


@kernel
def _largest(vector: Floats) -> float:
    largest = 0.0
    for index in range(len(vector)):
        largest = max(largest, abs(vector[index]))
    return largest


@kernel
def _longest_length(inflation: Floats, direction: Floats) -> float:
    """Return the share of a full step that is neither too bold nor crosses the boundary."""
    length = _LONGEST_STEP / max(_largest(direction), _LONGEST_STEP)
    for index in range(len(inflation)):
        if inflation[index] + length * direction[index] < 0.0:
            length = -inflation[index] / direction[index]
    return length


@kernel
def _take_step(point: Floats, length: float, direction: Floats, factors: int, trial: Floats) -> None:
    for index in range(len(point)):
        trial[index] = point[index] + length * direction[index]
        # A step to the boundary must land on it, in spite of rounding.
        if index < factors and trial[index] < 1e-12:
            trial[index] = 0.0


@kernel
def _update_hessian(hessian: Floats, step: Floats, change: Floats, expected: Floats) -> None:
    """Learn from a step's change in gradient. Powell's damping keeps the estimate positive definite."""
    for row in range(len(step)):
        expected[row] = _dense.dot(hessian[row], step)
    expected_curvature, curvature = _dense.dot(expected, step), _dense.dot(change, step)
    if not expected_curvature > 1e-14:
        return
    if curvature < 0.2 * expected_curvature:
        trust = 0.8 * expected_curvature / (expected_curvature - curvature)
        _dense.assign_multiple(change, trust, change)
        _dense.add_multiple(change, 1.0 - trust, expected)
        curvature = 0.2 * expected_curvature
    for row in range(len(step)):
        _dense.add_multiple(hessian[row], change[row] / curvature, change)
        _dense.add_multiple(hessian[row], -expected[row] / expected_curvature, expected)
