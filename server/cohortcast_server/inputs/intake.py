"""Taking in a request's tables: the checks that come before any value is looked at.

Embedded and remote runs both come this way, so they accept and refuse the same things.
"""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from cohortcast_proto.errors import InputError, LimitError, listed, quoted
from cohortcast_proto.framing import CHUNK_BYTES
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.limits import Limits

_MOST_TABLES = 10_000
_MOST_COLUMNS = 64
_LONGEST_TEXT_BYTES = 1_000
# What the objects around a column take, however few its rows.
_COLUMN_OVERHEAD_BYTES = 1_000

_TEXT = {pa.string().id, pa.large_string().id}
# Nested, run-length and view types can make a few bytes stand for gigabytes.
_FLAT = _TEXT | {
    pa.type_for_alias(name).id
    for name in [
        "null",
        "float32",
        "float64",
        "int8",
        "int16",
        "int32",
        "int64",
        "uint8",
        "uint16",
        "uint32",
        "uint64",
    ]
}


class Intake:
    """Collects the tables that a header declares. `size` is their bytes so far, once decoded."""

    def __init__(self, header: pb.Header, limits: Limits) -> None:
        _check_header(header)
        self._projection = header.projection
        self._limits = limits
        self._declared = dict(header.table_rows)
        self._rows = dict.fromkeys(self._declared, 0)
        self._batches: dict[str, list[pa.RecordBatch]] = {}
        self.size = 0
        limits.require("rows", sum(self._declared.values()))
        self._count(header.ByteSize())

    def add(self, table: str, rows: pa.RecordBatch) -> None:
        """Take some rows whose buffers have not yet been validated."""
        self._check_belongs(table, rows)
        try:
            rows.validate(full=True)
        except pa.ArrowException as error:
            raise InputError(
                f"Table {quoted(table)} is not valid Arrow: {quoted(error)}."
            ) from None
        size = rows.nbytes
        if rows.num_rows > size:  # Columns of nulls have rows but no bytes.
            raise InputError(f"Table {quoted(table)} has rows but no values.")
        self._count(size + _COLUMN_OVERHEAD_BYTES * (rows.num_columns + 1))
        for field, column in zip(rows.schema, rows.columns, strict=True):
            if field.type.id in _TEXT:
                _text_lengths(table, field.name, column)
            elif pa.types.is_dictionary(field.type):
                lengths = _text_lengths(table, field.name, column.dictionary)
                self._count(pc.sum(lengths.take(column.indices), min_count=0).as_py())
        self._batches.setdefault(table, []).append(rows)

    def request(self) -> Request:
        """The whole request, once every declared row has arrived."""
        faults = [
            f"Table {quoted(table)} was declared with {rows:,} rows, but "
            + (f"{self._rows[table]:,} arrived." if table in self._batches else "no chunk arrived.")
            + " The upload may have been cut short."
            for table, rows in self._declared.items()
            if self._rows[table] != rows or table not in self._batches
        ]
        if faults:
            raise InputError(*faults)
        tables = {name: pa.Table.from_batches(batches) for name, batches in self._batches.items()}
        return Request(self._projection, tables)

    def _check_belongs(self, table: str, rows: pa.RecordBatch) -> None:
        if table not in self._declared:
            raise InputError(f"Table {quoted(table)} is not declared in the header's table_rows.")
        if table not in self._batches:
            _check_columns(table, rows.schema)
        elif not rows.schema.equals(self._batches[table][0].schema):
            raise InputError(f"The chunks of table {quoted(table)} must have the same columns.")
        self._rows[table] += rows.num_rows
        if rows.num_rows < 0 or self._rows[table] > self._declared[table]:
            raise InputError(
                f"Table {quoted(table)} was declared with {self._declared[table]:,} rows, but "
                f"{self._rows[table]:,} have arrived."
            )

    def _count(self, size: int) -> None:
        self.size += size
        self._limits.require("request_bytes", self.size)


def _check_header(header: pb.Header) -> None:
    size = header.ByteSize()
    if size > CHUNK_BYTES or len(header.table_rows) > _MOST_TABLES:
        raise LimitError(
            f"The settings take {size:,} bytes and name {len(header.table_rows):,} tables; the "
            f"limits are {CHUNK_BYTES:,} and {_MOST_TABLES:,}. Use tables with a scenario column."
        )
    header.DiscardUnknownFields()
    if header.ByteSize() != size:
        raise InputError(
            "The request has settings that this server does not know. Upgrade the server."
        )
    if negative := [table for table, rows in header.table_rows.items() if rows < 0]:
        raise InputError(f"The header's table_rows is negative for {listed(negative)}.")


def _check_columns(table: str, schema: pa.Schema) -> None:
    if len(schema) > _MOST_COLUMNS:
        raise LimitError(
            f"Table {quoted(table)} has {len(schema):,} columns, and the limit is {_MOST_COLUMNS}. "
            "A tidy table has its keys and one column of values."
        )
    try:
        names = schema.names
    except UnicodeDecodeError:
        raise InputError(f"The column names of table {quoted(table)} are not UTF-8.") from None
    faults = [
        f"Table {quoted(table)} has more than one column named {quoted(name)}."
        for name in dict.fromkeys(names)
        if names.count(name) > 1
    ]
    faults += [
        f"Column {quoted(name)} of table {quoted(table)} has a type that is not accepted "
        f"({quoted(_type_name(kind))}). Use integers, "
        "float32, float64, or strings (plain, large or dictionary-encoded)."
        for name, kind in zip(names, schema.types, strict=True)
        if not _is_accepted(kind)
    ]
    if faults:
        raise InputError(*faults)


def _is_accepted(kind: pa.DataType) -> bool:
    return kind.value_type.id in _TEXT if pa.types.is_dictionary(kind) else kind.id in _FLAT


def _type_name(kind: pa.DataType) -> str:
    try:
        return str(kind)
    except UnicodeDecodeError:
        return type(kind).__name__


def _text_lengths(table: str, name: str, text: pa.Array) -> pa.Array:
    lengths = pc.binary_length(text)
    if text.nbytes > _LONGEST_TEXT_BYTES and (pc.max(lengths).as_py() or 0) > _LONGEST_TEXT_BYTES:
        raise LimitError(
            f"Column {quoted(name)} of table {quoted(table)} holds a text of "
            f"{pc.max(lengths).as_py():,} bytes, and the limit is {_LONGEST_TEXT_BYTES:,}."
        )
    return lengths
