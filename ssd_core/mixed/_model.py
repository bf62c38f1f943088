"""The state of one fit, and the steps that both families share.

rank      the number of independent columns of x
X         (cells, width)   the orthogonal basis for x. The Gaussian family appends the outcome, so its
                           width is rank + 1; the binomial width is the rank.
Z, W, H                    as in `_sparse`
variance                   of a random effect; for the Gaussian family, relative to the residual variance
point     (parameters,)    what the optimiser moves: an inflation for each factor and then, for the
                           binomial family, the coefficients of the basis
inflation                  log(1 + variance x the weight of a typical level), at least zero. In a balanced
                           one-way design the deviance is convex in it, with curvature near the number
                           of levels, so the optimiser starts with a good idea of the surface.
"""

import math
from typing import NamedTuple

import numpy as np

from ssd_core.mixed import _dense, _sparse
from ssd_core.mixed._compile import Floats, Indices, allocating_kernel, kernel
from ssd_core.mixed._pattern import Pattern, find_pattern

# H holds 1 / variance, so zero is stood in for by a value too small to change any result.
_SMALLEST_INFLATION = 1e-14


class RandomIntercepts(NamedTuple):
    pattern: Pattern
    factor_of_level: Indices  # (levels,)
    level_weight: Floats  # (factors,) the weight of a typical level
    factor_variance: Floats  # (factors,)
    variance: Floats  # (levels,)
    slope: Floats  # (levels,) derivative of the deviance by each level's log variance
    crossed: Floats  # (slots,)
    factor: Floats  # (slots,)
    inverse: Floats  # (slots,)


class FixedEffects(NamedTuple):
    products: Floats  # (width, width) X'WX, lower triangle
    level_sums: Floats  # (width, levels + 1) X'WZ
    solved: Floats  # (width, levels + 1) X'WZ inverse(H)
    information: Floats  # (width, width) X'WX - X'WZ inverse(H) Z'WX, lower triangle


@allocating_kernel
def new_random_effects(
    level: Indices, factor_of_level: Indices, size: Floats, patient_weight: float
) -> tuple[RandomIntercepts, Indices]:
    """Return the random effects, weighted by cell size, and the slots that each cell adds to."""
    factors, levels = len(level), len(factor_of_level)
    pattern, cell_slots = find_pattern(level, levels)
    by_factor, by_level = np.zeros((3, factors)), np.zeros((2, levels))
    by_slot = np.zeros((3, len(pattern.row)))
    crossed, factor, inverse = by_slot[0], by_slot[1], by_slot[2]
    scatter(cell_slots, size, crossed)
    level_weight, level_count = by_factor[0], by_factor[1]
    for index in range(levels):
        level_weight[factor_of_level[index]] += patient_weight * crossed[index]
        level_count[factor_of_level[index]] += 1.0
    for index in range(factors):
        level_weight[index] = level_weight[index] / level_count[index] if level_count[index] else 1.0
    factor_variance, variance, slope = by_factor[2], by_level[0], by_level[1]
    random = RandomIntercepts(
        pattern, factor_of_level, level_weight, factor_variance, variance, slope, crossed, factor, inverse
    )
    return random, cell_slots


@allocating_kernel
def new_fixed_effects(width: int, levels: int) -> FixedEffects:
    square, wide = (width, width), (width, levels + 1)
    return FixedEffects(np.zeros(square), np.zeros(wide), np.zeros(wide), np.zeros(square))


@kernel
def scatter(cell_slots: Indices, values: Floats, sums: Floats) -> None:
    """Sum the cells' values into their slots: Z'v given the levels, Z' diag(v) Z given all the slots."""
    sums.fill(0.0)
    for row in range(len(cell_slots)):
        slots = cell_slots[row]
        for cell in range(len(values)):
            sums[slots[cell]] += values[cell]


@kernel
def gather(cell_slots: Indices, values: Floats, multiplier: float, sums: Floats) -> None:
    """Add to each cell a multiple of the values in its slots: the transpose of `scatter`."""
    for row in range(len(cell_slots)):
        for cell in range(len(sums)):
            sums[cell] += multiplier * values[cell_slots[row, cell]]


@kernel
def set_variances(random: RandomIntercepts, point: Floats) -> None:
    for factor in range(len(random.level_weight)):
        inflation = max(point[factor], _SMALLEST_INFLATION)
        random.factor_variance[factor] = math.expm1(inflation) / random.level_weight[factor]
    for level in range(len(random.variance)):
        random.variance[level] = random.factor_variance[random.factor_of_level[level]]


@kernel
def inflation_gradient(random: RandomIntercepts, gradient: Floats) -> None:
    """Turn the levels' slopes into derivatives by each factor's inflation."""
    for factor in range(len(random.level_weight)):
        gradient[factor] = 0.0
    for level in range(len(random.slope)):
        gradient[random.factor_of_level[level]] += random.slope[level]
    for factor in range(len(random.level_weight)):
        gradient[factor] *= 1.0 + 1.0 / (random.factor_variance[factor] * random.level_weight[factor])


@kernel
def cross_multiply(
    fixed: FixedEffects, basis: Floats, level: Indices, weight: Floats, scratch: Floats
) -> None:
    """Fill in X'WX and X'WZ."""
    for row in range(len(fixed.products)):
        for cell in range(len(weight)):
            scratch[cell] = weight[cell] * basis[row, cell]
        scatter(level, scratch, fixed.level_sums[row])
        for column in range(row + 1):
            fixed.products[row, column] = _dense.dot(scratch, basis[column])


@kernel
def absorb_random_effects(fixed: FixedEffects, pattern: Pattern, factor: Floats) -> None:
    """Find the information about the coefficients that is left once the random effects take their share."""
    for row in range(len(fixed.products)):
        solved = fixed.solved[row]
        _dense.assign_multiple(solved, 1.0, fixed.level_sums[row])
        _sparse.solve(pattern, factor, solved)
        for column in range(row + 1):
            absorbed = _dense.dot(solved, fixed.level_sums[column])
            fixed.information[row, column] = fixed.products[row, column] - absorbed
