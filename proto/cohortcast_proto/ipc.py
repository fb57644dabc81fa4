"""What Arrow IPC data says of itself, before it is read.

A compressed stream of a few kilobytes can allocate gigabytes as it is read, and pyarrow has no
option to stop it. Field numbers are those of Arrow's format/Message.fbs, Schema.fbs and File.fbs.
Damage raises ValueError, OSError or an ArrowException.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

FILE_MAGIC = b"ARROW1"

_MESSAGE_HEADER = 2
_SCHEMA_ENDIANNESS = 0
_DICTIONARY_DATA, _DICTIONARY_IS_DELTA = 1, 2
_BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 3
_FOOTER_BLOCKS = (2, 3)


class Message:
    def __init__(self, message: pa.ipc.Message) -> None:
        self._message = message
        self._header = _Table.root(message.metadata.to_pybytes()).child(_MESSAGE_HEADER)
        self._kind = message.type
        self._batch = None if self._kind == "schema" else self._header
        if self._kind == "dictionary":
            self._batch = self._header.child(_DICTIONARY_DATA)

    @property
    def is_current(self) -> bool:
        """Older versions can also ask for compression in free-form metadata."""
        return bool(self._message.metadata_version == pa.ipc.MetadataVersion.V5)

    @property
    def is_big_endian(self) -> bool:
        return self._kind == "schema" and self._header.is_true(_SCHEMA_ENDIANNESS)

    @property
    def is_delta(self) -> bool:
        return self._kind == "dictionary" and self._header.is_true(_DICTIONARY_IS_DELTA)

    @property
    def is_compressed(self) -> bool:
        return bool(self._batch and self._batch.place_of(_BATCH_COMPRESSION))

    def unpacked_bytes(self) -> int:
        """A compressed buffer begins with its size, and fails to be read if it has more."""
        body = self._message.body or b""
        may_be_compressed = self.is_compressed or b"_compression" in self._header.data
        if not (self._batch and may_be_compressed):
            return len(body)
        buffers = self._batch.structs(_BATCH_BUFFERS, "<qq")
        return sum(max(_number("<q", body, start), size) for start, size in buffers if size)


def unpacked_bytes(data: bytes) -> int:
    """The memory that reading a whole stream or file would take."""
    source = pa.py_buffer(data)
    if data.startswith(FILE_MAGIC):
        end = len(data) - len(FILE_MAGIC) - 4
        footer = _Table.root(data[end - _number("<i", data, end) : end])
        blocks = (block for field in _FOOTER_BLOCKS for block in footer.structs(field, "<qqq"))
        messages = (pa.ipc.read_message(source[start:]) for start, _, _ in blocks)
    else:
        messages = pa.ipc.MessageReader.open_stream(source)
    try:
        return sum(Message(message).unpacked_bytes() for message in messages)
    except EOFError:
        raise ValueError("a batch is missing") from None


class _Table(NamedTuple):
    """A table of a flatbuffer."""

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> _Table:
        return cls(data, _number("<I", data, 0))

    def place_of(self, field: int) -> int | None:
        vtable, entry = self.start - _number("<i", self.data, self.start), 4 + 2 * field
        if entry >= _number("<H", self.data, vtable):
            return None
        offset = _number("<H", self.data, vtable + entry)
        return self.start + offset if offset else None

    def is_true(self, field: int) -> bool:
        place = self.place_of(field)
        return place is not None and bool(_number("?", self.data, place))

    def child(self, field: int) -> _Table:
        if (place := self.place_of(field)) is None:
            raise ValueError("a required field is missing")
        return _Table(self.data, place + _number("<I", self.data, place))

    def structs(self, field: int, format: str) -> Iterator[tuple[int, ...]]:
        if self.place_of(field) is not None:
            start, size = self.child(field).start, struct.calcsize(format)
            for index in range(_number("<I", self.data, start)):
                yield _unpack(format, self.data, start + 4 + index * size)


def _number(format: str, data: Any, place: int) -> int:
    return _unpack(format, data, place)[0]


def _unpack(format: str, data: Any, place: int) -> tuple[int, ...]:
    if not 0 <= place <= len(data) - struct.calcsize(format):
        raise ValueError("an offset is out of range")
    return struct.unpack_from(format, data, place)
