"""Columns of whatever Arrow type a library wrote, as the few types that the engine reads.

Those are integers, floats, strings, dictionaries of strings, and nulls. A view or a dictionary can
make a few bytes stand for gigabytes, so each is sized before it is validated or cast.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cohortcast_proto.errors import InputError, LimitError, quoted
from cohortcast_proto.settings import KEYS
from cohortcast_server.inputs import columns

# Told the bytes that are about to be used. It raises if they are too many.
Count = Callable[[int], None]

_LONGEST_TEXT_BYTES = 1_000
_VIEW_BYTES = 16
# Up to here a bound will do, since measuring exactly costs more than a small table's arithmetic.
_FEW_BYTES = 2**14
_PLAIN_DICTIONARY = pa.dictionary(pa.int32(), pa.string())
_TEXT = {pa.string().id, pa.large_string().id, pa.string_view().id}
_KEYS = (*KEYS, *columns.WIDTHS, "parent", "old", "new")
_PANDAS_INDEX = "__index_level_"


def plain(table: str, rows: pa.RecordBatch, count: Count) -> pa.RecordBatch:
    """Valid rows. A column that holds neither numbers nor text, and is no key, becomes nulls."""
    made: dict[str, pa.Array | None] = {}
    size = 0
    try:
        for position, field in enumerate(rows.schema):
            if field.name.startswith(_PANDAS_INDEX):
                continue
            where = (table, field.name)
            if not _is_readable(field.type):
                _require_no_key(where, field.type)
                made[field.name] = None
                continue
            column = rows.column(position)
            column.validate()
            if len(column) != len(rows):
                raise pa.ArrowInvalid("its columns differ in length")
            size += (own := _bytes(column))
            count(own)
            made[field.name] = _plain_column(where, column, count)
    except pa.ArrowException as error:
        raise InputError(f"Table {quoted(table)} is not valid Arrow: {quoted(error)}.") from None
    if len(rows) > size:  # Columns of nulls have rows but no bytes.
        raise InputError(f"Table {quoted(table)} has rows but no values.")
    count(len(rows) * sum(column is None for column in made.values()))
    arrays = [pa.nulls(len(rows)) if column is None else column for column in made.values()]
    return pa.RecordBatch.from_arrays(arrays, list(made))


def joined(table: str, batches: list[pa.RecordBatch]) -> pa.Table:
    """Plain rows with the same columns, whose types may differ from batch to batch."""
    schema = batches[0].schema
    if all(rows.schema.equals(schema) for rows in batches[1:]):
        return pa.Table.from_batches(batches)
    made = {}
    for name in schema.names:
        chunks = [rows[name] for rows in batches]
        kinds = {chunk.type for chunk in chunks if chunk.null_count < len(chunk)} or {pa.null()}
        are_numbers = {columns.is_number(kind) for kind in kinds}
        if len(are_numbers) > 1:
            raise InputError(
                f"Column {quoted(name)} of table {quoted(table)} holds numbers in one chunk and"
                " text in another. Give it one type."
            )
        kind = kinds.pop() if len(kinds) == 1 else pa.float64() if all(are_numbers) else pa.string()
        made[name] = pa.chunked_array([_as(kind, chunk) for chunk in chunks], kind)
    return pa.table(made)


def _bytes(column: pa.Array) -> int:
    if pa.types.is_string_view(column.type):  # Its text is counted before it is copied.
        return len(column)
    if (bound := int(column.get_total_buffer_size())) <= _FEW_BYTES:
        return bound
    if pa.types.is_dictionary(column.type):
        return _bytes(column.indices) + _bytes(column.dictionary)
    return int(column.nbytes)


def _as(kind: pa.DataType, chunk: pa.Array) -> pa.Array:
    is_blank = chunk.null_count == len(chunk)
    return pa.nulls(len(chunk), kind) if is_blank else chunk.cast(kind, safe=False)


def _is_readable(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    is_usual = columns.is_number(kind) or kind.id in _TEXT
    return bool(is_usual or pa.types.is_decimal(kind) or pa.types.is_float16(kind))


def _require_no_key(where: tuple[str, str], kind: pa.DataType) -> None:
    if where[1] in _KEYS and not pa.types.is_null(kind):
        try:
            name = str(kind)
        except UnicodeDecodeError:
            name = type(kind).__name__
        raise InputError(
            f"{_place(where)} has a type that is not accepted for a key ({quoted(name)}). Give"
            " text or whole numbers."
        )


def _plain_column(where: tuple[str, str], column: pa.Array, count: Count) -> pa.Array:
    kind = column.type
    if columns.is_number(kind):
        column.validate(full=True)
        return column
    if pa.types.is_dictionary(kind):
        return _plain_dictionary(where, column, count)
    if pa.types.is_string_view(kind):
        views = column.buffers()[1] or b""
        lengths = np.frombuffer(views, np.uint32, 4 * (column.offset + len(column)))[::4]
        lengths = lengths[column.offset :]
        if column.null_count:
            lengths = lengths[~columns.nulls(column)]
        _require_short(where, int(lengths.max(initial=0)))
        count(int(lengths.sum()) + _VIEW_BYTES * len(column))
    column.validate(full=True)
    if pa.types.is_string_view(kind):
        return column.cast(pa.large_string())
    if kind.id in _TEXT and column.get_total_buffer_size() > _LONGEST_TEXT_BYTES:
        _require_short(where, pc.max(pc.binary_length(column)).as_py() or 0)
    if kind.id in _TEXT:
        return column
    count(8 * len(column))
    # Through text, 0.1 becomes the float that "0.1" is in a file.
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    return column.cast(pa.float64())


def _plain_dictionary(where: tuple[str, str], column: pa.Array, count: Count) -> pa.Array:
    labels = _plain_column(where, column.dictionary, count)
    pa.DictionaryArray.from_arrays(column.indices, labels, safe=False).validate(full=True)
    if columns.is_number(labels.type):
        count(8 * len(column))
        return labels.take(column.indices)
    if (text := len(column) * labels.get_total_buffer_size()) > _FEW_BYTES:
        text = pc.sum(pc.binary_length(labels).take(column.indices), min_count=0).as_py()
    count(len(column) * 4 + text)
    if column.type == _PLAIN_DICTIONARY and not labels.null_count:
        return column
    indices = column.indices.cast(pa.int32())
    if labels.null_count:
        labels = pa.array(label or "" for label in labels.to_pylist())
    return pa.DictionaryArray.from_arrays(indices, labels.cast(pa.string()), safe=False)


def _require_short(where: tuple[str, str], longest: int) -> None:
    if longest > _LONGEST_TEXT_BYTES:
        raise LimitError(
            f"{_place(where)} holds a text of {longest:,} bytes, and the limit is"
            f" {_LONGEST_TEXT_BYTES:,}."
        )


def _place(where: tuple[str, str]) -> str:
    return f"Column {quoted(where[1])} of table {quoted(where[0])}"
