"""Arrays of (region, year, ...) as Arrow rows, with no copy of the numbers."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohortcast_kernel.arrays import SEXES, Ints, Reals
from cohortcast_proto import results
from cohortcast_proto.framing import Batch

# A key whose code or value is this has none.
NO_KEY = -1


class Labels(NamedTuple):
    names: Sequence[str]
    codes: Ints


class Places(NamedTuple):
    """The scenario, the region and its level, for each of some regions."""

    scenarios: Labels
    regions: Labels
    levels: Ints


class Sheet(NamedTuple):
    """A table for some regions. Each has the same rows in each year, which `keys` name."""

    keys: Mapping[str, Labels | Ints]  # (row,)
    numbers: Mapping[str, Reals]  # (region or 1, year or 1, ...), flattened to rows

    @property
    def rows(self) -> int:
        first = next(iter(self.keys.values()), [0])
        return len(first.codes if isinstance(first, Labels) else first)


def crossed(**axes: Sequence[str] | Ints) -> dict[str, Labels | Ints]:
    """Keys for every combination, with the last turning fastest."""
    positions = np.indices([len(axis) for axis in axes.values()]).reshape(len(axes), -1)
    return {
        name: axis[at] if isinstance(axis, np.ndarray) else Labels(axis, at)
        for (name, axis), at in zip(axes.items(), positions, strict=True)
    }


def cell_keys(bounds: Ints) -> dict[str, Labels | Ints]:
    return crossed(sex=SEXES, age=bounds)


def batch(
    table: str,
    places: Places,
    years: Ints,
    sheet: Sheet,
    levels: tuple[float, ...] = (),
    of_regions: Mapping[str, Labels] | None = None,
) -> Batch:
    """Numbers that are not finite become nulls. `of_regions` are further columns by region."""
    shape = len(places.levels), len(years), sheet.rows
    start: dict[str, Labels | Ints] = {
        "scenario": places.scenarios,
        "region": places.regions,
        "level": places.levels,
    }
    columns = {name: _key(key, 0, shape) for name, key in {**start, **(of_regions or {})}.items()}
    columns["year"] = _key(years, 1, shape)
    columns |= {name: _key(key, 2, shape) for name, key in sheet.keys.items()}
    for name, numbers in sheet.numbers.items():
        values = numbers.reshape(*numbers.shape[:2], -1)
        values = values if values.shape == shape else np.broadcast_to(values, shape)
        values = np.ascontiguousarray(values, np.float64)
        columns[name] = _array(results.NUMBER, values, np.isfinite(values))
    schema = _schema(table, levels)
    return Batch(
        table, pa.RecordBatch.from_arrays([columns[f] for f in schema.names], schema=schema)
    )


_schema = functools.lru_cache(maxsize=256)(results.schema)


def _key(key: Labels | Ints, axis: int, shape: tuple[int, int, int]) -> pa.Array:
    given = key.codes if isinstance(key, Labels) else key
    codes = np.empty(shape, np.int32)
    codes[:] = given.reshape(-1, *[1] * (2 - axis))
    whole = _array(results.WHOLE, codes, codes != NO_KEY if NO_KEY in given else None)
    if not isinstance(key, Labels):
        return whole
    return pa.DictionaryArray.from_arrays(whole, _texts(key.names), safe=False)


def _array(
    kind: pa.DataType, values: Reals | NDArray[np.int32], valid: NDArray[np.bool_] | None
) -> pa.Array:
    # pa.array would import pandas, which takes longer than a small projection.
    bitmap = None
    if valid is not None and np.count_nonzero(valid) < valid.size:
        bitmap = pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(kind, values.size, [bitmap, pa.py_buffer(values)])


def _texts(names: Sequence[str]) -> pa.Array:
    encoded = list(map(str.encode, names))
    offsets = np.fromiter(itertools.accumulate(map(len, encoded), initial=0), np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(names), buffers)
