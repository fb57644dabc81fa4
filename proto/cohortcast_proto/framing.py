"""How tables and faults are cut to fit gRPC's default limits."""

from __future__ import annotations

import math
import re
import urllib.parse
from collections.abc import Iterator
from typing import NamedTuple

import pyarrow as pa

from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb

# gRPC moves bytes fastest at about this size, and refuses a message past four times it.
CHUNK_BYTES = 2**20
MESSAGE_BYTES = 4 * CHUNK_BYTES
_SMALL_DICTIONARY_BYTES = 2**16
# A status travels percent-encoded in metadata, which peers start to drop at 8 KiB.
_STATUS_BYTES = 6_000
_SEVERAL_FAULTS = re.compile(r"\d+ faults in the input:\n- ")
_WRITING = pa.ipc.IpcWriteOptions(use_threads=False)
_READING = pa.ipc.IpcReadOptions(use_threads=False)


class Batch(NamedTuple):
    """Some rows of one table."""

    table: str
    rows: pa.RecordBatch


def chunks(batch: Batch) -> Iterator[pb.Chunk]:
    """The rows as one or more complete IPC streams of about CHUNK_BYTES."""
    for stream in _streams(batch.rows):
        yield pb.Chunk(table=batch.table, arrow=stream)


def trusted_batches(chunk: pb.Chunk) -> list[Batch]:
    """The rows of a chunk that a server of one's own choosing wrote."""
    return [Batch(chunk.table, rows) for rows in pa.ipc.open_stream(chunk.arrow, options=_READING)]


def _streams(rows: pa.RecordBatch) -> Iterator[bytes]:
    if rows.get_total_buffer_size() <= CHUNK_BYTES:
        yield _stream(rows)
        return
    size = sum(getattr(column, "indices", column).nbytes for column in rows.columns)
    for part in _split(rows, math.ceil(size / CHUNK_BYTES)):
        yield from _fitted(part)


def _fitted(rows: pa.RecordBatch) -> Iterator[bytes]:
    stream = _stream(pa.record_batch(list(map(_used_labels, rows.columns)), schema=rows.schema))
    if len(stream) <= 2 * CHUNK_BYTES or len(rows) <= 1:
        yield stream
    else:
        for half in _split(rows, 2):
            yield from _fitted(half)


def _split(rows: pa.RecordBatch, parts: int) -> list[pa.RecordBatch]:
    if parts <= 1:
        return [rows]
    length = math.ceil(len(rows) / parts)
    return [rows.slice(start, length) for start in range(0, len(rows), length)]


def _used_labels(column: pa.Array) -> pa.Array:
    """Every stream repeats the dictionary, so cut a large one down to the labels in use."""
    if (
        not pa.types.is_dictionary(column.type)
        or column.dictionary.nbytes < _SMALL_DICTIONARY_BYTES
    ):
        return column
    used = column.indices.dictionary_encode()
    return pa.DictionaryArray.from_arrays(
        used.indices.cast(column.type.index_type),
        column.dictionary.take(used.dictionary),
        ordered=column.type.ordered,
    )


def _stream(rows: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema, options=_WRITING) as writer:
        writer.write_batch(rows)
    return bytes(sink.getvalue())


def status_message(error: InputError) -> str:
    """The error's text, with as many of its faults as a status can hold."""
    faults: list[str] = []
    room = _STATUS_BYTES
    for fault in error.faults:
        while not faults and _encoded_length(fault) > room:
            fault = fault[: len(fault) * 3 // 4] + "..."
        room -= _encoded_length(f"\n- {fault}")
        if faults and room < 0:
            faults.append(f"There are {len(error.faults) - len(faults):,} more; mend these first.")
            break
        faults.append(fault)
    return str(InputError(*faults))


def status_faults(message: str) -> list[str]:
    """The faults that `status_message` joined."""
    return message.split("\n- ")[1:] if _SEVERAL_FAULTS.match(message) else [message]


def _encoded_length(text: str) -> int:
    return len(urllib.parse.quote(text, safe=" \",.:;=()[]'", errors="replace"))
