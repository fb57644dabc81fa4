"""Reading files, and turning tables into grids."""

import io

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

from cohortcast.reading import Source, read_setting
from cohortcast_proto.framing import Batch, chunks
from cohortcast_server.inputs.rules import RULES
from cohortcast_server.inputs.tables import from_table
from tests.tables import SEXES, tidy


def rates(regions):
    values = np.random.default_rng(0).uniform(0, 0.2, (regions, 30, 2, 81)).round(6)
    return tidy(
        "mx",
        values,
        region=[f"{n:05}" for n in range(regions)],
        year=range(2010, 2040),
        sex=SEXES,
        age=range(81),
    )


def test_15_million_rates_become_a_grid(race, figure):
    streams = [
        chunk.arrow for rows in rates(3143).to_batches() for chunk in chunks(Batch("mx", rows))
    ]

    def decoded():
        table = pa.Table.from_batches(
            rows for stream in streams for rows in pa.ipc.open_stream(stream)
        )
        table.validate(full=True)
        return table

    ours, arrow = race(
        lambda: from_table("mortality.mx", decoded(), RULES["mortality.mx"]), decoded, rounds=5
    )
    figure("15 million rates decoded, checked and made a grid: ms", 1000 * ours)
    figure("  over pyarrow's decoding and full validation", ours / arrow, at_most=4)


def test_a_clean_csv_of_10_million_rows(race, figure, tmp_path):
    pa.csv.write_csv(rates(2058), tmp_path / "mx.csv", pa.csv.WriteOptions(quoting_style="none"))
    ours, arrow = race(
        lambda: read_setting("mortality.mx", [Source("mx.csv")], tmp_path),
        lambda: pa.csv.read_csv(tmp_path / "mx.csv"),
    )
    figure("A tidy CSV of 10 million rows: over pyarrow's time", ours / arrow, at_most=2)


def saved(kind, regions):
    people = np.random.default_rng(0).integers(1, 9000, (regions, 18)).tolist()
    rows = [["region", "sex", *range(0, 90, 5)]]
    rows += [[f"r{n // 2}", SEXES[n % 2], *counts] for n, counts in enumerate(people)]
    file = io.BytesIO()
    if kind == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        book.save(file)
    elif kind == "Parquet":
        pa.parquet.write_table(
            pa.table({str(name): cells for name, *cells in zip(*rows, strict=True)}), file
        )
    else:
        lines = (("  " if kind == "aligned text" else ";").join(map(str, row)) for row in rows)
        file.write("\n".join(["Census", "", *lines, "", "Source: made up"]).encode())
    return file.getvalue()


@pytest.mark.parametrize("kind", ["CSV with notes", "aligned text", "xlsx", "Parquet"])
def test_ten_times_the_file(race, figure, tmp_path, kind):
    for name, regions in (("large", 40_000), ("small", 4000)):
        (tmp_path / name).write_bytes(saved(kind, regions))
    large, small = race(
        *(
            lambda name=name: read_setting("base.population", [Source(name)], tmp_path)
            for name in ("large", "small")
        )
    )
    figure(f"A wide {kind} file ten times the size: times the time", large / small, at_most=12)
