"""Parquet and Arrow files, and tables given in code."""

from __future__ import annotations

import re
from collections.abc import Mapping
from urllib.parse import unquote

import pyarrow as pa

from cohortcast.reading.coded import Coded
from cohortcast.reading.files import MOST_BYTES, MOST_CELLS, MOST_COLUMNS, require_size
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.words import tidied
from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.ipc import FILE_MAGIC, unpacked_bytes

_PARQUET, _ARROW_STREAM = b"PAR1", b"\xff\xff\xff\xff"


def is_columnar(data: bytes) -> bool:
    return data.startswith((_PARQUET, FILE_MAGIC, _ARROW_STREAM))


def read_columnar(parts: Mapping[str, bytes]) -> Sheet:
    """One file, or a folder's files by their paths within it, such as "year=2020/0.parquet"."""
    tables = []
    try:
        for path, data in parts.items():
            table = _read_parquet(data) if data.startswith(_PARQUET) else _read_arrow(data)
            for key, label in re.findall(r"([^/=]+)=([^/]*)/", path):
                table = table.append_column(key, pa.repeat(unquote(label), len(table)))
            tables.append(table)
            size = sum(its.get_total_buffer_size() for its in tables)
            require_size(size, 4 * MOST_BYTES, "bytes in memory")
        table = pa.concat_tables(tables, promote_options="permissive") if tables[1:] else table
        table.validate(full=True)
        return sheet_of_table(table)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"it is not a sound Parquet or Arrow file ({quoted(error)}).") from None


def sheet_of_table(table: pa.Table) -> Sheet:
    require_size(table.num_columns, MOST_COLUMNS, "columns")
    if table.num_rows == 0:
        raise InputError("it has no rows.")
    columns = []
    for number, (name, cells) in enumerate(zip(table.column_names, table.columns, strict=True), 1):
        if pa.types.is_nested(cells.type) or isinstance(cells.type, pa.BaseExtensionType):
            continue
        is_index = name.startswith("__index_level_")  # pandas' name for an index without one
        column = Column(number, ("" if is_index else tidied(name),), _plainly_typed(cells))
        if is_index and column.is_numeric:
            continue
        if not column.is_numeric:
            # A dictionary may hold labels that no row uses.
            column.cells = column.text = column.text.compacted()
        columns.append(column)
    return Sheet(columns, table.num_rows)


def _plainly_typed(cells: pa.ChunkedArray) -> pa.ChunkedArray | Coded:
    if pa.types.is_null(cells.type):
        return Coded.constant("", len(cells))
    if pa.types.is_string_view(cells.type):
        return cells.cast(pa.large_string())
    if pa.types.is_dictionary(cells.type) and cells.type.value_type != pa.string():
        return cells.cast(pa.dictionary(pa.int32(), pa.string()))
    return cells.cast(pa.float64()) if pa.types.is_float16(cells.type) else cells


def _read_parquet(data: bytes) -> pa.Table:
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(data))
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    require_size(sum(group.num_rows for group in groups) * about.num_columns, MOST_CELLS, "cells")
    require_size(sum(group.total_byte_size for group in groups), MOST_BYTES, "bytes, unpacked")
    columns = [about.schema.column(index) for index in range(about.num_columns)]
    text = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    return pq.ParquetFile(pa.BufferReader(data), metadata=about, read_dictionary=text).read()


def _read_arrow(data: bytes) -> pa.Table:
    require_size(unpacked_bytes(data), MOST_BYTES, "bytes, unpacked")
    if data.startswith(FILE_MAGIC):
        reader = pa.ipc.open_file(data)
        batches = map(reader.get_batch, range(reader.num_record_batches))
    else:
        batches = reader = pa.ipc.open_stream(data)
    kept, size, cells = [], 0, 0
    for batch in batches:
        size += batch.get_total_buffer_size()
        cells += batch.num_rows * batch.num_columns
        require_size(size, MOST_BYTES, "bytes, unpacked")
        require_size(cells, MOST_CELLS, "cells")
        kept.append(batch)
    return pa.Table.from_batches(kept, reader.schema)
