"""Parts of a result's tables as dense arrays. The rest of a table is never held in memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from cohortcast.reading.coded import Indices, Numbers, numbers_from_arrow, to_arrow

if TYPE_CHECKING:
    from cohortcast.result import Result


class Axis:
    """The labels of a key: those given, or else those met, in the order of meeting them."""

    def __init__(self, labels: Sequence[Any] | None = None) -> None:
        self._grows = labels is None
        self._places = {label: place for place, label in enumerate(labels or ())}

    @property
    def labels(self) -> list[Any]:
        return list(self._places)

    def places(self, column: pa.Array) -> Indices:
        """Of each row's label, or -1."""
        encoded = column.dictionary_encode(null_encoding="encode")
        labels = encoded.dictionary.to_pylist()
        for label in labels if self._grows else ():
            self._places.setdefault(label, len(self._places))
        codes = numbers_from_arrow(pa.chunked_array([encoded.indices])).astype(np.intp)
        return np.array([self._places.get(label, -1) for label in labels], np.intp)[codes]


class Cube(NamedTuple):
    """Each array has one axis for each key, and NaN where the table has no value."""

    labels: dict[str, list[Any]]
    arrays: dict[str, Numbers]


def cube(result: Result, table: str, columns: Sequence[str], **keys: Sequence[Any] | None) -> Cube:
    """`keys` list the labels to keep, or are None for all."""
    axes = {key: Axis(labels) for key, labels in keys.items()}
    parts = []
    for batch in result.batches(table, columns=[*keys, *columns]) if table in result.tables else ():
        places: list[Indices] = []
        for key, axis in axes.items():
            found = axis.places(batch[key])
            if not (kept := found >= 0).all():
                batch = batch.take(to_arrow(np.flatnonzero(kept)))
                places, found = [earlier[kept] for earlier in places], found[kept]
            places.append(found)
        if len(batch):
            values = [
                numbers_from_arrow(pa.chunked_array([batch[name]])).copy() for name in columns
            ]
            parts.append((tuple(places), values))
    labels = {key: axis.labels for key, axis in axes.items()}
    arrays = {name: np.full([len(its) for its in labels.values()], np.nan) for name in columns}
    for cells, values in parts:
        for array, its in zip(arrays.values(), values, strict=True):
            array[cells] = its
    return Cube(labels, arrays)


def value_columns(result: Result, table: str) -> list[str]:
    """The names of a table's numbers."""
    first = next(result.batches(table), None) if table in result.tables else None
    return [field.name for field in first.schema if field.type == pa.float64()] if first else []
