"""Puts the rows of a tidy table into the cells of an array, once each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_proto.settings import Rule
from cohortcast_server.inputs import columns
from cohortcast_server.inputs.columns import Key
from cohortcast_server.inputs.grid import place
from cohortcast_server.inputs.spellings import first_slip

# Origin and destination share one axis, which has only the pairs that occur.
PAIR = "pair"
# Below this, looking for an order costs more than it saves.
_FEWEST_ROWS_IN_ORDER = 50_000
_SHORTEST_RUN = 64
_MOST_CELLS_WITH_GAPS = 10**7


class Cells(NamedTuple):
    """`values` has one axis for each key of `labels`, in that order."""

    labels: dict[str, list[Any]]
    values: Floats

    def place(self, index: tuple[Any, ...]) -> str:
        return _place(self.labels, index)

    def absent_years(self) -> NDArray[np.bool_]:
        """Whether each cell's region has no value at all in its year."""
        within = tuple(axis for axis, key in enumerate(self.labels) if key in ("sex", "age"))
        return np.asarray(np.isnan(self.values).all(axis=within, keepdims=True))


def arrange(setting: str, table: pa.Table, keys: list[str], values: Floats, rule: Rule) -> Cells:
    """Raises InputError for a cell that is given twice, or that is needed and not given."""
    if len(table) >= _FEWEST_ROWS_IN_ORDER and (cells := _in_order(setting, table, keys, values)):
        return cells
    found = {name: columns.key(setting, name, table[name]) for name in keys}
    if "origin" in found:
        found = {PAIR: _pairs(found.pop("origin"), found.pop("destination")), **found}
    labels = {name: key.labels for name, key in found.items()}
    shape = tuple(len(names) for names in labels.values())
    size = math.prod(shape)
    may_lack = (rule.gaps or rule.absent_years) and size <= _MOST_CELLS_WITH_GAPS + 4 * len(values)
    if size == len(values) or may_lack:
        cell = np.zeros(len(values), np.int64)
        for key in found.values():
            cell *= len(key.labels)
            cell += key.codes
        seen, out = np.zeros(size, bool), np.full(size, np.nan)
        seen[cell], out[cell] = True, values
        if np.count_nonzero(seen) == len(values):
            cells = Cells(labels, out.reshape(shape))
            if size > len(values) and not rule.gaps:
                holes = ~seen.reshape(shape) & ~cells.absent_years()
                if holes.any():
                    first = np.unravel_index(holes.argmax(), shape)
                    raise InputError(_hole(setting, cells.place(first), int(holes.sum()), rule))
            return cells
    raise InputError(*_misfits(setting, found, table, rule))


