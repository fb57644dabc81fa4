"""One CSV file a table: UTF-8, every digit kept, and no text that a spreadsheet would run."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from cohortcast.reading.formulas import guard, unguard
from cohortcast.storage.staging import Staging
from cohortcast_proto.results import TEXT

# Spreadsheets may also split at a semicolon or a tab, and run what follows it.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_BLOCK_BYTES = 4 * 2**20


def file_name(table: str) -> str:
    return f"{table}.csv"


class Writer:
    def __init__(self, staging: Staging) -> None:
        self._staging = staging
        self._files: dict[str, pa.NativeFile] = {}

    def write(self, name: str, rows: pa.Table) -> None:
        if name not in self._files:
            self._files[name] = pa.OSFile(str(self._staging.claim(file_name(name))), "wb")
            self._files[name].write(",".join(rows.column_names).encode() + b"\n")
        for batch in rows.to_batches():
            batch, labels = _relabel(batch, guard)
            options = pyarrow.csv.WriteOptions(
                include_header=False,
                batch_size=8192,
                quoting_style="needed" if _NEEDS_QUOTES.search("".join(labels)) else "none",
            )
            pyarrow.csv.write_csv(batch, self._files[name], options)

    def finish(self, record: Mapping[str, Any]) -> None:
        self.close()

    def close(self) -> None:
        for file in self._files.values():
            file.close()


def read(path: Path, table: str, schema: pa.Schema, columns: list[str]) -> Iterator[pa.RecordBatch]:
    types = {field.name: TEXT if field.type == pa.string() else field.type for field in schema}
    with pyarrow.csv.open_csv(
        path,
        pyarrow.csv.ReadOptions(block_size=_BLOCK_BYTES),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        # Only an empty cell is null: NA is Namibia.
        pyarrow.csv.ConvertOptions(
            column_types=types, include_columns=columns, null_values=[""], strings_can_be_null=True
        ),
    ) as reader:
        for batch in reader:
            yield _relabel(batch, unguard)[0]


def _relabel(
    batch: pa.RecordBatch, change: Callable[[str], str]
) -> tuple[pa.RecordBatch, list[str]]:
    """The batch with `change` made to each distinct text, and those texts."""
    every: list[str] = []
    for position, field in enumerate(batch.schema):
        if field.type in (TEXT, pa.string()):
            column = batch.column(position).dictionary_encode()
            labels = column.dictionary.to_pylist()
            changed = [label and change(label) for label in labels]
            if changed != labels:
                column = pa.DictionaryArray.from_arrays(column.indices, pa.array(changed))
                batch = batch.set_column(position, field.name, column)
            every += filter(None, changed)
    return batch, every
