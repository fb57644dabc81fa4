"""Keys that are no axis of a grid: each combination of their labels is a table of its own."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, LimitError, listed, quoted
from cohortcast_proto.settings import Rule
from cohortcast_server.inputs import columns
from cohortcast_server.inputs.grid import Grid

GROUP = "group"
PART_KEYS = (GROUP, "from", "to", "mother", "child", "cd4", "months")
_MOST_PARTS = 10_000
# Parts that share few labels can have a sum that is far larger than their table.
_MOST_CELLS_ADDED = 10**7


def keyed(
    setting: str, table: pa.Table, rule: Rule, group_name: str | None
) -> tuple[pa.Table, tuple[str, ...]]:
    """The table with its groups in the column `group`, and the keys that divide it into parts."""
    names = table.schema.names
    if group_name and group_name != GROUP and group_name in names:
        if GROUP in names:
            raise InputError(
                f'{setting} has both the columns {quoted(group_name)} and "{GROUP}". Keep one.'
            )
        names = [GROUP if name == group_name else name for name in names]
        table = table.rename_columns(names)
    keys = [key for key in PART_KEYS if key in names and key in rule.allowed]
    if not group_name:
        return table, tuple(key for key in keys if key != GROUP)
    if GROUP in names and GROUP not in keys:
        if len(groups := columns.texts(setting, GROUP, table[GROUP]).labels) > 1:
            raise InputError(
                f"{setting} has rows for the groups {listed(groups)}, but cannot vary by group."
                " Give one value for all."
            )
        table = table.drop_columns(GROUP)
    return table, tuple(keys)


def split(
    setting: str, table: pa.Table, keys: tuple[str, ...]
) -> Iterator[tuple[dict[str, str | int], pa.Table]]:
    """Each part's labels, in sorted order, and its rows without those columns."""
    found = {name: columns.key(setting, name, table[name]) for name in keys}
    part = np.zeros(len(table), np.int64)
    for key in found.values():
        part = part * len(key.labels) + key.codes
    order = np.argsort(part.astype(np.min_scalar_type(part.max())), kind="stable")
    starts = np.flatnonzero(np.diff(part[order], prepend=-1)).tolist()
    if len(starts) > _MOST_PARTS:
        raise LimitError(
            f"{setting} has {len(starts):,} labels of {' and '.join(keys)}, and the limit is"
            f" {_MOST_PARTS:,}."
        )
    rows = table.drop_columns(list(keys)).take(
        pa.Array.from_buffers(pa.int64(), len(order), [None, pa.py_buffer(order)])
    )
    for start, end in zip(starts, [*starts[1:], len(table)], strict=True):
        labels = {name: key.labels[key.codes[order[start]]] for name, key in found.items()}
        yield labels, rows.slice(start, end - start)


def whole(parts: list[Grid], rule: Rule) -> Grid:
    first = parts[0]
    adds_up = rule.counts and first.value_column != "rate" and len(parts) > 1
    return dataclasses.replace(
        _sum(parts) if adds_up else first,
        part_keys=tuple(first.part_of),
        parts={tuple(part.part_of.values()): part for part in parts},
        part_of={},
    )


def _sum(parts: list[Grid]) -> Grid:
    """Over every region and year of any part, in the age groups that all of them can give."""
    first = parts[0]
    if first.draws is not None and not _all_equal([part.draw_labels for part in parts]):
        raise InputError(f"{first.setting} must have the same draws for every group.")
    places = sorted({place for part in parts for place in _places(part)})
    row_of = {place: row for row, place in enumerate(places)}
    years, widths = _shared_years(parts)
    ages = _shared_ages(parts)
    draws = max(_by_draw(part).shape[1] for part in parts)
    shape = (
        len(places),
        draws,
        1 if years is None else len(years),
        first.values.shape[2],
        len(ages),
    )
    if np.prod(shape, dtype=float) > _MOST_CELLS_ADDED + sum(_by_draw(it).size for it in parts):
        raise LimitError(
            f"{first.setting} is too sparse. Give its groups the same regions and years."
        )
    total = np.zeros(shape)
    for part in parts:
        values = _by_draw(part)
        if years is not None:
            flat = dataclasses.replace(part, values=values.reshape(-1, *values.shape[2:]))
            values = flat.at(years).reshape(*values.shape[:2], -1, *values.shape[3:])
        groups, starts = np.unique(
            np.searchsorted(ages, part.bounds, "right") - 1, return_index=True
        )
        rows = [row_of[place] for place in _places(part)]
        total[rows, ..., groups[0] : groups[-1] + 1] += np.add.reduceat(values, starts, axis=-1)
    ends = [part.closed_at or 0 for part in parts]
    return dataclasses.replace(
        first,
        values=total.mean(axis=1),
        regions=first.regions and tuple(place[0] for place in places),
        destinations=first.destinations and tuple(place[1] for place in places),
        years=years,
        year_widths=widths,
        ages=None if first.ages is None else ages,
        closed_at=max(ends) if all(ends) else None,
        draws=None if first.draws is None else total,
    )


def _by_draw(grid: Grid) -> Floats:
    return grid.values[:, None] if grid.draws is None else grid.draws


def _places(grid: Grid) -> list[tuple[str, str]]:
    regions = grid.regions or ("",)
    return list(zip(regions, grid.destinations or regions, strict=True))


def _all_equal(labels: list[Ints | None]) -> bool:
    return len({None if its is None else its.tobytes() for its in labels}) == 1


def _shared_years(parts: list[Grid]) -> tuple[Ints | None, Ints | None]:
    """Years and their widths. Where the parts differ: each year in which one of them bends."""
    if _all_equal([it.years for it in parts]) and _all_equal([it.year_widths for it in parts]):
        return parts[0].years, parts[0].year_widths
    knots = []
    for part in parts:
        assert part.years is not None
        knots += [
            part.years,
            part.years + (1 if part.year_widths is None else part.year_widths) - 1,
        ]
    return np.unique(np.concatenate(knots)), None


def _shared_ages(parts: list[Grid]) -> Ints:
    """The bounds that cut through no part's group."""
    ends = [part.closed_at for part in parts if part.closed_at]
    bounds = np.unique(np.concatenate([part.bounds for part in parts] + [[end] for end in ends]))
    if len(ends) == len(parts):
        bounds = bounds[:-1]
    for part in parts:
        outside = (bounds < part.bounds[0]) | (bounds >= (part.closed_at or np.inf))
        bounds = bounds[outside | np.isin(bounds, part.bounds)]
    return np.asarray(bounds)
