"""Finds the header among the first rows of a file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cohortcast.reading import words
from cohortcast.reading.coded import Coded
from cohortcast.reading.dates import YEAR
from cohortcast.reading.expected import Kind
from cohortcast.reading.files import MOST_COLUMNS, MOST_LOOSE_CELLS, require_size
from cohortcast.reading.headings import read_heading
from cohortcast.reading.numbers import is_missing, is_number
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, quoted

ROWS_SEARCHED = 200
_MOST_HEADER_ROWS = 4
_ABOUT_SERIES = re.compile(
    r"units?|frequency|(data|series) (type|start|end|id)|collection month|no obs|source|cdid"
)

Row = Sequence[str]


@dataclass(frozen=True)
class Header:
    """`end` is the index of the first row below it; `is_known`, whether it has a known word."""

    headings: list[tuple[str, ...]]
    end: int
    titles: list[str]
    is_known: bool


def find_header(first_rows: Sequence[Row], task: Task) -> Header | None:
    rows = [[words.tidied(cell) for cell in row] for row in first_rows]
    require_size(max(map(len, rows), default=0), MOST_COLUMNS, "columns")
    skipped = (task.source.header or 1) - 1
    about = {
        index: row
        for index, row in enumerate(rows)
        if index > skipped and (_describes_series(row) or _numbers_the_columns(rows, index))
    }
    rows = [[] if index in about else row for index, row in enumerate(rows)]
    blocks: Iterator[range]
    if task.expected.kind is Kind.TEXT:
        blocks = (range(i, i + 1) for i in range(skipped, len(rows)) if len(_filled(rows[i])) > 1)
    else:
        blocks = _blocks_above_numbers(rows, skipped, task)
    # Lines such as "Year, 2020" above the table also look like headers, but narrow ones.
    widths = sorted(len(_filled(row)) for row in rows[skipped:] if len(_filled(row)) > 1)
    usual_width = widths[len(widths) // 2] if widths else 1
    fallback = None
    for block in blocks:
        headings = _headings([rows[i] for i in block if not _is_tags(rows[i])])
        titles = [" ".join(filter(None, row)) for row in rows[: block.start] if any(row)]
        end = next(index for index in itertools.count(block.stop) if index not in about)
        titles += [" ".join(dict.fromkeys(row)) for index, row in about.items() if index < end]
        is_known = any(_is_known(part, task) for parts in headings for part in parts)
        header = Header(headings, end, titles, is_known)
        if task.source.header or (is_known and sum(map(any, headings)) > usual_width / 2):
            return header
        fallback = fallback or header
    return fallback


def no_header(first_rows: Sequence[Row], task: Task) -> InputError:
    rows = [row for row in first_rows if any(cell.strip() for cell in row)]
    if not rows:
        return InputError("it is empty.")
    return InputError(
        f"no header with rows of numbers below it was found. The file starts with "
        f"{quoted(', '.join(rows[0]))}. It needs a row that names its columns, such as "
        f"{', '.join([*(task.expected.required or ['year']), task.expected.value])}, and then data."
    )


def sheet_of_rows(rows: Sequence[Row], header: Header) -> Sheet:
    body = rows[header.end :]
    width = max([len(header.headings), *map(len, body)])
    require_size(width, MOST_COLUMNS, "columns")
    require_size(width * len(body), MOST_LOOSE_CELLS, "cells")
    blank_heading = ("",) * len(header.headings[0])
    columns = []
    for place in range(width):
        heading = header.headings[place] if place < len(header.headings) else blank_heading
        cells = Coded.of([row[place] if place < len(row) else "" for row in body])
        columns.append(Column(place + 1, heading, cells.map(words.tidied)))
    return Sheet(columns, len(body), header.end + 1, header.titles)


def _blocks_above_numbers(rows: Sequence[Row], skipped: int, task: Task) -> Iterator[range]:
    """Each run of rows that could be a header, because a row of data follows it."""
    block: list[int] = []
    of_data: list[int] = []
    for index in range(skipped, len(rows)):
        row, above = rows[index], [rows[i] for i in block]
        filled = _filled(row)
        has_stub = above and above[-1][0] and len(_filled(above[-1])) > 1
        is_title = filled == [0] or (len(filled) == 1 and words.sex_in(row[filled[0]]))
        if not filled or (is_title and (has_stub or _is_complete(above))):
            continue  # a blank row, or the title of a section
        if filled == of_data and is_number(row[filled[-1]]) and not words.key_named(row[0]):
            continue  # more data, even if its figures look like years
        of_data = filled if _has_data(row, above) else []
        if block and index > block[-1] + 1 and not _has_data(row, above):
            block, above = [], []
        if not _has_data(row, above):
            block.append(index)
        elif block:
            start = block[0] if task.source.header else _top_of_header(rows, block)
            header = range(start, block[-1] + 1)
            named = {place for i in header for place in _filled(rows[i])}
            if (len(named) > 1 or len(filled) == 1 or named != {0}) and max(named) >= filled[0]:
                yield header
            block = []


def _has_data(row: Row, above: Sequence[Row]) -> bool:
    numeric = [place for place, cell in enumerate(row) if is_number(cell)]
    if numeric and not all(re.fullmatch(r"0\d\d+", row[place]) for place in numeric):
        return not _numbers_are_headings(row, numeric, above)
    gaps = [cell for cell in row if cell and is_missing(cell) and cell.lower() not in ("x", "-")]
    return bool(above and gaps)


def _numbers_are_headings(row: Row, numeric: Sequence[int], above: Sequence[Row]) -> bool:
    """Whether the numbers of a row are years or ages that head its columns."""
    cells = [row[place] for place in numeric]
    if not all(re.fullmatch(rf"\d{{1,4}}(\.0)?|{YEAR}\.(0[1-9]|1[0-2])", cell) for cell in cells):
        return False
    stub = [cell for cell in row[: numeric[0]] if cell]
    names_a_key = any(words.key_named(cell) for cell in row if cell)
    if _is_complete(above) and not (names_a_key and len(cells) > 1) and (stub or not numeric[0]):
        return False
    is_under_names = above and len(above[-1]) == len(row) == len({*above[-1]} - {""})
    if stub and is_under_names and not names_a_key:
        return False
    numbers = [int(float(cell)) for cell in cells]
    if all(re.fullmatch(YEAR, str(number)) for number in numbers):
        return True
    steps = [b - a for a, b in itertools.pairwise(numbers)]
    rising = all(
        step in (0, 1, 4, 5, 10) or n == numbers[0]
        for step, n in zip(steps, numbers[1:], strict=True)
    )
    starts_ages = numbers[0] == 0 and any(steps)
    are_ages = rising and numbers[0] <= 20 and any(steps or [1])
    return are_ages and (names_a_key or starts_ages or (not stub and len(steps) > 1))


def _is_complete(above: Sequence[Row]) -> bool:
    """Whether the last row of these already gives each column a name of its own."""
    if not above:
        return False
    last = above[-1]
    names = [cell for cell in last if cell]
    has_gaps = "" in last[_filled(last)[0] : _filled(last)[-1]]
    is_named = any(words.key_named(cell) or words.sex_of(cell) for cell in names)
    if len(above) > 1 and _is_complete(above[:-1]) and len(_filled(above[-2])) > 2:
        return True
    return is_named and len(set(names)) == len(names) > 1 and not (has_gaps and last[0])


def _top_of_header(rows: Sequence[Row], block: Sequence[int]) -> int:
    """The first row of a block that is not a title."""
    widest = max(reversed(block[-_MOST_HEADER_ROWS:]), key=lambda i: len(_filled(rows[i])))
    top = widest
    while top > max(block[0], widest - _MOST_HEADER_ROWS + 1):
        row = rows[top - 1]
        filled = _filled(row)
        is_title = filled[:1] == [0] and len(filled) < 3 and not words.key_named(row[0])
        if filled in ([], [0]) or (is_title and not read_heading(row[filled[-1]]).is_plain):
            break
        if row[0].startswith("#") or (filled[0] == 0 and row[0].endswith(":")):
            break
        top -= 1
    return top


def _headings(rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """Each column's parts. A heading above others spans the blank cells to its right."""
    width = max((len(row) for row in rows), default=0)
    grid = [[*row, *[""] * (width - len(row))] for row in rows]
    for level, row in enumerate(grid[:-1]):
        row[:] = _left_aligned(row, grid[level + 1])
        for place in range(1, width):
            has_lower = any(lower[place] for lower in grid[level + 1 :])
            same_span = all(upper[place] == upper[place - 1] for upper in grid[:level])
            if not row[place] and has_lower and same_span and not words.key_named(row[place - 1]):
                row[place] = row[place - 1]
    return list(zip(*grid, strict=True)) or [("",)]


