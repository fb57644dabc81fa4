"""The numbered tables as a folder of CSV files, with contents.csv to name them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from cohortcast.reading.formulas import guard
from cohortcast.report.table import Table
from cohortcast.volume import Progress
from cohortcast.volume.blocks import Volume

_MOST_BYTES_IN_A_NAME = 100


def write(volume: Volume, path: Path, progress: Progress) -> None:
    path.mkdir()
    tables = volume.tables
    contents = [["Table", "Title", "Unit", "Notes", "File"]]
    for each in tables:
        words = "-".join(re.findall(r"\w+", each.title.lower()))
        short = words.encode()[:_MOST_BYTES_IN_A_NAME].decode(errors="ignore")
        name = f"{each.number:0{len(str(len(tables)))}}-{short}.csv"
        _save(path / name, _rows(each.table, volume))
        notes = f"{each.notes} {volume.source}".strip()
        contents.append([str(each.number), *map(guard, [each.title, each.table.unit, notes, name])])
        progress(each.number, len(tables))
    _save(path / "contents.csv", contents)


def _rows(table: Table, volume: Volume) -> Iterator[list[str]]:
    """A table of regions also has their codes, since names may repeat."""
    has_codes = table.rows[0].area is not None
    yield [table.stub, *["Code"] * has_codes, *(guard(each.in_full) for each in table.columns)]
    for row, values, decimals in zip(
        table.rows, table.values[0].tolist(), table.decimals.tolist(), strict=True
    ):
        code = [] if row.area is None else [guard(volume.codes[row.area] or "")]
        figures = (
            f"{value:z.{places}f}" if math.isfinite(value) else ""
            for value, places in zip(values, decimals, strict=True)
        )
        yield [guard(row.in_full), *code, *figures]


def _save(path: Path, rows: Iterable[list[str]]) -> None:
    """With a byte-order mark, which tells Excel that it is UTF-8."""
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows(rows)
