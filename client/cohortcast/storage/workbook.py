"""One workbook, with a sheet for each table."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from cohortcast.storage import layout
from cohortcast.storage.staging import Staging
from cohortcast_proto import results
from cohortcast_proto.errors import LimitError
from cohortcast_proto.v1 import projection_pb2 as pb

_MOST_ROWS = 2**20
# A workbook is laid out in memory, and spreadsheet programs are slow to open a larger one.
_MOST_CELLS = 20_000_000
_ADVICE = "Write CSV or Parquet, or ask for less with output.tables, output.years or output.ages."
_PEOPLE, _RATE = "#,##0", "#,##0.00"
_NUMBER_FORMATS = {
    "indicators": _RATE,
    "backtest": _RATE,
    "probabilities": "#,##0.000",
    "life_tables": "#,##0.00000",
    "child_mortality": _RATE,
    "migration_rates": "0.0000",
    "forecasts": "#,##0.000",
}
# These tables hold people in some rows and rates in others.
_BY_SIZE = "[>=1000]#,##0;[<=-1000]-#,##0;0.00"
_NUMBER_FORMATS |= dict.fromkeys(
    ["intervals", "differences", "draws", "derived", "calibration", "group_intervals"], _BY_SIZE
)


def file_name(table: str) -> str:
    return "results.xlsx"


def require_room(size: pb.JobSize, projection: pb.Projection) -> None:
    """Refuse, before the run, a job whose tables would not fit."""
    steps = (projection.end - projection.start) // (projection.step or 1)
    years = len(set(projection.output.years)) or steps + 1
    cells = 0
    for name, rows in size.table_rows.items():
        schema = results.schema(name, projection.uncertainty.levels)
        _require_rows(name, layout.sheet_rows(name, schema, rows, years))
        cells += layout.cells(name, schema, rows)
    _require_cells(cells)


def _require_rows(name: str, rows: int) -> None:
    if rows >= _MOST_ROWS:
        raise LimitError(
            f"The table {name} needs {rows:,} rows, and a sheet holds {_MOST_ROWS:,}. {_ADVICE}"
        )


def _require_cells(cells: int) -> None:
    if cells > _MOST_CELLS:
        raise LimitError(
            f"The workbook needs at least {cells:,} cells; the limit is {_MOST_CELLS:,}. {_ADVICE}"
        )


class Writer:
    def __init__(self, staging: Staging) -> None:
        self._path = staging.claim(file_name(""))
        self._parts: dict[str, list[pa.Table]] = {}
        self._cells = 0

    def write(self, name: str, rows: pa.Table) -> None:
        self._cells += layout.cells(name, rows.schema, len(rows))
        _require_cells(self._cells)
        self._parts.setdefault(name, []).append(rows)

    def finish(self, record: Mapping[str, Any]) -> None:
        import xlsxwriter

        sheets = {n: layout.lay_out(n, pa.concat_tables(self._parts[n])) for n in record["tables"]}
        for name, sheet in sheets.items():
            _require_rows(name, sheet.row_count)
        options = {"constant_memory": True, "tmpdir": self._path.parent}
        book = xlsxwriter.Workbook(self._path, options)
        for name, sheet in sheets.items():
            _write_sheet(book, name, sheet)
        _write_sheet(book, "about", _about(record))
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None

    def close(self) -> None:
        self._parts.clear()


def _about(record: Mapping[str, Any]) -> layout.Sheet:
    rows = [
        ["title", record["settings"].get("title")],
        ["made with", f"cohortcast {record['version']}"],
        ["settings", "See run.json, beside this workbook."],
        *(["warning", warning] for warning in record["warnings"]),
    ]
    return layout.Sheet(["about", "this run"], [12, 100], 0, len(rows), rows)


def _write_sheet(book: Any, name: str, sheet: layout.Sheet) -> None:
    page = book.add_worksheet(name)
    number = {"num_format": _NUMBER_FORMATS.get(name, _PEOPLE)}
    plain, bold = book.add_format(number), book.add_format(number | {"bold": True})
    heading = {"bold": True, "bottom": 1, "bg_color": "#EEEEEE"}
    left, right = book.add_format(heading), book.add_format(heading | {"align": "right"})
    for column, (title, width) in enumerate(zip(sheet.header, sheet.widths, strict=True)):
        page.set_column(column, column, width)
        write_cell(page, 0, column, title, left if column < sheet.keys else right)
    page.freeze_panes(1, sheet.keys)
    page.repeat_rows(0)
    for position, row in enumerate(sheet.rows, start=1):
        style = bold if layout.is_total(name, sheet, row) else plain
        for column, value in enumerate(row):
            if value is not None:
                write_cell(page, position, column, value, style if type(value) is float else None)


def write_cell(page: Any, row: int, column: int, value: Any, style: Any) -> None:
    """Text is always written as text, so it can never become a formula or a link."""
    if not isinstance(value, str) and math.isfinite(value):
        page.write_number(row, column, value, style)
    elif str(value).startswith("<r>"):
        # XlsxWriter would take this for ready-made markup, and not escape it.
        page.write_rich_string(row, column, *value[:2], value[2:], *filter(None, [style]))
    else:
        page.write_string(row, column, str(value), style)


def read(path: Path, table: str, schema: pa.Schema, columns: list[str]) -> Iterator[pa.RecordBatch]:
    import python_calamine

    try:
        with contextlib.closing(python_calamine.CalamineWorkbook.from_path(path)) as book:
            rows: Sequence[Sequence[Any]] = book.get_sheet_by_name(table).to_python()
        yield from layout.tidy(rows, schema).select(columns).to_batches()
    except (python_calamine.CalamineError, LookupError) as error:
        raise ValueError(str(error)) from None
