"""A table as paper takes it: cut into panels that fit the page, with the width of each column."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cohortcast.report.table import Heading, Table
from cohortcast.volume.blocks import one_line, runs

# In points, at the size of the tables' type.
_DIGIT, _LETTER, _PADDING, _INDENT = 4.5, 4.7, 7.0, 8.0
_WIDEST_STUB, _WIDEST_COLUMN, _MOST_SPARE = 190.0, 90.0, 70.0
_ROWS_A_PAGE, _FEWEST_ROWS = 48, 3
_AGE_OR_YEAR = re.compile(r"\d+\D?\d*")


class Cell(NamedTuple):
    """Of the headings across the top."""

    text: str
    unit: str = ""
    columns: int = 1


class Row(NamedTuple):
    """One with no `figures` is the heading of those below it."""

    text: str
    unit: str
    figures: list[str]
    indent: float
    is_total: bool
    most_lines: int = 1


class Panel(NamedTuple):
    widths: list[float]  # in points, with the first column's
    over: list[Cell]  # the upper row of headings, if there is one
    heads: list[Cell]
    rows: list[Row]

    @property
    def surely_fits(self) -> bool:
        """On one page, however its names wrap."""
        return sum(row.most_lines for row in self.rows) <= _ROWS_A_PAGE


def panels(table: Table, room: float) -> Iterator[Panel]:
    """`room` is the width of the page's text, in points."""
    texts = table.texts()
    needs = [
        max(_head_width(column), _DIGIT * max(len(row[place]) for row in texts)) + _PADDING
        for place, column in enumerate(table.columns)
    ]
    for over, places in runs(table.columns):
        lack = _head_width(Heading(over)) + _PADDING - sum(needs[place] for place in places)
        for place in places if lack > 0 else ():
            needs[place] += lack / len(places)
    stubs = (_width(f"{row.text} {row.unit}") + _INDENT * row.depth for row in table.rows)
    stub = min(max(*stubs, _head_width(Heading(table.stub))) + _PADDING, _WIDEST_STUB)
    for places in _cut(table.columns, needs, room - stub):
        columns = [table.columns[place] for place in places]
        spare = min(
            (room - stub - sum(needs[place] for place in places)) / len(places), _MOST_SPARE
        )
        spanners = [Cell(one_line(text), "", len(its)) for text, its in runs(columns)]
        for page in _pages(table.rows):
            figures = [[row[place] for place in places] for row in texts[page]]
            yield Panel(
                [stub, *(needs[place] + spare for place in places)],
                [Cell(""), *spanners] if any(cell.text for cell in spanners) else [],
                [Cell(table.stub), *(Cell(one_line(each.text), each.unit) for each in columns)],
                list(_rows(table.rows[page], figures, stub)),
            )


def _pages(rows: Sequence[Heading]) -> Iterator[slice]:
    """The rows of each page, so that each has a title. A few last rows are not left alone."""
    start = lines = 0
    for place, row in enumerate(rows):
        has_heading = bool(row.over) and (place == 0 or row.over != rows[place - 1].over)
        lines += 1 + has_heading
        if lines > _ROWS_A_PAGE and len(rows) - place >= _FEWEST_ROWS:
            yield slice(start, place)
            start, lines = place, 1 + bool(row.over)
    yield slice(start, len(rows))


def _rows(headings: Sequence[Heading], figures: list[list[str]], room: float) -> Iterator[Row]:
    for over, places in runs(headings):
        if over:
            yield Row(one_line(over), "", [], 0, True)
        for place in places:
            row = headings[place]
            indent = _INDENT * (row.depth + bool(over))
            # A user's name may be all of the widest letters.
            is_ours = row.unit or _AGE_OR_YEAR.fullmatch(row.text)
            most = _width(f"{row.text} {row.unit}") * (1 if is_ours else 2)
            lines = math.ceil(most / max(room - indent - _PADDING, _LETTER) - 0.01)
            yield Row(one_line(row.text), row.unit, figures[place], indent, row.is_total, lines)


def _cut(columns: Sequence[Heading], needs: list[float], room: float) -> list[list[int]]:
    """The fewest panels, about equally wide. Columns under one heading stay together."""
    parts = []
    for over, places in runs(columns):
        fits = over and sum(needs[place] for place in places) <= room
        parts += [places] if fits else [[place] for place in places]

    def filled(most: float) -> list[list[int]]:
        found: list[list[int]] = []
        width = math.inf
        for part in parts:
            if (width := width + sum(needs[place] for place in part)) > most:
                found.append([])
                width = sum(needs[place] for place in part)
            found[-1] += part
        return found

    fewest = filled(room)
    for share in (0.6, 0.7, 0.8, 0.9) if len(fewest) > 1 else ():
        if len(narrower := filled(share * room)) == len(fewest):
            return narrower
    return fewest


def _head_width(heading: Heading) -> float:
    """With its longest word on one line, and the whole on three."""
    words = [*heading.text.split(), *heading.unit.split(), ""]
    return min(max(*map(_width, words), _width(heading.text) / 2.5), _WIDEST_COLUMN)


def _width(text: str) -> float:
    wide = 0 if text.isascii() else sum(unicodedata.east_asian_width(c) == "W" for c in text)
    return _LETTER * (len(text) + wide)