def _left_aligned(row: Row, below: Row) -> Row:
    """Headings may stand over the middle or the end of blocks of columns that repeat."""
    places, end = [place for place in _filled(row) if place], max(_filled(below), default=0) + 1
    if len(steps := {b - a for a, b in itertools.pairwise(places)}) == 1:
        (width,) = steps
        start = end - width * len(places)
        repeats = below[start : end - width] == below[start + width : end]
        if repeats and 0 < start < places[0] < start + width:
            return [*row[:start], *row[places[0] :], *[""] * (places[0] - start)]
    return row


def _is_known(part: str, task: Task) -> bool:
    expected = task.expected
    chosen = [c if isinstance(c, list | tuple) else [c] for c in task.source.columns.values()]
    is_value = words.squeezed(part) in expected.all_names
    return bool(part) and (
        words.key_named(part) is not None
        or any(part in references for references in chosen)
        or (expected.kind is not Kind.TEXT and bool(is_value or read_heading(part).labels))
    )


def _describes_series(row: Row) -> bool:
    """A row such as "Frequency, Annual, Annual" between the names of series and their figures."""
    if len(_filled(row)) < 2 or not _ABOUT_SERIES.fullmatch(name := words.plain(row[0])):
        return False
    return (
        name not in ("unit", "units", "frequency", "source")
        or len(set(row[1:])) == 1 < len(row) - 1
    )


def _numbers_the_columns(rows: Sequence[Row], index: int) -> bool:
    """A row such as "(1), (2), (3)" or "A, 1, 2, 3", between a header and larger figures."""
    cells = [cell.strip("()") for cell in rows[index] if cell]
    numbers = list(itertools.dropwhile(lambda it: len(it) == 1 and it.isalpha(), cells))
    if len(numbers) < 3 or numbers != [str(n + 1) for n in range(len(numbers))]:
        return False
    below = [cell for row in rows[index + 1 : index + 3] for cell in row[1:] if is_number(cell)]
    is_under_header = len(_filled(rows[index - 1])) > 1 and not _has_data(rows[index - 1], [])
    return is_under_header and bool(rows[index][0]) and any(len(cell) > 2 for cell in below)


def _is_tags(row: Row) -> bool:
    """A row of the Humanitarian Exchange Language, such as #adm1+code."""
    return len(_filled(row)) > 1 and all(cell.startswith("#") for cell in row if cell)


def _filled(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row) if cell]
