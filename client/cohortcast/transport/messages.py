"""A request as messages, and the messages of an answer as events."""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import TypeAlias

import pyarrow as pa

from cohortcast_proto.framing import CHUNK_BYTES, Batch, chunks, trusted_batches
from cohortcast_proto.v1 import projection_pb2 as pb

# A str is a warning. The Summary comes last, and only if the result is whole.
Event: TypeAlias = pb.Progress | str | Batch | pb.Summary


class ServiceError(RuntimeError):
    """The server or the cluster cannot be reached, refused the caller, or failed.

    `code` is the name of the gRPC status, such as "UNAVAILABLE" or "DEADLINE_EXCEEDED".
    """

    def __init__(self, message: str, code: str = "UNAVAILABLE") -> None:
        super().__init__(message)
        self.code = code


@dataclasses.dataclass(frozen=True)
class Upload:
    """The settings, and the tables that they name."""

    projection: pb.Projection
    tables: Mapping[str, pa.Table]

    def header(self) -> pb.Header:
        rows = {name: table.num_rows for name, table in self.tables.items()}
        return pb.Header(projection=self.projection, table_rows=rows)

    def batches(self) -> Iterator[Batch]:
        """At least one of each table, so that an empty table still has its columns."""
        for name, table in self.tables.items():
            for rows in table.to_batches() or [pa.RecordBatch.from_pylist([], table.schema)]:
                yield Batch(name, rows)

    def messages(self) -> Iterator[pb.ProjectRequest]:
        message = pb.ProjectRequest(header=self.header())
        size = message.ByteSize()
        for chunk in itertools.chain.from_iterable(map(chunks, self.batches())):
            if size + (added := len(chunk.arrow)) > CHUNK_BYTES:
                yield message
                message, size = pb.ProjectRequest(), 0
            message.chunks.append(chunk)
            size += added
        yield message

    @functools.cached_property
    def only_message(self) -> pb.ProjectRequest | None:
        """The whole upload, if one message holds it."""
        first, *more = itertools.islice(self.messages(), 2)
        return None if more else first


class Answer:
    """Unpacks the responses to one call, and holds back the summary until the rows add up."""

    def __init__(self) -> None:
        self.begun = False
        self._rows: collections.Counter[str] = collections.Counter()
        self._summary: pb.Summary | None = None

    def events(self, response: pb.ProjectResponse) -> Iterator[Event]:
        # Progress alone, as in a heartbeat, leaves the call free to be tried again.
        self.begun |= bool(response.warnings or response.batches)
        yield from response.warnings
        for chunk in response.batches:
            try:
                batches = trusted_batches(chunk)
            except (pa.ArrowException, OSError):
                raise ServiceError("The server sent a damaged table.", "DATA_LOSS") from None
            for batch in batches:
                self._rows[batch.table] += batch.rows.num_rows
                yield batch
        if response.HasField("progress"):
            yield response.progress
        if response.HasField("summary"):
            self._summary = response.summary

    def summary(self) -> pb.Summary:
        if self._summary is None or dict(self._summary.table_rows) != dict(self._rows):
            raise ServiceError("Only part of the result arrived. Run it again.", "DATA_LOSS")
        return self._summary
