"""Reading an Arrow IPC stream from a stranger: only one that needs no copying gets through."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa

from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.ipc import Message
from cohortcast_proto.v1 import projection_pb2 as pb

_MOST_MESSAGES = 256

_OPTIONS = pa.ipc.IpcReadOptions(
    use_threads=False, ensure_alignment=pa.ipc.Alignment.DataTypeSpecific
)


def read_batches(chunk: pb.Chunk) -> Iterator[pa.RecordBatch]:
    """One or more batches, not yet validated."""
    stream = pa.py_buffer(chunk.arrow)
    try:
        if fault := _fault(stream):
            raise InputError(f"A chunk of table {quoted(chunk.table)} {fault}")
        reader = pa.ipc.open_stream(stream, options=_OPTIONS)
        batches = list(reader)
        if not batches:
            yield pa.RecordBatch.from_pylist([], reader.schema)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            f"A chunk of table {quoted(chunk.table)} is not a complete Arrow IPC stream. Write "
            "each chunk as a stream of its own, not in the file format."
        ) from None
    yield from batches


def _fault(stream: pa.Buffer) -> str | None:
    source = pa.BufferReader(stream)
    messages = map(Message, pa.ipc.MessageReader.open_stream(source))
    for count, message in enumerate(messages, start=1):
        if count > _MOST_MESSAGES:
            return f"has more than {_MOST_MESSAGES} batches. Combine them."
        if not message.is_current:
            return "is not in version 5 of the IPC format. Write it with Arrow 1.0 or later."
        if message.is_big_endian:
            return "is big-endian. Write it little-endian."
        if message.is_delta:
            return "has a dictionary delta. Send each dictionary whole."
        if message.is_compressed:
            return "is compressed. Send it uncompressed."
    if source.tell() != stream.size:
        return "has bytes after the end of its stream. Send each stream as a chunk of its own."
    return None
