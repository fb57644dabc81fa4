"""The numbered tables as a workbook: the contents, then a sheet for each table or region."""

from __future__ import annotations

import functools
import itertools
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from cohortcast.report.names import capital
from cohortcast.report.table import NO_VALUE
from cohortcast.storage.workbook import write_cell
from cohortcast.volume import Progress
from cohortcast.volume.blocks import Numbered, Volume, runs

_INK, _SOFT = "#17365D", "#55626E"
_MOST_LINKS = 65_000  # on one sheet
_WIDTH = 12
_MOST_ON_ONE_PAGE, _COLUMNS_A_PAGE = 12, 9  # in threes, so that a year's sexes are printed together

Style = Callable[..., Any]


def write(volume: Volume, path: Path, progress: Progress) -> None:
    book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": path.parent})
    book.set_properties({"title": volume.title, "author": volume.publisher})

    @functools.cache
    def style(**look: Any) -> Any:
        return book.add_format({"font_name": "Arial", "font_size": 10} | look)

    contents, tables = _sheet(book, "Contents"), volume.tables
    contents.set_column(0, 0, _WIDTH)
    contents.set_column(1, 1, 100)
    write_cell(contents, 0, 0, volume.title, style(bold=True, font_size=14, font_color=_INK))
    write_cell(contents, 1, 0, volume.subtitle, style(font_color=_SOFT))
    for _, group in itertools.groupby(tables, lambda each: each.region or each.number):
        first, *more = own = list(group)
        page = _sheet(book, f"Tables {first.number}-{more[-1].number}" if more else first.label)
        _set_widths(page, own)
        top = 0
        for each in own:
            line, link = each.number + 2, f"internal:'{page.name}'!A{top + 1}"
            write_cell(contents, line, 0, each.label, style())
            if each.number < _MOST_LINKS:
                look = style(font_color="#0563C1", underline=1)
                contents.write_url(line, 0, link, look, each.label)
            write_cell(contents, line, 1, each.title, style())
            first_row, top = _write_table(page, top, each, volume.source, style)
            if not more:
                page.freeze_panes(first_row, 1)
                page.repeat_rows(0, first_row - 1)
            progress(each.number, len(tables))
        # Or every sheet would hold a file open. XlsxWriter opens it again when it needs it.
        page._opt_close()
    try:
        book.close()
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None


def _sheet(book: Any, name: str) -> Any:
    page = book.add_worksheet(name)
    page.hide_gridlines(2)
    page.set_paper(9)  # A4
    page.set_landscape()
    page.set_margins(0.4, 0.4, 0.4, 0.4)
    page.repeat_columns(0)
    return page


def _set_widths(page: Any, tables: Sequence[Numbered]) -> None:
    rows = [row for each in tables for row in each.table.rows]
    longest = max(len(row.text) + len(row.unit) + 2 * row.depth for row in rows)
    page.set_column(0, 0, min(max(longest + 4, _WIDTH), 60))
    columns = max(len(each.table.columns) for each in tables)
    page.set_column(1, columns, _WIDTH + 1)
    if columns <= _MOST_ON_ONE_PAGE:
        page.fit_to_pages(1, 0)
    else:
        page.set_print_scale(68)
        page.set_v_pagebreaks(list(range(1 + _COLUMNS_A_PAGE, 1 + columns, _COLUMNS_A_PAGE)))


def _write_table(page: Any, top: int, it: Numbered, source: str, style: Style) -> tuple[int, int]:
    """Returns the row of its first figures, and the row for the next table."""
    table, soft = it.table, style(font_color=_SOFT, font_size=9)
    write_cell(page, top, 0, f"{it.label}. {it.title}", style(bold=True, font_color=_INK))
    write_cell(page, top + 1, 0, capital(table.unit), soft)
    at = first = _write_headings(page, top + 2, it, style)
    decimals = table.decimals.tolist()
    for over, places in runs(table.rows):
        if over:
            for column, text in enumerate([over, *[""] * len(table.columns)]):
                write_cell(page, at, column, text, style(bold=True, bg_color="#EDF2F7"))
            at += 1
        for place in places:
            row = table.rows[place]
            name = ", ".join(filter(None, [row.text, row.unit]))
            indent = min(row.depth + bool(over), 15)
            write_cell(page, at, 0, name, style(bold=row.is_total, indent=indent))
            for column, value in enumerate(table.values[0, place].tolist()):
                pattern = f"#,##0.{'0' * decimals[place][column]}".rstrip(".")
                look = style(bold=row.is_total, num_format=pattern, align="right")
                write_cell(page, at, column + 1, value if math.isfinite(value) else NO_VALUE, look)
            at += 1
    for column in range(len(table.columns) + 1):
        page.write_blank(at, column, None, style(top=1))
    for line, note in enumerate([*table.notes, source], start=at):
        write_cell(page, line, 0, note, style(font_color=_SOFT, font_size=9, top=int(line == at)))
    return first, line + 3


def _write_headings(page: Any, at: int, it: Numbered, style: Style) -> int:
    columns = it.table.columns
    look = {"bold": True, "font_color": "white", "bg_color": _INK, "text_wrap": True}
    if any(column.over for column in columns):
        over = style(**look, align="center", left=1, left_color="white")
        page.set_row(at, max(_height(text, len(places)) for text, places in runs(columns)))
        page.write_blank(at, 0, None, style(**look))
        for text, places in runs(columns):
            if len(places) > 1:
                page.merge_range(at, places[0] + 1, at, places[-1] + 1, "", over)
            write_cell(page, at, places[0] + 1, text, over)
        at += 1
    heads = [column._replace(over="").in_full for column in columns]
    page.set_row(at, max(map(_height, heads)))
    write_cell(page, at, 0, it.table.stub, style(**look))
    for place, head in enumerate(heads, start=1):
        write_cell(page, at, place, head, style(**look, align="right"))
    return at + 1


def _height(heading: str, columns: int = 1) -> float:
    """In points. Not every program makes room for wrapped text by itself."""
    return 3 + 13 * max(len(textwrap.wrap(heading, _WIDTH * columns)), 1)
