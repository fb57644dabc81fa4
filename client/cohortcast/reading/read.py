"""Reads a setting's files into one tidy table."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from cohortcast.reading.source import Source
from cohortcast_proto.errors import InputError

_TEXT = ("scenario", "region", "origin", "destination", "parent", "name", "sex")
_WHOLE = ("draw", "year", "year_width", "age", "age_width", "duration")


@dataclass(frozen=True)
class Reading:
    """A tidy table, and how it was come by."""

    table: pa.Table
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)


def read_setting(setting: str, sources: Sequence[Source], folder: Path) -> Reading:
    tables, hashes = [], {}
    types = dict.fromkeys(_TEXT, pa.string()) | dict.fromkeys(_WHOLE, pa.int32())
    for source in sources:
        try:
            data = (folder / source.file).read_bytes()
        except OSError as error:
            raise InputError(f"{setting}: {error}") from None
        hashes[str(source.file)] = hashlib.sha256(data).hexdigest()
        if data.startswith(b"PAR1"):
            import pyarrow.parquet as pq

            tables.append(pq.read_table(pa.BufferReader(data)))
        else:
            options = pyarrow.csv.ConvertOptions(column_types=types)
            tables.append(pyarrow.csv.read_csv(pa.BufferReader(data), convert_options=options))
    return Reading(pa.concat_tables(tables), hashes=hashes)


def tidy_table(setting: str, table: pa.Table) -> Reading:
    return Reading(table)
