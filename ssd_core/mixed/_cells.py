"""Collapse patients into cells, and number the groups that occur.

table    (1 + columns + factors, patients)  the outcome, then each column of x, then each factor's codes
cell     the patients who share every covariate and every group; the likelihood needs only their sums
factor   one random intercept, such as the therapist
level    one group of one factor. All levels share one numbering, in which the factor with the most
         levels comes first. The number after the last level stands for "in no group".
"""

from typing import NamedTuple

import numpy as np

from ssd_core.mixed._compile import Floats, Indices, allocating_kernel, kernel

_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio (Fibonacci hashing)
_HALF_WORD = np.uint64(32)


class PatientCells(NamedTuple):
    size: Floats  # (cells,) patients
    mean: Floats  # (cells,) mean outcome
    within_squares: float  # sum of the squared differences between outcomes and their cell's mean
    x: Floats  # (columns, cells)
    level: Indices  # (factors, cells)
    factor_of_level: Indices  # (levels,)


@allocating_kernel
def collapse(table: Floats, columns: int, binomial: bool) -> PatientCells:
    outcome = table[0]
    cell_of_patient, first_patient = _number_distinct(table[1:])
    cells = len(first_patient)
    size, mean = np.zeros(cells), np.zeros(cells)
    for patient in range(len(outcome)):
        size[cell_of_patient[patient]] += 1.0
        mean[cell_of_patient[patient]] += outcome[patient]
    for cell in range(cells):
        mean[cell] /= size[cell]
    within_squares = 0.0
    for patient in range(len(outcome)):
        difference = outcome[patient] - mean[cell_of_patient[patient]]
        within_squares += difference * difference

    shared = np.zeros((len(table) - 1, cells))
    for row in range(len(shared)):
        for cell in range(cells):
            # All negative codes mean the same, and -0.0 must not differ from 0.0.
            value = table[1 + row, first_patient[cell]]
            shared[row, cell] = value if row < columns else max(int(value), -1)
    # A Gaussian factor with a level for every patient only repeats the residual, so it is left out.
    most_levels = len(outcome) if binomial else len(outcome) - 1
    level, factor_of_level = _number_levels(shared[columns:], most_levels)
    return PatientCells(size, mean, within_squares, shared[:columns], level, factor_of_level)


@allocating_kernel
def _number_distinct(values: Floats) -> tuple[Indices, Indices]:
    """Number the distinct columns of a matrix. Return each column's number, and each number's first use."""
    bits = values.view(np.uint64)
    items = values.shape[1]
    capacity = 16
    while capacity < 2 * items:
        capacity *= 2
    occupant = np.zeros(capacity, np.uint32)  # a number plus one, or zero while the bucket is free
    number, first_use = np.zeros(items, np.uint32), np.zeros(items, np.uint32)
    distinct = 0
    for item in range(items):
        digest = np.uint64(0)
        for row in range(len(bits)):
            digest ^= bits[row, item]
            digest = (digest ^ (digest >> _HALF_WORD)) * _HASH_MULTIPLIER
        bucket = int((digest ^ (digest >> _HALF_WORD)) * _HASH_MULTIPLIER >> _HALF_WORD) & (capacity - 1)
        while occupant[bucket] and not _same_column(values, item, first_use[occupant[bucket] - 1]):
            bucket = (bucket + 1) & (capacity - 1)
        if not occupant[bucket]:
            first_use[distinct] = item
            distinct += 1
            occupant[bucket] = distinct
        number[item] = occupant[bucket] - 1
    return number, first_use[:distinct]


@kernel
def _same_column(values: Floats, one: int, other: int) -> bool:
    same = True
    for row in range(len(values)):
        same &= values[row, one] == values[row, other]
    return same


@allocating_kernel
def _number_levels(codes: Floats, most_levels: int) -> tuple[Indices, Indices]:
    factors, cells = codes.shape
    level = np.zeros((factors, cells), np.uint32)
    counts = np.zeros(factors, np.uint32)
    levels = 0
    for factor in range(factors):
        number, first_use = _number_distinct(codes[factor : factor + 1])
        count = 0
        for cell in range(cells):
            if codes[factor, cell] >= 0 and first_use[number[cell]] == cell:
                level[factor, cell] = count
                count += 1
            else:
                level[factor, cell] = level[factor, first_use[number[cell]]]
        counts[factor] = count if count <= most_levels else 0
        levels += counts[factor]

    factor_of_level = np.zeros(levels, np.uint32)
    for factor in range(factors):
        offset = _levels_before(counts, factor)
        for index in range(counts[factor]):
            factor_of_level[offset + index] = factor
        for cell in range(cells):
            grouped = counts[factor] > 0 and codes[factor, cell] >= 0
            level[factor, cell] = offset + level[factor, cell] if grouped else levels
    return level, factor_of_level


@kernel
def _levels_before(counts: Indices, factor: int) -> int:
    """Larger factors are eliminated first: nested ones then cause no fill-in, and crossed ones little."""
    total = 0
    for other in range(len(counts)):
        if counts[other] > counts[factor] or (counts[other] == counts[factor] and other < factor):
            total += counts[other]
    return total
