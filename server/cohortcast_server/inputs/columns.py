"""Arrow columns as arrays: labels and their codes, or numbers."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from cohortcast_kernel.arrays import SEXES, Floats, Ints
from cohortcast_proto.errors import InputError, LimitError, quoted

OLDEST_AGE = 130
LAST_YEAR = 9999
LONGEST_LABEL = 200
DEEPEST = 50
TEXT_KEYS = ("scenario", "region", "origin", "destination", "sex")
WHOLE_KEYS = {
    "draw": 10**7,
    "year": LAST_YEAR,
    "age": OLDEST_AGE,
    "duration": OLDEST_AGE,
    "cd4": 10_000,
    "months": 1_200,
}
WIDTHS = {"year_width": "year", "age_width": "age"}
# Up to here Python is quicker than a dozen calls of NumPy.
_FEW_ROWS = 256
_DTYPES = {
    pa.from_numpy_dtype(dtype).id: dtype
    for dtype in map(np.dtype, ("f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"))
}


class Key(NamedTuple):
    """A key column: its distinct labels in order, and which of them each row has."""

    labels: list[Any]
    codes: Ints


def is_number(kind: pa.DataType) -> bool:
    return kind.id in _DTYPES


def nulls(array: pa.Array) -> NDArray[np.bool_]:
    return _view(array.is_null().cast(pa.uint8()), np.bool_)


def numbers(column: pa.ChunkedArray) -> Floats:
    """A fresh array, with NaN for nulls."""
    out, filled, dtype = np.empty(len(column)), 0, _DTYPES[column.type.id]
    for chunk in column.chunks:
        part = out[filled : filled + len(chunk)]
        part[:] = _view(chunk, dtype)
        if chunk.null_count:
            part[nulls(chunk)] = np.nan
        filled += len(chunk)
    return out


def texts(setting: str, name: str, column: pa.ChunkedArray) -> Key:
    """Labels in sorted order, with "" for nulls. Whole numbers are taken as text."""
    if pa.types.is_null(column.type):
        return Key([""], np.zeros(len(column), np.int64))
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    encoded = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    given = _labels(setting, name, encoded.dictionary)
    indices = encoded.indices
    codes = _view(indices, _DTYPES[indices.type.id]).astype(np.int64)
    if indices.null_count:
        codes = np.where(nulls(indices), len(given), codes)
        given.append("")
    labels = sorted(dict.fromkeys(itertools.compress(given, np.bincount(codes).tolist())))
    if labels == given:
        return Key(labels, codes)
    position = {label: index for index, label in enumerate(labels)}
    return Key(labels, np.array([position.get(label, 0) for label in given], np.int64)[codes])


def key(setting: str, name: str, column: pa.ChunkedArray) -> Key:
    """One of TEXT_KEYS or WHOLE_KEYS, which must have a label in every row."""
    if name in WHOLE_KEYS:
        return _whole_key(setting, name, column)
    found = texts(setting, name, column)
    if found.labels[0] == "":
        raise InputError(
            f"{setting} has no {name} in row {found.codes.argmin() + 1}. Fill it in, or leave the"
            f" column out if the values hold for every {name}."
        )
    if name == "sex" and (strange := set(found.labels) - set(SEXES)):
        raise InputError(
            f'{setting} has the sex {quoted(min(strange))}; it must be "female" or "male".'
            " Leave out rows that are totals."
        )
    return found


def _whole_key(setting: str, name: str, column: pa.ChunkedArray) -> Key:
    if len(column) <= _FEW_ROWS and pa.types.is_integer(column.type) and not column.null_count:
        labels = sorted({*(rows := column.to_pylist())})
        if labels[0] >= 0 and labels[-1] <= WHOLE_KEYS[name]:
            return Key(labels, np.array(labels).searchsorted(rows))
    rule = f"a whole number from 0 to {WHOLE_KEYS[name]}"
    if is_number(column.type):
        values = numbers(column)
    else:  # R's factors hold numbers as text.
        words, codes = texts(setting, name, column)
        if strange := [word for word in words if not (word.isascii() and word.isdigit())]:
            raise InputError(
                f"The {name} column of {setting} is not numeric: it holds {quoted(strange[0])}."
                f" Each must be {rule}."
            )
        values = np.array(words, float)[codes]
    lowest = values.min()
    is_whole = pa.types.is_integer(column.type) or (values == np.floor(values)).all()
    if not (lowest >= 0 and values.max() <= WHOLE_KEYS[name] and is_whole):
        row = int(
            ((values >= 0) & (values <= WHOLE_KEYS[name]) & (values == np.floor(values))).argmin()
        )
        shown = "missing" if np.isnan(values[row]) else f"{values[row]:g}"
        raise InputError(f"The {name} in row {row + 1} of {setting} is {shown}; it must be {rule}.")
    whole = (values - lowest).astype(np.int64)
    present = np.bincount(whole).astype(bool)
    return Key((present.nonzero()[0] + int(lowest)).tolist(), (present.cumsum() - 1)[whole])


def _labels(setting: str, name: str, dictionary: pa.Array) -> list[str]:
    given = dictionary.to_pylist()
    if {*map(type, given)} <= {str} and max(map(len, given), default=0) <= LONGEST_LABEL:
        return list(given)
    labels = []
    for label in given:
        if isinstance(label, float) and label.is_integer():
            label = int(label)
        if isinstance(label, bool) or not isinstance(label, str | int | None):
            raise InputError(f"The {name} column of {setting} holds {quoted(label)}; give text.")
        labels.append("" if label is None else str(label))
        if len(labels[-1]) > LONGEST_LABEL:
            raise LimitError(
                f"The {name} {quoted(label)} in {setting} is longer than the limit of"
                f" {LONGEST_LABEL} characters."
            )
    return labels


def _view(array: pa.Array, dtype: DTypeLike) -> NDArray[Any]:
    # Array.to_numpy would import pandas, which takes longer than a small projection.
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
