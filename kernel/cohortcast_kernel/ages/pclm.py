"""Splitting by the penalised composite link model (Rizzi, Gampe and Eilers 2015)."""

import math

import numpy as np

from cohortcast_kernel.ages.groups import rescaled
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel, part

# Every schedule is scaled to this mean per single age, so that its unit does not matter.
_MEAN_COUNT = 1000.0
_PENALTY = 100.0
# Keeps the logarithm of an empty group finite.
_LEAST_COUNT = 0.01
_MOST_ITERATIONS = 100
_TOLERANCE = 1e-8


def split_pclm(closed: Floats, bounds: Ints) -> Floats:
    """Split closed groups (..., group), which end at `bounds[-1]`, into single ages."""
    rows, widths, ages = as_rows(closed), np.diff(bounds), int(bounds[-1])
    totals = rows.sum(axis=1, keepdims=True)
    counts = np.maximum(rows * (_MEAN_COUNT * ages) / np.where(totals > 0, totals, 1), _LEAST_COUNT)
    logs = np.repeat(np.log(counts / widths), widths, axis=1)
    if len(widths) > 1:
        differences = np.diff(np.eye(ages), 2, axis=0)
        penalty = _PENALTY * differences.T @ differences
        band = max(int(widths.max()), 3)
        _fit(counts, bounds, penalty, band, np.empty((ages, ages)), np.empty((2, ages)), logs)
    return rescaled(np.exp(logs), rows, bounds).reshape(*closed.shape[:-1], ages)


@part
def _solve_banded(matrix: Floats, band: int, vector: Floats) -> None:
    """Gaussian elimination in place, on the upper triangle of a positive definite matrix."""
    size = len(vector)
    for pivot in range(size):
        end = min(pivot + band, size)
        for row in range(pivot + 1, end):
            factor = matrix[pivot, row] / matrix[pivot, pivot]
            vector[row] -= factor * vector[pivot]
            for column in range(row, end):
                matrix[row, column] -= factor * matrix[pivot, column]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, min(row + band, size)):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]


@kernel
def _fit(
    counts: Floats,
    bounds: Ints,
    penalty: Floats,
    band: int,
    information: Floats,
    scratch: Floats,
    logs: Floats,
) -> None:
    """Fisher scoring of the penalised Poisson likelihood, from and into `logs`."""
    fitted, change, ages = scratch[0], scratch[1], len(penalty)
    for row in range(len(counts)):
        for _ in range(_MOST_ITERATIONS):
            for age in range(ages):
                fitted[age] = math.exp(logs[row, age])
                change[age] = 0.0
                for other in range(max(age - 2, 0), min(age + band, ages)):
                    information[age, other] = penalty[age, other]
                    change[age] -= penalty[age, other] * logs[row, other]
            for group in range(len(bounds) - 1):
                expected = 0.0
                for age in range(bounds[group], bounds[group + 1]):
                    expected += fitted[age]
                for age in range(bounds[group], bounds[group + 1]):
                    change[age] += fitted[age] * (counts[row, group] / expected - 1.0)
                    for other in range(age, bounds[group + 1]):
                        information[age, other] += fitted[age] * fitted[other] / expected
            _solve_banded(information, band, change)
            largest = 0.0
            for age in range(ages):
                largest = max(largest, abs(change[age]))
            for age in range(ages):
                logs[row, age] += change[age] / max(largest, 1.0)
            if largest < _TOLERANCE:
                break
