"""Weighted least squares for three coordinates and a bias per group, with exclusion of faults."""

from typing import NamedTuple

import numpy as np

from unspoof.arrays import Bools, Floats, Ints, kernel

FALSE_REJECTION_SIGMA = 3.1
"""Of the chi-square test: a sound fit is rejected once in a thousand."""
_UNCHECKED = 1e-6
"""A row that keeps less of its variance in its residual is fitted exactly, and cannot be blamed."""
_SINGULAR = 1e-12
"""Of the determinant over the cubed trace; below it rounding errors take over."""


class Fit(NamedTuple):
    """By epoch, except `used`."""

    offset_m: Floats
    """Shape (epochs, 3); NaN where there is no solution."""
    covariance: Floats
    """Shape (epochs, 3, 3)."""
    redundancy: Ints
    """Rows used less unknowns; zero where there is no solution."""
    consistent: Bools
    """The residuals passed the chi-square test, with more redundancy than rows were excluded."""
    used: Bools


def fit(direction: Floats, miss_m: Floats, weight: Floats, group: Ints, starts: Ints, exclude: bool) -> Fit:
    """Solve miss = -direction . offset + bias[group] in each epoch. Rows of a group are adjacent.

    Rows of no weight take no part. With `exclude`, the row with the largest normalised residual goes until
    the test passes, but at most a third go. A fit from which k rows have gone needs a redundancy of k + 1
    to be consistent: with less, another choice of k rows could leave a different solution that fits as well.
    """
    epochs = len(starts) - 1
    offset_m, covariance = np.full((epochs, 3), np.nan), np.full((epochs, 3, 3), np.nan)
    result = Fit(offset_m, covariance, np.zeros(epochs, np.int64), np.zeros(epochs, bool), weight > 0)
    spare = np.diff(starts) // 3 * exclude
    _fit(np.column_stack([-direction, miss_m]), weight, group, starts, spare, *result)
    return result


@kernel
def _fit(
    rows: Floats,
    weight: Floats,
    group: Ints,
    starts: Ints,
    spare: Ints,
    offset_m: Floats,
    covariance: Floats,
    redundancy: Ints,
    consistent: Bools,
    used: Bools,
) -> None:
    centred, normal = np.empty((len(rows), 5)), np.empty((3, 4))
    for epoch in range(len(consistent)):
        first, end = starts[epoch], starts[epoch + 1]
        inverse, offset = covariance[epoch], offset_m[epoch]
        for removed in range(spare[epoch] + 1):
            free = normal_equations(rows, weight, group, used, first, end, centred, normal) - 3
            solved = solve_normal(normal, free >= 0, inverse, offset)
            redundancy[epoch] = free * solved
            if redundancy[epoch] == 0:
                break
            squares, worst = _residuals(centred, weight, used, first, end, inverse, offset)
            ninth = 2 / (9 * free)  # Wilson and Hilferty's quantile of chi-square
            passed = squares <= free * (1 - ninth + FALSE_REJECTION_SIGMA * np.sqrt(ninth)) ** 3
            consistent[epoch] = passed and free > removed
            if passed or worst < 0 or removed == spare[epoch] or free < removed + 2:
                break
            used[worst] = False


@kernel
def _residuals(
    centred: Floats, weight: Floats, used: Bools, first: int, end: int, covariance: Floats, offset: Floats
) -> tuple[float, int]:
    """The weighted sum of squares, and the row whose residual is largest for its own variance (Baarda)."""
    squares, largest, worst = 0.0, -1.0, -1
    for row in range(first, end):
        if used[row]:
            residual, variance = centred[row, 3], 1 / weight[row] - centred[row, 4]
            for i in range(3):
                residual -= centred[row, i] * offset[i]
                for j in range(3):
                    variance -= centred[row, i] * covariance[i, j] * centred[row, j]
            squares += weight[row] * residual**2
            if variance * weight[row] > _UNCHECKED and residual**2 / variance > largest:
                largest, worst = residual**2 / variance, row
    return squares, worst


@kernel
def normal_equations(
    rows: Floats,
    weight: Floats,
    group: Ints,
    used: Bools,
    first: int,
    end: int,
    centred: Floats,
    normal: Floats,
) -> int:
    """Eliminate the biases by taking each group's weighted mean out. Returns rows less groups.

    `centred` gets the rows less their mean, and in a fifth column the variance of that mean.
    """
    normal.fill(0.0)
    free = 0
    while first < end:
        last, total = first, 0.0
        while last < end and group[last] == group[first]:
            total, free, last = total + weight[last] * used[last], free + used[last], last + 1
        free -= total > 0
        for column in range(4):
            mean = 0.0
            for row in range(first, last):
                mean += weight[row] * rows[row, column] / total if used[row] else 0.0
            for row in range(first, last):
                centred[row, column], centred[row, 4] = rows[row, column] - mean, 1 / total
        for row in range(first, last):
            for i in range(3 if used[row] else 0):
                for j in range(4):
                    normal[i, j] += weight[row] * centred[row, i] * centred[row, j]
        first = last
    return free


@kernel
def solve_normal(normal: Floats, determined: bool, inverse: Floats, offset: Floats) -> bool:
    """By cofactors; `normal` has the right-hand side as its fourth column. False, and NaN, if singular."""
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            inverse[i, j] = normal[a, c] * normal[b, d] - normal[a, d] * normal[b, c]
    determinant = normal[0, 0] * inverse[0, 0] + normal[0, 1] * inverse[0, 1] + normal[0, 2] * inverse[0, 2]
    regular = determined and determinant > _SINGULAR * (normal[0, 0] + normal[1, 1] + normal[2, 2]) ** 3
    for i in range(3):
        offset[i] = 0.0
        for j in range(3):
            inverse[i, j] = inverse[i, j] / determinant if regular else np.nan
            offset[i] += inverse[i, j] * normal[j, 3]
    return bool(regular)
