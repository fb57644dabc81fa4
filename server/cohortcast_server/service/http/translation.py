"""What the HTTP door is handed in order to understand projection files and users' tables.

The client package reads those, and the server may not import it. So `cohortcast serve` passes in
`cohortcast.posted`, and a posted file gives the very request that the command line would send.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

import pyarrow as pa

from cohortcast_proto.framing import Batch
from cohortcast_proto.v1 import projection_pb2 as pb


class Upload(Protocol):
    @property
    def projection(self) -> pb.Projection: ...

    def header(self) -> pb.Header: ...

    def batches(self) -> Iterator[Batch]: ...


class Submission(Protocol):
    """A request that has been read, and what is learnt as it runs."""

    warnings: list[str]

    @property
    def upload(self) -> Upload: ...

    def receive(self, event: pb.Progress | str | Batch | pb.Summary) -> Batch | None: ...

    def checked(self, response: pb.CheckResponse) -> pb.CheckResponse: ...

    def record(self) -> dict[str, Any]: ...


class Translator(Protocol):
    def read(
        self,
        settings: bytes,
        files: Sequence[tuple[str, str, bytes]],
        allocate: Callable[[int], None],
    ) -> Submission:
        """`files` are field, file name and content. `allocate` is told of memory before its use."""

    def setting_at_fault(self, fault: str) -> str | None: ...

    def settings_schemas(self) -> dict[str, Any]:
        """OpenAPI's schemas by name, of which "Projection" is the whole."""

    def as_csv(self, rows: pa.RecordBatch) -> bytes: ...
