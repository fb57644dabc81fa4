"""`regions.changes`: counts of the past, carried over to today's region codes."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.inputs import columns
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings

SETTING = "regions.changes"
_ROUNDING = 0.011

# For each old code, the share of its people that went to each new one.
Changes = dict[str, dict[str, float]]


def read_changes(settings: Settings, today: Collection[str]) -> Changes:
    """`today` are the codes in use. An old code that is among them keeps what it did not give."""
    if (table := settings.value(SETTING)) is None:
        return {}
    changes: Changes = {}
    for old, new, share in _rows(table):
        if new in changes.setdefault(old, {}):
            raise InputError(
                f"{SETTING} has two rows from {quoted(old)} to {quoted(new)}. Keep one."
            )
        changes[old][new] = share
    for old, shares in changes.items():
        if old in today and old not in shares and sum(shares.values()) < 1 - _ROUNDING:
            shares[old] = 1 - sum(shares.values())
        if abs((whole := sum(shares.values())) - 1) > _ROUNDING:
            raise InputError(
                f"The shares of {quoted(old)} in {SETTING} add up to {whole:g}, not to 1. A share"
                " is the part of the old region's people that went to the new one."
            )
        changes[old] = {new: share / whole for new, share in shares.items()}
    return changes


def _rows(table: pa.Table) -> list[tuple[str, str, float]]:
    if not {"old", "new"} <= set(table.schema.names):
        raise InputError(
            f'{SETTING} needs the columns "old", "new" and "share"; it has'
            f" {listed(table.schema.names)}."
        )
    keys = (columns.key(SETTING, "region", table[name]) for name in ("old", "new"))
    old, new = ([key.labels[code] for code in key.codes.tolist()] for key in keys)
    shares = np.ones(len(table))
    if "share" in table.schema.names and table["share"].null_count < len(table):
        if not columns.is_number(table["share"].type):
            raise InputError(f"The shares in {SETTING} are not numbers. Remove any text.")
        shares = np.nan_to_num(columns.numbers(table["share"]), nan=1.0)
    if (wrong := (shares < 0) | (shares > 1)).any():
        raise InputError(
            f"{SETTING} has a share of {shares[wrong][0]:g} for {quoted(old[wrong.argmax()])}; it"
            " must lie in [0, 1]. If these are percentages, divide by 100."
        )
    return list(zip(old, new, shares.tolist(), strict=True))


def recoded(grid: Grid, changes: Changes, today: Collection[str], *, all_before: bool) -> Grid:
    """`grid` under the new codes. A region is NaN in the years for which it has no rows.

    A year is from before a change if it has a code that is gone, or lacks one that is new. Where
    no year shows it, as when a border moved, `all_before` decides.
    """
    if not changes or grid.regions is None:
        return grid
    row_of = {code: row for row, code in enumerate(grid.regions)}
    added = {new for old in row_of.keys() & changes.keys() for new in changes[old]} - {*row_of}
    row_of |= {code: row for row, code in enumerate(sorted(added), len(row_of))}
    given = np.full((len(row_of), *grid.values.shape[1:]), np.nan)
    given[: len(grid.values)] = grid.values
    has_rows = ~np.isnan(given).all(axis=(2, 3))
    staying, arriving = np.nan_to_num(given), np.zeros(given.shape)
    stays, arrives = has_rows.copy(), np.zeros_like(has_rows)
    for old in sorted(changes.keys() & set(grid.regions)):
        row, targets = row_of[old], [row_of[new] for new in changes[old]]
        before = ~has_rows[targets].all(axis=0)
        before = has_rows[row] & (before | (old not in today) | (all_before and not before.any()))
        for target, share in zip(targets, changes[old].values(), strict=True):
            arriving[target, before] += share * given[row, before]
            arrives[target] |= before
        staying[row, before], stays[row, before] = 0.0, False
    values = np.where((stays | arrives)[..., None, None], staying + arriving, np.nan)
    codes = sorted(code for code, row in row_of.items() if (stays[row] | arrives[row]).any())
    rows = [row_of[code] for code in codes]
    return dataclasses.replace(grid, values=values[rows], regions=tuple(codes))


def of_year(grid: Grid, year: int) -> Grid:
    """One of its years, with the regions that have rows in it."""
    assert grid.years is not None
    values = grid.values[:, grid.years == year]
    kept = ~np.isnan(values).all(axis=(1, 2, 3))
    codes = grid.regions and tuple(np.array(grid.regions, object)[kept])
    return dataclasses.replace(
        grid, values=values[kept], regions=codes, years=np.array([year]), year_widths=None
    )