def _pairs(origin: Key, destination: Key) -> Key:
    width = len(destination.labels)
    pairs, codes = np.unique(origin.codes * width + destination.codes, return_inverse=True)
    labels = [(origin.labels[p // width], destination.labels[p % width]) for p in pairs.tolist()]
    return Key(labels, codes)


def _misfits(setting: str, found: Mapping[str, Key], table: pa.Table, rule: Rule) -> list[str]:
    """Faults that name the first repeated cell and the first missing one."""
    if not found:
        keys = listed([*columns.TEXT_KEYS[:2], "year", "sex", "age"])
        return [f"{setting} has {len(table):,} rows, but none of the key columns {keys}."]
    labels = {name: key.labels for name, key in found.items()}
    shape = [len(names) for names in labels.values()]
    codes = np.stack([key.codes for key in found.values()], axis=1)
    codes = codes[np.lexsort(codes.T[::-1])]
    is_new = np.append(True, (codes[1:] != codes[:-1]).any(axis=1))
    faults = []
    if repeats := len(codes) - int(is_new.sum()):
        others = [name for name in table.schema.names if name not in (*found, *columns.WIDTHS)]
        hint = f" Other columns are not keys: {listed(others)}." if len(others) > 1 else ""
        faults.append(
            f"{setting} has more than one row{_place(labels, tuple(codes[is_new.argmin()]))}"
            f" ({repeats:,} too many in all); keep one row for each cell.{hint}"
        )
    distinct = codes[is_new]
    holes = math.prod(shape) - len(distinct)
    if holes and not (repeats and (rule.gaps or rule.absent_years)):
        expected = _first_cells(shape, len(distinct) + 1)
        first = np.append((distinct != expected[:-1]).any(axis=1), True).argmax()
        faults.append(_hole(setting, _place(labels, tuple(expected[first])), holes, rule))
    if holes and "region" in found and (slip := _rare_spelling(found["region"])):
        return [
            f"{setting} has rows for both {quoted(slip[0])} and {quoted(slip[1])}, and neither has"
            " all its rows. If they are one region, spell them alike; if not, add the rows."
        ]
    return faults


def _hole(setting: str, where: str, count: int, rule: Rule) -> str:
    return (
        f"{setting} has no row{where} ({count:,} missing in all). Every combination of its keys"
        f" needs a row; add it{rule.zero_advice}."
    )


def _rare_spelling(regions: Key) -> tuple[str, str] | None:
    rows = np.bincount(regions.codes)
    short = [regions.labels[at] for at in np.flatnonzero(rows < rows.max())]
    return first_slip(short, short if len(short) > 1 else regions.labels)


def _first_cells(shape: list[int], count: int) -> Ints:
    cells, rest = np.empty((count, len(shape)), np.int64), np.arange(count)
    for axis in reversed(range(len(shape))):
        rest, cells[:, axis] = np.divmod(rest, shape[axis])
    return cells


def _place(labels: Mapping[str, list[Any]], index: tuple[Any, ...]) -> str:
    cell: dict[str, object] = {}
    for (name, names), position in zip(labels.items(), index, strict=True):
        label = names[position]
        if name == PAIR:
            cell |= {"origin": quoted(label[0]), "destination": quoted(label[1])}
        else:
            cell[name] = quoted(label) if isinstance(label, str) else label
    return place(cell)


def _in_order(setting: str, table: pa.Table, keys: list[str], values: Floats) -> Cells | None:
    """The cells of a table whose keys turn like an odometer, found without hashing its rows."""
    if not keys or "origin" in keys or any(table[name].null_count for name in keys):
        return None
    runs = {name: _first_run(table[name]) for name in keys}
    slowest_first = sorted(keys, key=runs.__getitem__, reverse=True)
    found, period = {}, len(table)
    for name in slowest_first:
        turn = _one_turn(table[name], runs[name], period)
        if turn is None:
            return None
        try:
            found[name] = columns.key(setting, name, turn)
        except InputError:
            return None  # The general way names the right row.
        if len(found[name].labels) != len(turn):
            return None
        period = runs[name]
    if period != 1:
        return None
    out = values.reshape([len(key.labels) for key in found.values()])
    for axis, key in enumerate(found.values()):
        if (np.diff(key.codes) < 0).any():
            out = out.take(key.codes.argsort(), axis=axis)
    axes = [slowest_first.index(name) for name in keys]
    return Cells({name: found[name].labels for name in keys}, out.transpose(axes))


def _first_run(column: pa.ChunkedArray) -> int:
    """How many rows there are before the label first changes."""
    first, start = column[0], 0
    first = first.value if pa.types.is_dictionary(column.type) else first
    while start < len(column):
        piece = column.slice(start, max(start, 1024))
        changes = pc.indices_nonzero(pc.not_equal(piece.cast(first.type), first))
        if len(changes):
            return start + int(changes[0].as_py())
        start += len(piece)
    return len(column)


def _one_turn(column: pa.ChunkedArray, run: int, period: int) -> pa.ChunkedArray | None:
    """The labels of a column that holds each for `run` rows and starts again after `period`."""
    if period % run or not column.slice(period).equals(column.slice(0, len(column) - period)):
        return None
    if run == 1:
        return column.slice(0, period)
    if period // run > len(column) // _SHORTEST_RUN:
        return None
    firsts, start = [], 0
    for chunk in column.slice(0, period).chunks:
        # Each piece of a run is compared with itself, shifted by a row.
        for edge in range(-(start % run), len(chunk), run):
            piece = chunk[max(edge, 0) : edge + run]
            if not piece[1:].equals(piece[: len(piece) - 1]):
                return None
            if edge >= 0:
                firsts.append(piece[0].as_py())
            elif len(piece) and piece[0].as_py() != firsts[-1]:
                return None
        start += len(chunk)
    return pa.chunked_array([pa.array(firsts)])
