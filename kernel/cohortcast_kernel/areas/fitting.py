"""Iterative proportional fitting of tables to their row and column totals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.jit import kernel, part

TOLERANCE = 1e-10
NEAR_ENOUGH = 1e-6
MOST_ROUNDS = 2000
# What a zero of a seed becomes, as a part of the seed's largest cell, if it cannot be kept.
_NEARLY_ZERO = 1e-6


class Fit(NamedTuple):
    table: Floats  # (..., row, column)
    miss: Floats  # (...): the largest relative gap between a total and its target


def fit_margins(seed: Floats, rows: Floats, columns: Floats) -> Fit:
    """Scale each `seed` (..., row, column) to `rows` (..., row) and `columns` (..., column).

    The seed's odds ratios and zeros are kept. Margins that cannot be met leave a `miss` above
    TOLERANCE. Columns are scaled last, so it is the rows that give way.
    """
    tables = np.broadcast_shapes(seed.shape[:-2], rows.shape[:-1], columns.shape[:-1])
    height, width = rows.shape[-1], columns.shape[-1]
    fit = Fit(_spread(seed, (*tables, height, width)), np.empty(tables))
    _fit_each(
        fit.table.reshape(-1, height, width),
        _spread(rows, (*tables, height)).reshape(-1, height),
        _spread(columns, (*tables, width)).reshape(-1, width),
        np.empty(height),
        np.empty(width),
        fit.miss.reshape(-1),
    )
    return fit


def fit_at_all_costs(seed: Floats, rows: Floats, columns: Floats) -> Fit:
    """As `fit_margins`; but where the margins cannot be met with the seed's zeros, those yield."""
    fit = fit_margins(seed, rows, columns)
    if (failed := fit.miss > NEAR_ENOUGH).any():
        seed, rows, columns = (
            np.broadcast_to(given, (*failed.shape, *given.shape[-axes:]))[failed]
            for given, axes in ((seed, 2), (rows, 1), (columns, 1))
        )
        floor = _NEARLY_ZERO * np.maximum(seed.max(axis=(1, 2), keepdims=True), _NEARLY_ZERO)
        fit.table[failed], fit.miss[failed] = fit_margins(np.maximum(seed, floor), rows, columns)
    return fit


def _spread(values: Floats, shape: tuple[int, ...]) -> Floats:
    return np.array(np.broadcast_to(values, shape), dtype=np.float64, order="C")


@kernel
def _fit_each(
    tables: Floats, rows: Floats, columns: Floats, row_sums: Floats, scratch: Floats, miss: Floats
) -> None:
    for index in range(len(tables)):
        table = tables[index]
        _sum_rows(table, rows[index], row_sums)
        for _ in range(MOST_ROUNDS):
            _scale_rows(table, rows[index], row_sums, scratch)
            empty_column = _scale_columns(table, columns[index], scratch)
            miss[index] = max(_sum_rows(table, rows[index], row_sums), empty_column)
            if miss[index] <= TOLERANCE or empty_column:
                break


@part
def _sum_rows(table: Floats, targets: Floats, sums: Floats) -> float:
    """Fill `sums`, and return their largest relative miss."""
    miss = 0.0
    for row in range(len(table)):
        total = 0.0
        for column in range(table.shape[1]):
            total += table[row, column]
        sums[row] = total
        if targets[row] > 0:
            miss = max(miss, abs(total / targets[row] - 1))
    return miss


@part
def _scale_rows(table: Floats, targets: Floats, sums: Floats, column_sums: Floats) -> None:
    for column in range(len(column_sums)):
        column_sums[column] = 0.0
    for row in range(len(table)):
        factor = targets[row] / sums[row] if sums[row] > 0 else 0.0
        for column in range(len(column_sums)):
            table[row, column] *= factor
            column_sums[column] += table[row, column]


@part
def _scale_columns(table: Floats, targets: Floats, sums: Floats) -> float:
    """Returns 1 if a column with a target has nobody to scale, and else 0. Spoils `sums`."""
    miss = 0.0
    for column in range(len(sums)):
        if sums[column] > 0:
            sums[column] = targets[column] / sums[column]
        elif targets[column] > 0:
            miss = 1.0
    for row in range(len(table)):
        for column in range(len(sums)):
            table[row, column] *= sums[column]
    return miss
