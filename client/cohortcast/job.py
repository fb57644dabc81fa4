"""One run as the client sees it: what is sent, and what is learnt as the answer arrives."""

from __future__ import annotations

import hashlib
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from cohortcast.projection import Projection
from cohortcast.reading import Surroundings
from cohortcast.reading.uploads import Uploads
from cohortcast.settings.decoding import decode
from cohortcast.settings.encoding import encode
from cohortcast.settings.file import read_projection_file
from cohortcast.settings.inputs import is_model_name, read_input
from cohortcast.storage.record import FORMAT
from cohortcast.transport import Batch, Upload
from cohortcast_proto.errors import InputError, LimitError
from cohortcast_proto.v1 import projection_pb2 as pb

ProjectionLike: TypeAlias = Projection | Mapping[str, Any] | str | os.PathLike[str]


def settings_of(projection: ProjectionLike) -> tuple[dict[str, Any], Path]:
    """Its settings by name, and the folder that its files' names start from."""
    if isinstance(projection, str | os.PathLike):
        file, settings = read_projection_file(Path(projection))
        return settings, file.parent
    if isinstance(projection, Projection):
        settings = dict(vars(projection))
        return settings, Path(settings.pop("folder") or "")
    if isinstance(projection, Mapping):
        return dict(projection), Path()
    raise InputError(
        f"A projection is a path, a Projection or a dict, not {type(projection).__name__}."
    )


class Job:
    """Checks the settings and reads their tables; raises one InputError with every fault."""

    def __init__(self, projection: ProjectionLike, uploads: Uploads | None = None) -> None:
        self.command: str | None = None
        if isinstance(projection, str | os.PathLike):
            self.command = shlex.join(["cohortcast", "run", os.fspath(projection)])
        settings, folder = settings_of(projection)
        self.warnings: list[str] = []
        self._notes: list[str] = []
        self._file_hashes: dict[str, str] = {}
        self._unhashed: dict[str, pa.Table] = {}
        self._origins: dict[str, Any] = {}
        self._summary = pb.Summary()
        self.upload = self._read(settings, uploads or folder)

    def _read(self, settings: Mapping[str, Any], folder: Path | Uploads) -> Upload:
        encoded = encode(settings)
        tables = {}
        around = Surroundings.of(encoded.message, {setting for setting, *_ in encoded.pending})
        for setting, value, target in encoded.pending:
            if is_model_name(value, folder):
                target.model = value
                continue
            try:
                reading, origin = read_input(setting, value, folder, around)
            except LimitError:
                raise
            except InputError as error:
                encoded.faults += error.faults
                continue
            target.table = setting
            tables[setting] = reading.table
            self._origins[setting] = origin
            self.warnings += reading.warnings
            self._notes += reading.notes
            self._file_hashes |= reading.hashes
            if not reading.hashes:
                self._unhashed[setting] = reading.table
        if encoded.faults:
            raise InputError(*encoded.faults)
        return Upload(encoded.message, tables)

    def receive(self, event: pb.Progress | str | Batch | pb.Summary) -> Batch | None:
        """Keep what the record needs of an event, and pass on a batch."""
        if isinstance(event, str):
            self.warnings.append(event)
        elif isinstance(event, pb.Summary):
            self._summary = event
        return event if isinstance(event, Batch) else None

    def checked(self, response: pb.CheckResponse) -> pb.CheckResponse:
        """The server's findings, after those made in reading the files."""
        findings = pb.CheckResponse(warnings=self.warnings, notes=self._notes)
        findings.MergeFrom(response)
        return findings

    def record(self) -> dict[str, Any]:
        """How the result was made. Call it once the last event has been received."""
        settings = decode(self._summary.projection, self._origins)
        return {
            "format": FORMAT,
            "version": self._summary.version,
            "command": self.command,
            "settings": settings,
            "inputs": self._file_hashes | {name: _hash(t) for name, t in self._unhashed.items()},
            "seed": settings.get("uncertainty", {}).get("seed"),
            "warnings": self.warnings,
            "notes": self._notes,
            "files": {},
        }


def _hash(table: pa.Table) -> str:
    digest = hashlib.sha256(table.schema.remove_metadata().serialize())
    for batch in table.combine_chunks().to_batches():
        digest.update(batch.serialize())
    return digest.hexdigest()
