"""Taking in a request's tables: the checks that come before any value is looked at.

Embedded and remote runs both come this way, so they accept and refuse the same things.
"""

from __future__ import annotations

import pyarrow as pa

from cohortcast_proto.errors import InputError, LimitError, listed, quoted
from cohortcast_proto.framing import CHUNK_BYTES
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs import arrow_types
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.limits import Limits

_MOST_TABLES = 10_000
_MOST_COLUMNS = 64
# What the objects around a column take, however few its rows.
_COLUMN_OVERHEAD_BYTES = 1_000


class Intake:
    """Collects the tables that a header declares. `size` is their bytes so far, once decoded."""

    def __init__(self, header: pb.Header, limits: Limits) -> None:
        _check_header(header)
        self._projection = header.projection
        self._limits = limits
        self._declared = dict(header.table_rows)
        self._rows = dict.fromkeys(self._declared, 0)
        self._batches: dict[str, list[pa.RecordBatch]] = {}
        self._names: dict[str, list[str]] = {}
        self.size = 0
        limits.require("rows", sum(self._declared.values()))
        self._count(header.ByteSize())

    def add(self, table: str, rows: pa.RecordBatch) -> None:
        """Take some rows whose buffers have not yet been validated."""
        self._check_belongs(table, rows)
        self._count(_COLUMN_OVERHEAD_BYTES * (rows.num_columns + 1))
        rows = arrow_types.plain(table, rows, self._count)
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
        tables = {name: arrow_types.joined(name, rows) for name, rows in self._batches.items()}
        return Request(self._projection, tables)

    def _check_belongs(self, table: str, rows: pa.RecordBatch) -> None:
        if table not in self._declared:
            raise InputError(f"Table {quoted(table)} is not declared in the header's table_rows.")
        names = _column_names(table, rows.schema)
        if self._names.setdefault(table, names) != names:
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


def _column_names(table: str, schema: pa.Schema) -> list[str]:
    if len(schema) > _MOST_COLUMNS:
        raise LimitError(
            f"Table {quoted(table)} has {len(schema):,} columns, and the limit is {_MOST_COLUMNS}. "
            "A tidy table has its keys and one column of values."
        )
    try:
        names: list[str] = schema.names
    except UnicodeDecodeError:
        raise InputError(f"The column names of table {quoted(table)} are not UTF-8.") from None
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Table {quoted(table)} has more than one column named {quoted(twice)}.")
    return names
