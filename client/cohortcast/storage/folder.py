"""A folder of results: writing one as batches arrive, and reading one back."""

from __future__ import annotations

import collections
import contextlib
import importlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol, Self

import pyarrow as pa

from cohortcast.storage.memory import Received, Tables, in_order
from cohortcast.storage.record import describe_table, fingerprint, read_record, schema_of
from cohortcast.storage.staging import Staging
from cohortcast_proto.errors import InputError, quoted, suggestion

REPORT_NAME = "report.html"
FORMATS = {"csv": "csv_files", "parquet": "parquet_files", "xlsx": "workbook"}

_ROWS_A_WRITE = 65_536
_WRITES_IN_FLIGHT = 4
# A result up to this size is kept for the report, which then need not read it back.
_MOST_BYTES_KEPT = 200 * 2**20

# Writes the report of some tables and their record to a path, and returns its warnings.
Report = Callable[[Tables, Mapping[str, Any], Path], list[str]]


class Writer(Protocol):
    def write(self, name: str, rows: pa.Table) -> None: ...
    def finish(self, record: Mapping[str, Any]) -> None: ...
    def close(self) -> None: ...


class Format(Protocol):
    """What each module named in FORMATS offers."""

    def Writer(self, staging: Staging) -> Writer: ...
    def file_name(self, table: str) -> str: ...
    def read(
        self, path: Path, table: str, schema: pa.Schema, columns: list[str]
    ) -> Iterator[pa.RecordBatch]: ...


def _format(name: str) -> Format:
    if name not in FORMATS:
        raise InputError(f"{quoted(name)} is not a format of results. {suggestion(name, FORMATS)}")
    return importlib.import_module(f"{__package__}.{FORMATS[name]}")


def table_files(record: Mapping[str, Any]) -> list[str]:
    """The names of the files that hold a stored result's tables."""
    format = _format(record["file_format"])
    return list(dict.fromkeys(map(format.file_name, record["tables"])))


class ResultFolder:
    """Takes batches and writes them in a second thread. Without `finish`, nothing is left."""

    def __init__(self, folder: Path, format: str, report: Report | None) -> None:
        self._folder, self._format, self._report = folder, format, report
        self._waiting: dict[str, list[pa.RecordBatch]] = collections.defaultdict(list)
        self._waiting_rows: collections.Counter[str] = collections.Counter()
        self._tables: dict[str, dict[str, Any]] = {}
        self._writes: collections.deque[Future[None]] = collections.deque()
        self._kept = Received() if report else None
        self._bytes = 0
        self.warnings: list[str] = []  # of drawing the report

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self._staging = stack.enter_context(Staging(self._folder))
            self._report_path = self._staging.claim(REPORT_NAME) if self._report else None
            self._writer = _format(self._format).Writer(self._staging)
            stack.callback(self._writer.close)
            self._thread = ThreadPoolExecutor(1, "cohortcast-writer")
            stack.callback(self._thread.shutdown, cancel_futures=True)
            self._clean_up = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        # Closing a file that could not be written fails again, and would hide the first failure.
        with contextlib.suppress(OSError):
            self._clean_up.close()

    def write(self, name: str, batch: pa.RecordBatch) -> None:
        if name not in self._tables:
            self._tables[name] = describe_table(batch.schema, 0)
        self._tables[name]["rows"] += len(batch)
        self._waiting[name].append(batch)
        self._waiting_rows[name] += len(batch)
        if self._waiting_rows[name] >= _ROWS_A_WRITE:
            with self._staging.explaining_failure():
                self._flush(name)

    def finish(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """Draw the report, put the result in place of the earlier one, and give its record."""
        tables = {name: self._tables[name] for name in in_order(self._tables)}
        record = {**record, "file_format": self._format, "tables": tables, "files": {}}
        with self._staging.explaining_failure():
            for name in list(self._waiting):
                self._flush(name)
            for write in self._writes:
                write.result()
            self._writer.finish(record)
            if self._report and self._report_path:
                self.warnings = self._report(
                    self._kept or Stored(self._staging.aside, record), record, self._report_path
                )
            return self._staging.commit(record)

    def _flush(self, name: str) -> None:
        rows = pa.Table.from_batches(self._waiting.pop(name)).combine_chunks()
        del self._waiting_rows[name]
        self._bytes += rows.nbytes
        if self._bytes > _MOST_BYTES_KEPT:
            self._kept = None
        if self._kept:
            for batch in rows.to_batches() or [pa.RecordBatch.from_pylist([], rows.schema)]:
                self._kept.add(name, batch)
        self._writes.append(self._thread.submit(self._writer.write, name, rows))
        while len(self._writes) > _WRITES_IN_FLIGHT or (self._writes and self._writes[0].done()):
            self._writes.popleft().result()


def redraw_report(folder: Path, report: Report) -> list[str]:
    """Replace the report of a folder. Returns what making it turned up."""
    record = read_record(folder)
    stored = Stored(folder, record)
    with Staging(folder) as staging, staging.explaining_failure():
        warnings = report(stored, record, staging.claim(REPORT_NAME))
        staging.commit(record)
    return [*stored.warnings, *warnings]


class Stored:
    """The tables of a folder, read afresh each time. A file that was edited gets a warning."""

    def __init__(self, folder: Path, record: Mapping[str, Any]) -> None:
        self.warnings: list[str] = []
        self._folder, self._record = folder, record
        self._unchecked = dict(record["files"])

    def rows(self) -> dict[str, int]:
        return {name: table["rows"] for name, table in self._record["tables"].items()}

    def schema(self, name: str) -> pa.Schema:
        return schema_of(self._record["tables"][name])

    def batches(self, name: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
        format = _format(self._record["file_format"])
        path = self._folder / format.file_name(name)
        found, written = 0, self.rows()[name]
        try:
            for batch in format.read(path, name, self.schema(name), columns):
                found += len(batch)
                yield batch
        except (OSError, ValueError, pa.ArrowException) as error:
            reason = quoted(error) if path.exists() else "it is missing"
            raise InputError(
                f"{path} cannot be read: {reason}. Run the projection again."
            ) from None
        if found != written:
            raise InputError(
                f"{path} has {found:,} rows of {name}, but the run wrote {written:,}. "
                "It has been cut short or edited; run the projection again."
            )
        expected = self._unchecked.pop(path.name, None)
        if expected and fingerprint(path) != expected:
            self.warnings.append(
                f"{path.name} in the results {quoted(self._folder.name)} has been changed since "
                "cohortcast wrote it, so its figures may not be those of the run."
            )
