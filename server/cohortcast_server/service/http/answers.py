"""A result as JSON, CSV or an Arrow stream, piece by piece."""

from __future__ import annotations

import collections
import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import orjson
import pyarrow as pa

from cohortcast_proto import results
from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_proto.framing import Batch
from cohortcast_proto.v1 import projection_pb2 as pb

MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "arrow": "application/vnd.apache.arrow.stream",
}
# What can stand between two pieces of an answer, and mean nothing.
FILLERS = {"json": b" ", "csv": b"\n", "arrow": b""}

Summary = Callable[[], Mapping[str, Any]]

# As projection.proto says. A head is sent before the engine has filled in the defaults.
_DEFAULT_LEVELS = (80, 95)
_ROWS_A_PIECE = 4_096
_WRITING = pa.ipc.IpcWriteOptions(use_threads=False)


def choose_tables(projection: pb.Projection, format: str, asked: Sequence[str]) -> None:
    """Set `output.tables` to those that the answer will hold."""
    tables = list(dict.fromkeys(asked or projection.output.tables))
    if format != "json":
        tables = tables or ["totals"]
        if len(tables) > 1 and (format == "csv" or not asked):
            raise InputError(
                f"output.tables has {listed(tables)}, but an answer in {format} holds one table. "
                "Choose it with ?table=NAME, or ask for JSON."
            )
        if (first := tables[0]) not in results.TABLES:
            raise InputError(
                f"output.tables has {quoted(first)}. {suggestion(first, results.TABLES)}"
            )
    if tables:
        projection.output.tables[:] = tables


def first_table(projection: pb.Projection) -> tuple[str, pa.Schema]:
    name, levels = projection.output.tables[0], projection.uncertainty.levels or _DEFAULT_LEVELS
    return name, results.schema(name, list({f"{level:g}": level for level in levels}.values()))


def as_json(batches: Iterable[Batch], summary: Summary) -> Iterator[bytes]:
    """Nothing until the job has ended, since its tables arrive mixed."""
    tables: dict[str, list[pa.RecordBatch]] = collections.defaultdict(list)
    for name, rows in batches:
        tables[name].append(rows)
    yield orjson.dumps(summary())[:-1] + b',"tables":{'
    for place, (name, parts) in enumerate(tables.items()):
        yield b"," * bool(place) + orjson.dumps(name) + b":["
        for number, rows in enumerate(_pieces(parts)):
            yield b"," * bool(number) + _json_rows(rows)
        yield b"]"
    yield b"}}\n"


def _pieces(parts: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for rows in parts:
        for start in range(0, len(rows), _ROWS_A_PIECE):
            yield rows.slice(start, _ROWS_A_PIECE)


def _json_rows(rows: pa.RecordBatch) -> bytes:
    names, columns = rows.schema.names, map(_values, rows.columns)
    objects = [dict(zip(names, row, strict=False)) for row in zip(*columns, strict=False)]
    return orjson.dumps(objects)[1:-1]


def _values(column: pa.Array) -> list[Any]:
    """By way of NumPy, which is many times faster. A float's null becomes NaN, and then null."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    elif column.null_count and pa.types.is_integer(column.type):
        return list(column.to_pylist())
    return list(column.to_numpy(zero_copy_only=False).tolist())


def as_csv(
    batches: Iterable[Batch], schema: pa.Schema, encode: Callable[[pa.RecordBatch], bytes]
) -> Iterator[bytes]:
    yield ",".join(schema.names).encode() + b"\n"
    yield from map(encode, _pieces(rows.select(schema.names) for _, rows in batches))


def as_arrow(
    batches: Iterable[Batch], table: str, schema: pa.Schema, summary: Summary
) -> Iterator[bytes]:
    """One stream for each run of a table's rows. A last, empty batch carries the summary."""
    stream = _Stream(table, schema)
    yield stream.head
    for name, rows in batches:
        if name != stream.table:
            yield stream.end()
            stream = _Stream(name, rows.schema)
            yield stream.head
        yield stream.add(rows)
    yield stream.end({"summary": orjson.dumps(summary())})


class _Stream:
    def __init__(self, table: str, schema: pa.Schema) -> None:
        self.table = table
        self._schema = schema.with_metadata({"table": table})
        self._sink = io.BytesIO()
        self._writer = pa.ipc.new_stream(self._sink, self._schema, options=_WRITING)
        self._last: pa.RecordBatch | None = None
        # The writer keeps the schema back until there are rows, so skip it when it comes.
        self.head: bytes = self._schema.serialize().to_pybytes()
        self._skip = len(self.head)

    def add(self, rows: pa.RecordBatch) -> bytes:
        self._last = rows
        self._writer.write_batch(rows)
        return self._written()

    def end(self, metadata: Mapping[str, bytes] | None = None) -> bytes:
        if metadata:
            rows = self._last or pa.RecordBatch.from_pylist([], self._schema)
            self._writer.write_batch(rows.slice(len(rows)), custom_metadata=metadata)
        self._writer.close()
        return self._written()

    def _written(self) -> bytes:
        written, self._skip = self._sink.getvalue()[self._skip :], 0
        self._sink.seek(0)
        self._sink.truncate()
        return written
