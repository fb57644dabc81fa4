"""Columns as small whole numbers and the labels they stand for.

Labels are few and rows are many, so whatever is slow is done once for each label. Arrow's own
conversions to and from NumPy import pandas, which takes longer than reading most files; those
here go through buffers instead.
"""

from __future__ import annotations

import datetime
import functools
import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohortcast.reading.words import tidied

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Numbers = NDArray[np.float64]

# Most labels have been seen by then, which saves a pass over a long column.
_FIRST_ROWS = 100_000


@dataclass(frozen=True)
class Coded:
    """Row i holds `labels[codes[i]]`."""

    codes: Indices
    labels: Sequence[Any]

    @classmethod
    def of(cls, values: Sequence[Hashable]) -> Coded:
        places: dict[Hashable, int] = {}
        codes = [places.setdefault(value, len(places)) for value in values]
        return cls(np.array(codes, np.int32), list(places))

    @classmethod
    def constant(cls, label: Hashable, rows: int) -> Coded:
        return cls(np.zeros(rows, np.int32), [label])

    @classmethod
    def from_arrow(cls, column: pa.ChunkedArray) -> Coded:
        """Any column, as tidied text. A null is blank."""
        if column.type == pa.int32() and len(column) and not column.null_count:
            numbers = _to_numpy(column.combine_chunks(), np.int32, 0)
            lowest, highest = int(numbers.min()), int(numbers.max())
            if highest - lowest < min(len(numbers), 10_000):
                labels = [str(number) for number in range(lowest, highest + 1)]
                return cls(numbers - np.int32(lowest), labels).compacted()
        if not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        whole = column.combine_chunks()
        labels = [as_text(value) for value in whole.dictionary.to_pylist()]
        indices = whole.indices if whole.indices.type == pa.int32() else whole.indices.cast("int32")
        codes = _to_numpy(indices, np.int32, len(labels))
        return cls(codes, [*labels, ""] if whole.null_count else labels).map(tidied)

    def __getitem__(self, row: int | np.integer[Any]) -> Any:
        return self.labels[self.codes[row]]

    def map(self, meaning: Callable[[Any], Hashable]) -> Coded:
        """The same rows under other labels. Labels that come to mean the same are merged."""
        merged = Coded.of([meaning(label) for label in self.labels])
        if len(merged.labels) == len(self.labels):
            return Coded(self.codes, merged.labels)
        return Coded(merged.codes[self.codes], merged.labels)

    def where(self, holds: Callable[[Any], object]) -> Mask:
        """The rows whose label passes a test."""
        passes = np.array([bool(holds(label)) for label in self.labels], bool)
        return passes[self.codes] if passes.any() else np.zeros(len(self.codes), bool)

    def among(self, *labels: Hashable) -> Mask:
        return self.where(set(labels).__contains__)

    def take(self, rows: Mask | Indices | slice) -> Coded:
        """These rows, and only the labels that they use."""
        codes = self.codes[rows]
        used = np.zeros(len(self.labels), bool)
        for part in (codes[:_FIRST_ROWS], codes[_FIRST_ROWS:]):
            used[part] = True
            if used.all():
                return Coded(codes, self.labels)
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return Coded(renumbered[codes], list(itertools.compress(self.labels, used)))

    def replaced(self, rows: Mask, label: Hashable) -> Coded:
        codes = np.where(rows, len(self.labels), self.codes)
        return Coded(codes, [*self.labels, label]).compacted()

    def compacted(self) -> Coded:
        """With each label once, and none that no row uses."""
        return self.map(lambda label: label).take(slice(None))

    def pair(self, other: Coded, join: Callable[[Any, Any], Hashable]) -> Coded:
        """One column made of two."""
        groups, count = group_rows([self, other], len(self.codes))
        example = np.zeros(count, np.int64)
        example[groups] = np.arange(len(groups))
        pairs = Coded.of([join(self[row], other[row]) for row in example])
        return Coded(pairs.codes[groups], pairs.labels)

    def to_text(self) -> pa.Array:
        encoded = [label.encode("utf-8", "replace") for label in self.labels]
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
        labels = pa.Array.from_buffers(pa.string(), len(encoded), buffers)
        return pa.DictionaryArray.from_arrays(to_arrow(self.codes), labels, safe=False)

    def to_whole(self, number: Callable[[Any], int | None]) -> pa.Array:
        """The whole number, or the null, that each row's label gives."""
        numbers = [number(label) for label in self.labels]
        if (first := numbers[0]) is not None and numbers == [*range(first, first + len(numbers))]:
            return to_arrow(self.codes.astype(np.int32, copy=False) + np.int32(first))
        known = np.array([n is not None for n in numbers])
        values = to_arrow(np.array([n or 0 for n in numbers], np.int32), known)
        return values.take(to_arrow(self.codes))


def any_of(masks: Sequence[Mask], rows: int) -> Mask:
    return functools.reduce(np.logical_or, masks, np.zeros(rows, bool))


def group_rows(columns: Sequence[Coded], rows: int) -> tuple[Indices, int]:
    """For each row, the number of its combination of labels; and how many there are."""
    groups: Indices = np.zeros(rows, np.int64)
    count = 1
    for column in columns:
        if count * len(column.labels) >= 2**62:
            groups, count = _renumbered(groups, count)
        groups *= len(column.labels)
        groups += column.codes
        count *= len(column.labels)
    return _renumbered(groups, count)


def _renumbered(groups: Indices, count: int) -> tuple[Indices, int]:
    if count > 8 * len(groups):
        distinct, groups = np.unique(groups, return_inverse=True)
        return groups, len(distinct)
    used = np.zeros(count, bool)
    used[groups] = True
    return (groups, count) if used.all() else ((np.cumsum(used) - 1)[groups], int(used.sum()))


def as_text(value: object) -> str:
    """A typed cell as a label: 2020.0 is "2020"."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def numbers_from_arrow(column: pa.ChunkedArray) -> Numbers:
    """A null is NaN."""
    if column.type != pa.float64():
        column = column.cast(pa.float64(), safe=False)
    return _to_numpy(column.combine_chunks(), np.float64, np.nan)


def _to_numpy(array: pa.Array, kind: type[Any], null: float) -> NDArray[Any]:
    validity, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, kind, rows.stop)[rows]
    if array.null_count:
        valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[rows]
        return np.where(valid, values, kind(null))
    return values


def to_arrow(values: NDArray[Any], known: Mask | None = None) -> pa.Array:
    validity = None if known is None else pa.py_buffer(np.packbits(known, bitorder="little"))
    buffers = [validity, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)
