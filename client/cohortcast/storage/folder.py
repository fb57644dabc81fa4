"""A folder of results: writing one as batches arrive, and reading one back."""

from __future__ import annotations

import collections
import contextlib
import importlib.util
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol, Self

import pyarrow as pa

from cohortcast.storage.memory import in_order
from cohortcast.storage.record import describe_table, read_record, schema_of
from cohortcast.storage.staging import Staging
from cohortcast_proto.errors import InputError, quoted, suggestion

REPORT_NAME = "report.html"
FORMATS = {"csv": "csv_files", "parquet": "parquet_files", "xlsx": "workbook"}

_ROWS_A_WRITE = 65_536
_WRITES_IN_FLIGHT = 4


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


class ResultFolder:
    """Takes batches and writes them in a second thread. Without `finish`, nothing is left."""

    def __init__(self, folder: Path, format: str, report: bool) -> None:
        self._folder, self._format = folder, format
        # The light client has no plotly.
        self._report = report and importlib.util.find_spec("plotly") is not None
        self._waiting: dict[str, list[pa.RecordBatch]] = collections.defaultdict(list)
        self._waiting_rows: collections.Counter[str] = collections.Counter()
        self._tables: dict[str, dict[str, Any]] = {}
        self._writes: collections.deque[Future[None]] = collections.deque()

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
        self._clean_up.close()

    def write(self, name: str, batch: pa.RecordBatch) -> None:
        if name not in self._tables:
            self._tables[name] = describe_table(batch.schema, 0)
        self._tables[name]["rows"] += len(batch)
        self._waiting[name].append(batch)
        self._waiting_rows[name] += len(batch)
        if self._waiting_rows[name] >= _ROWS_A_WRITE:
            self._flush(name)

    def finish(self, record: Mapping[str, Any]) -> dict[str, Any]:
        """Draw the report, put the result in place of the earlier one, and give its record."""
        for name in list(self._waiting):
            self._flush(name)
        for write in self._writes:
            write.result()
        tables = {name: self._tables[name] for name in in_order(self._tables)}
        record = {**record, "file_format": self._format, "tables": tables, "files": {}}
        self._writer.finish(record)
        if self._report_path:
            _draw_report(self._staging.aside, record, self._report_path)
        return self._staging.commit(record)

    def _flush(self, name: str) -> None:
        rows = pa.Table.from_batches(self._waiting.pop(name))
        del self._waiting_rows[name]
        self._writes.append(self._thread.submit(self._writer.write, name, rows))
        while len(self._writes) > _WRITES_IN_FLIGHT or (self._writes and self._writes[0].done()):
            self._writes.popleft().result()


def redraw_report(folder: Path) -> Path:
    record = read_record(folder)
    with Staging(folder) as staging:
        _draw_report(folder, record, staging.claim(REPORT_NAME))
        staging.commit(record)
    return folder / REPORT_NAME


def _draw_report(folder: Path, record: dict[str, Any], path: Path) -> None:
    from cohortcast.report.page import write_report
    from cohortcast.result import Result

    write_report(Result(Stored(folder, record), record.copy), path)


class Stored:
    """The tables of a folder, read afresh each time."""

    def __init__(self, folder: Path, record: Mapping[str, Any]) -> None:
        self._folder, self._record = folder, record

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
