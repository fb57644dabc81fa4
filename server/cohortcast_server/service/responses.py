"""The engine's events, packed into as few messages as will do."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator

from cohortcast_proto.framing import CHUNK_BYTES, Batch, chunks
from cohortcast_proto.v1 import projection_pb2 as pb

# A message costs as much as a small projection, so news waits this long for company.
_GATHER_SECONDS = 0.05


def responses(
    events: Iterable[pb.Progress | str | Batch | pb.Summary],
) -> Iterator[pb.ProjectResponse]:
    response, size, sent_at = pb.ProjectResponse(), 0, time.monotonic()
    for event in events:
        for part in chunks(event) if isinstance(event, Batch) else [event]:
            added = _size(part)
            if size and size + added > CHUNK_BYTES:
                yield response
                response, size, sent_at = pb.ProjectResponse(), 0, time.monotonic()
            _add(part, response)
            size += added
        if isinstance(event, pb.Summary) or time.monotonic() > sent_at + _GATHER_SECONDS:
            yield response
            response, size, sent_at = pb.ProjectResponse(), 0, time.monotonic()


def _size(part: pb.Progress | str | pb.Chunk | pb.Summary) -> int:
    return len(part.encode()) if isinstance(part, str) else part.ByteSize()


def _add(part: pb.Progress | str | pb.Chunk | pb.Summary, response: pb.ProjectResponse) -> None:
    match part:
        case pb.Chunk():
            response.batches.append(part)
        case pb.Progress():
            response.progress.CopyFrom(part)
        case pb.Summary():
            response.summary.CopyFrom(part)
        case str():
            response.warnings.append(part)
