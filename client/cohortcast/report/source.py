"""Parts of a result's tables as dense arrays. The rest of a table is never held in memory."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohortcast.storage.memory import Tables
from cohortcast.storage.record import without_folders
from cohortcast_proto.results import NUMBER

Numbers = NDArray[np.float64]
Indices = NDArray[np.intp]
Labels = Sequence[Any] | None

# Tables with rows for every scenario, region and year, from the smallest on.
_PLACED = ("totals", "indicators", "derived", "intervals", "population")


class Cube(NamedTuple):
    """Each array has one axis for each key, and NaN where the table has no value."""

    labels: dict[str, list[Any]]
    arrays: dict[str, Numbers]


class Outline(NamedTuple):
    scenarios: list[str]
    years: list[int]
    levels: dict[str, int]  # of each region, in the result's order


class Source:
    """The tables of a result, and the record of its run."""

    def __init__(self, tables: Tables, record: Mapping[str, Any]) -> None:
        self._tables = tables
        self.record = without_folders(record)
        self.settings: Mapping[str, Any] = self.record["settings"]
        self.title: str = self.settings.get("title") or "Population projection"
        self.step: int = self.settings.get("step", 1)
        self.rows = {name: count for name, count in tables.rows().items() if count}

    @property
    def warnings(self) -> list[str]:
        """Those of the run, and of reading its files."""
        return [*self._tables.warnings, *self.record["warnings"]]

    @functools.cached_property
    def outline(self) -> Outline:
        table = next((name for name in (*_PLACED, *self.rows) if name in self.rows), "")
        places = self.cube(table, ["level"], region=None)
        found = self.cube(table, [], scenario=None, year=None).labels
        levels = np.nan_to_num(places.arrays["level"]).astype(int).tolist()
        return Outline(
            found["scenario"],
            sorted(found["year"]),
            dict(zip(places.labels["region"], levels, strict=True)),
        )

    def value_columns(self, table: str) -> list[str]:
        """The names of a table's numbers; none if the result lacks it."""
        schema = self._tables.schema(table) if table in self.rows else ()
        return [field.name for field in schema if field.type == NUMBER]

    def columns(self, table: str, *names: str) -> list[list[Any]]:
        """Some columns of a small table, as lists."""
        found: list[list[Any]] = [[] for _ in names]
        for batch in self._tables.batches(table, list(names)) if table in self.rows else ():
            for values, name in zip(found, names, strict=True):
                labels, codes = _coded(batch[name])
                values += [labels[code] for code in codes.tolist()]
        return found

    def cube(
        self, table: str, columns: Sequence[str], *, summed: bool = False, **keys: Labels
    ) -> Cube:
        """`keys` list the labels to keep, or are None for all that the kept rows have.

        Rows that differ only in other keys are added up if `summed`; else the last one counts.
        """
        axes = {key: _Axis(labels) for key, labels in keys.items()}
        order = sorted(axes, key=lambda key: (axes[key].grows, key != "year"))
        parts = []
        for batch in self._tables.batches(table, [*keys, *columns]) if table in self.rows else ():
            rows: Indices | slice = slice(None)
            places: dict[str, Indices] = {}
            for key in order:
                places[key] = axes[key].places(batch[key], rows)
                if not (kept := places[key] >= 0).all():
                    rows = np.flatnonzero(kept) if isinstance(rows, slice) else rows[kept]
                    places = {name: found[kept] for name, found in places.items()}
                    if not len(rows):
                        break
            else:
                values = [_numbers(batch[name])[rows] for name in columns]
                parts.append(([places[key] for key in keys], values))
        labels = {key: axis.labels for key, axis in axes.items()}
        shape = [len(its) for its in labels.values()]
        arrays = {name: np.full(math.prod(shape), np.nan) for name in columns}
        for positions, values in parts if columns else ():
            cells = np.ravel_multi_index(positions, shape)
            for array, its in zip(arrays.values(), values, strict=True):
                if summed:
                    known = cells[~np.isnan(its)]
                    array[known] = np.nan_to_num(array[known])
                    np.add.at(array, known, its[~np.isnan(its)])
                else:
                    array[cells] = its
        return Cube(labels, {name: array.reshape(shape) for name, array in arrays.items()})


class _Axis:
    """The labels of a key: those given, or else those met, in the order of meeting them."""

    def __init__(self, labels: Labels) -> None:
        self.grows = labels is None
        self._given = labels
        self._places = {label: place for place, label in enumerate(labels or ())}

    @property
    def labels(self) -> list[Any]:
        return list(self._places if self._given is None else self._given)

    def places(self, column: pa.Array, rows: Indices | slice) -> Indices:
        """Of the label of each of `rows`, or -1."""
        labels, codes = _coded(column)
        codes = codes[rows]
        places = self._of(labels).take(codes)
        if self.grows and len(new := codes[places < 0]):
            # The codes are in the order of the whole batch, which may start anywhere in a table.
            for first in np.sort(np.unique(new, return_index=True)[1]).tolist():
                self._places.setdefault(labels[new[first]], len(self._places))
            return self._of(labels).take(codes)
        return places

    def _of(self, labels: list[Any]) -> Indices:
        return np.array([self._places.get(label, -1) for label in labels], np.intp)


def _coded(column: pa.Array) -> tuple[list[Any], NDArray[np.int32]]:
    """Labels, of which the last is None, and each row's place among them."""
    if column.type == pa.int32() and len(column) and not column.null_count:
        whole = _values(column, np.int32, 0)
        lowest, highest = int(whole.min()), int(whole.max())
        if highest - lowest < 2000:
            return [*range(lowest, highest + 1), None], whole - np.int32(lowest)
    encoded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
    labels = encoded.dictionary.to_pylist()
    return [*labels, None], _values(encoded.indices, np.int32, len(labels))


def _numbers(column: pa.Array) -> Numbers:
    if column.type == NUMBER:
        return _values(column, np.float64, np.nan)
    return _values(column, np.int32, 0).astype(np.float64)


def _values(array: pa.Array, kind: type[Any], null: float) -> NDArray[Any]:
    """Arrow's own `to_numpy` imports pandas, which takes longer than most reports."""
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data or b"", kind, rows.stop)[rows]
    if not array.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows]
    return np.where(valid, values, kind(null))
