"""One Parquet file a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cohortcast.storage.staging import Staging
from cohortcast_proto.results import NUMBER


def file_name(table: str) -> str:
    return f"{table}.parquet"


class Writer:
    def __init__(self, staging: Staging) -> None:
        self._staging = staging
        self._files: dict[str, pq.ParquetWriter] = {}

    def write(self, name: str, rows: pa.Table) -> None:
        if name not in self._files:
            # Projected numbers hardly repeat, so encoding or compressing them only costs time.
            keys = [field.name for field in rows.schema if field.type != NUMBER]
            self._files[name] = pq.ParquetWriter(
                self._staging.claim(file_name(name)),
                rows.schema,
                use_dictionary=keys,
                write_statistics=keys,
                compression=dict.fromkeys(rows.column_names, "none")
                | dict.fromkeys(keys, "snappy"),
                store_schema=False,  # so that other programs see plain text, not categories
            )
        self._files[name].write_table(rows)

    def finish(self, record: Mapping[str, Any]) -> None:
        self.close()

    def close(self) -> None:
        for file in self._files.values():
            file.close()


def read(path: Path, table: str, schema: pa.Schema, columns: list[str]) -> Iterator[pa.RecordBatch]:
    text = [name for name in columns if schema.field(name).type == pa.string()]
    with pq.ParquetFile(path, read_dictionary=text, pre_buffer=False) as file:
        for group in range(file.num_row_groups):
            yield from file.read_row_group(group, columns).select(columns).to_batches()
