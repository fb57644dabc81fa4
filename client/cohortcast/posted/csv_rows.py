"""Rows of a result as CSV, with no text that a spreadsheet would run."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.csv

from cohortcast.reading.formulas import guard

_OPTIONS = pyarrow.csv.WriteOptions(include_header=False)


def as_csv(rows: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    guarded = pa.record_batch(list(map(_guarded, rows.columns)), names=rows.schema.names)
    pyarrow.csv.write_csv(guarded, sink, _OPTIONS)
    return bytes(sink.getvalue())


def _guarded(column: pa.Array) -> pa.Array:
    if not pa.types.is_dictionary(column.type):
        return column
    used = column.indices.dictionary_encode()
    labels = column.dictionary.take(used.dictionary).to_pylist()
    return pa.array([label and guard(label) for label in labels], pa.string()).take(used.indices)
