"""Reading an Arrow IPC stream from a stranger.

A compressed stream of a few kilobytes can allocate gigabytes as it is read, and pyarrow has no
option to stop it. So the messages' metadata is looked at first, and only streams that are read
without copying get through. Field numbers are those of Arrow's format/Message.fbs and Schema.fbs.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

import pyarrow as pa

from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.v1 import projection_pb2 as pb

_MOST_MESSAGES = 256
_MESSAGE_HEADER = 2
_SCHEMA_ENDIANNESS = 0
_DICTIONARY_DATA, _DICTIONARY_IS_DELTA = 1, 2
_BATCH_COMPRESSION = 3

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
    except (pa.ArrowException, OSError, ValueError, struct.error):
        raise InputError(
            f"A chunk of table {quoted(chunk.table)} is not a complete Arrow IPC stream. Write "
            "each chunk as a stream of its own, not in the file format."
        ) from None
    yield from batches


def _fault(stream: pa.Buffer) -> str | None:
    source = pa.BufferReader(stream)
    for count, message in enumerate(pa.ipc.MessageReader.open_stream(source), start=1):
        if count > _MOST_MESSAGES:
            return f"has more than {_MOST_MESSAGES} batches. Combine them."
        # Older versions can also ask for compression in free-form metadata.
        if message.metadata_version != pa.ipc.MetadataVersion.V5:
            return "is not in version 5 of the IPC format. Write it with Arrow 1.0 or later."
        metadata = message.metadata.to_pybytes()
        header = _child(metadata, _follow(metadata, 0), _MESSAGE_HEADER)
        if message.type == "schema":
            if _is_true(metadata, header, _SCHEMA_ENDIANNESS):
                return "is big-endian. Write it little-endian."
            continue
        if message.type == "dictionary":
            if _is_true(metadata, header, _DICTIONARY_IS_DELTA):
                return "has a dictionary delta. Send each dictionary whole."
            header = _child(metadata, header, _DICTIONARY_DATA)
        if _field(metadata, header, _BATCH_COMPRESSION):
            return "is compressed. Send it uncompressed."
    if source.tell() != stream.size:
        return "has bytes after the end of its stream. Send each stream as a chunk of its own."
    return None


def _field(flatbuffer: bytes, table: int, number: int) -> int | None:
    """Where a field of a flatbuffer table lies, if it is set."""
    vtable = table - struct.unpack_from("<i", flatbuffer, table)[0]
    entry = 4 + 2 * number
    if entry >= struct.unpack_from("<H", flatbuffer, vtable)[0]:
        return None
    offset: int = struct.unpack_from("<H", flatbuffer, vtable + entry)[0]
    return table + offset if offset else None


def _child(flatbuffer: bytes, table: int, number: int) -> int:
    position = _field(flatbuffer, table, number)
    if position is None:
        raise ValueError("a required field is missing")
    return _follow(flatbuffer, position)


def _follow(flatbuffer: bytes, position: int) -> int:
    offset: int = struct.unpack_from("<I", flatbuffer, position)[0]
    return position + offset


def _is_true(flatbuffer: bytes, table: int, number: int) -> bool:
    position = _field(flatbuffer, table, number)
    return position is not None and struct.unpack_from("?", flatbuffer, position)[0]
