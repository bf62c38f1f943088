"""Standard errors and degrees of freedom, from differences of the exact gradient around the best point.

point     (parameters,)  as in `_model`
free      (free,)        the parameters that are off the boundary. A variance estimated as zero adds no
                         uncertainty, which is also what lme4 and lmerTest find on their scale.
hessian   (free, free)   second derivatives of the deviance; twice its inverse is the parameters' covariance
"""

from typing import NamedTuple

import numpy as np

from ssd_core.mixed import _entry
from ssd_core.mixed._compile import Floats

_STEP = 1e-4
_ON_BOUNDARY = 1e-6
_FLAT = 1e-6  # a curvature below this is a direction that the data say nothing about


class FitInputs(NamedTuple):
    table: Floats
    columns: int
    binomial: bool
    reml: bool


class _Curvature(NamedTuple):
    variance: Floats  # (columns,) of the coefficients, taking the inflations as known
    variance_slopes: Floats  # (free, columns)
    hessian: Floats
    recipe: Floats  # (rank, columns)


def gaussian_uncertainty(data: FitInputs, point: Floats) -> tuple[Floats, Floats]:
    """Return each coefficient's variance and Satterthwaite degrees of freedom, 2 / Var(log variance).

    The residual variance is profiled out of the deviance. That splits Var(log variance) exactly into the
    inflations' part and the residual variance's own 2 / freedom.
    """
    curvature = _measure_curvature(data, point)
    freedom = data.table.shape[1] - (len(curvature.recipe) if data.reml else 0)
    strengths, directions = np.linalg.eigh(curvature.hessian)
    strengths[strengths < _FLAT] = np.inf
    # A column that was left out has no variance.
    variance = np.where(curvature.variance > 0, curvature.variance, np.nan)
    log_slopes = directions.T @ curvature.variance_slopes / variance
    return variance, 1 / ((1 / strengths) @ log_slopes**2 + 1 / freedom)


def binomial_variances(data: FitInputs, point: Floats) -> Floats:
    """Return each coefficient's variance from the whole Hessian or, like lme4, without it if it is flat."""
    curvature = _measure_curvature(data, point)
    variance = curvature.variance
    strengths, directions = np.linalg.eigh(curvature.hessian)
    if (strengths > _FLAT).all():
        loadings = directions[len(directions) - len(curvature.recipe) :].T @ curvature.recipe
        variance = (2 / strengths) @ loadings**2
    return np.where(variance > 0, variance, np.nan)


def _measure_curvature(data: FitInputs, point: Floats) -> _Curvature:
    factors = len(data.table) - 1 - data.columns
    free = [index for index in range(len(point)) if index >= factors or point[index] > _ON_BOUNDARY]
    # The point itself, then a step up and a step down for each free parameter.
    points = np.empty((1 + 2 * len(free), len(point)))
    points[:] = point
    widths = np.empty((len(free), 1))
    for position, index in enumerate(free):
        step = min(_STEP, point[index] / 2) if index < factors else _STEP
        points[1 + 2 * position, index] += step
        points[2 + 2 * position, index] -= step
        widths[position] = 2 * step
    gradients, variances, recipe = _entry.survey()(*data, points)
    hessian = (gradients[1::2] - gradients[2::2])[:, free] / widths
    if not np.isfinite(hessian).all():
        hessian[:] = 0.0
    return _Curvature(variances[0], (variances[1::2] - variances[2::2]) / widths, hessian, recipe)
