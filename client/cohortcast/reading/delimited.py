"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import io
import itertools
import operator
import re
from collections.abc import Iterable, Iterator, Sequence

import pyarrow as pa
import pyarrow.csv

from cohortcast.reading import words
from cohortcast.reading.files import MOST_LOOSE_CELLS, require_size
from cohortcast.reading.header import (
    ROWS_SEARCHED,
    Header,
    Row,
    find_header,
    no_header,
    sheet_of_rows,
)
from cohortcast.reading.numbers import is_number
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError

_GAPS = "  "
_SEPARATORS = ("\t", ";", "|", ",", _GAPS, " ")
_BYTES_SEARCHED = 2**20
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
_WHOLE_KEYS = (("year",), ("age",), ("draw",))
_LAST_LINE = "end of the file"


def read_text(data: bytes, task: Task) -> Sheet:
    """The table in a UTF-8 text."""
    searched = ROWS_SEARCHED + (task.source.header or 0)
    lines = list(itertools.islice(_lines(data[:_BYTES_SEARCHED]), searched))
    if re.match(rb"\s*(<\?xml|<!doctype|<html|<table|%PDF)", data[:200], re.IGNORECASE):
        raise InputError("it is a web page, XML or PDF. Save its table as CSV or xlsx.")
    separator, header = _separator_and_header(lines, task)
    sheet = _read_even_rows(data, lines, separator, header, task)
    sheet = sheet or _read_any_rows(data, separator, header)
    sheet.separator = separator
    sheet.columns = [part for column in sheet.columns for part in _split_joined(column)]
    return sheet


def _lines(data: bytes) -> Iterator[str]:
    # The first megabyte may end inside a character. Ctrl-Z ends files from DOS.
    return io.StringIO(data.removesuffix(b"\x1a").decode(errors="ignore"), newline="")


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == _GAPS:
        return (re.split(r"\s{2,}|\t", line.strip()) for line in lines)
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _separator_and_header(lines: Sequence[str], task: Task) -> tuple[str, Header]:
    """The first separator under which a header with a known word appears."""
    found = []
    for separator in _SEPARATORS:
        if separator != "," and not any(separator in line for line in lines):
            continue
        try:
            rows = list(_split(lines, separator))
        except csv.Error:
            continue
        header = find_header(rows, task)
        if header is None:
            continue
        width = len(header.headings)
        is_uneven = separator == _GAPS and any(_is_misaligned(r, width) for r in rows[header.end :])
        if header.is_known and width > 1 and not is_uneven:
            return separator, header
        found.append((separator, header))
    if not found:
        raise no_header([[line.strip()] for line in lines], task)
    return max(found, key=lambda pair: (pair[1].is_known, pair[0].strip(" ") != ""))


def _read_even_rows(
    data: bytes, lines: Sequence[str], separator: str, header: Header, task: Task
) -> Sheet | None:
    """By Arrow's parser, which is fast, if every row is as wide as the header."""
    if separator.isspace() and separator != "\t":
        return None
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for _ in range(header.end):
        next(reader)
    start = len("".join(lines[: reader.line_num]).encode())
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and (data.count(b'"', start) % 2 or f'{separator} "'.encode() in data):
        return None
    sample = [row for row in reader if len(row) == len(header.headings)]
    as_text = {str(i): pa.dictionary(pa.int32(), pa.string()) for i in range(len(header.headings))}
    as_numbers = {
        str(place): kind
        for place, heading in enumerate(header.headings)
        if (kind := _plain_type(heading, [row[place] for row in sample[:-1] or sample], task))
    }
    as_numbers |= {
        str(place): pa.int32()
        for place, heading in enumerate(header.headings)
        if heading in _WHOLE_KEYS and all(row[place].isdecimal() for row in sample)
    }
    for types in [as_text | as_numbers, as_text] if as_numbers else [as_text]:
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(pa.py_buffer(data)[start:]),
                pyarrow.csv.ReadOptions(column_names=list(types), block_size=2**22),
                pyarrow.csv.ParseOptions(
                    delimiter=separator, newlines_in_values=has_quotes, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False),
            )
        except pa.ArrowInvalid:
            continue
        cells = zip(header.headings, table.columns, strict=True)
        columns = [Column(number, *column) for number, column in enumerate(cells, 1)]
        return Sheet(columns, table.num_rows, header.end + 1, header.titles)
    return None


def _plain_type(heading: Row, sample: Row, task: Task) -> pa.DataType | None:
    """That of a column which is surely no key, and leaves no doubt of its decimal mark."""
    source, cells = task.source, [cell for cell in sample if cell]
    if source.decimal == "," or "value" in source.labels or any(map(words.key_named, heading)):
        return None
    keys = [column for key, column in source.columns.items() if key != "value"]
    chosen = f"{source.where}{keys}".casefold()
    if not any(heading) or any(part and part.casefold() in chosen for part in heading):
        return None
    if not cells or not all(map(_PLAIN_NUMBER.fullmatch, cells)):
        return None
    if any(re.search(r"\.(\d\d?|\d{4,})$|(\d{4}|\b0)\.|[eE]", cell) for cell in cells):
        return pa.float64()
    return None if "." in "".join(cells) else pa.int64()


def _read_any_rows(data: bytes, separator: str, header: Header) -> Sheet:
    breaks = max(data.count(b"\n"), data.count(b"\r"))
    require_size(breaks * len(header.headings), MOST_LOOSE_CELLS, "cells in uneven rows")
    if separator.strip(" "):
        require_size(data.count(separator.encode()), MOST_LOOSE_CELLS, "cells in uneven rows")
    rows: list[Row] = []
    try:
        rows.extend(_split(itertools.chain(_lines(data), [_LAST_LINE]), separator))
        is_whole = " ".join(rows.pop()) == _LAST_LINE
    except csv.Error:
        is_whole = False
    if not is_whole:
        raise InputError(f"a quotation mark in row {len(rows) + 1} is never closed.")
    width = len(header.headings)
    while width > 1 and not any(header.headings[width - 1]):
        width -= 1
    for number, row in enumerate(rows[header.end :], header.end + 1):
        if not separator.strip(" ") and _is_misaligned(row, width):
            raise InputError(
                f"row {number} has {len(row)} cells between spaces, and the header has {width}. "
                'Mark each empty cell with ".", and put names that have spaces in quotes.'
            )
        is_long = len(row) > len(header.headings)
        if is_long and is_number(row[width - 1]) and any(map(is_number, row[width:])):
            raise InputError(
                f"row {number} has {len(row)} cells, and the header has {width}. Put quotes round "
                f"any number or name that contains {separator!r}."
            )
    return sheet_of_rows(rows, header)


def _is_misaligned(row: Row, width: int) -> bool:
    """Whether a row of data, as opposed to a note, has the wrong number of cells."""
    if len(row) == width or not row:
        return False
    cells = " ".join(row).split()
    return (
        len(cells) > 1
        and is_number(cells[-1])
        and (len(cells) == width or 2 * sum(map(is_number, cells)) >= min(len(cells), width))
    )


def _split_joined(column: Column) -> list[Column]:
    r"""Eurostat joins its keys in one column, under a heading such as "sex,age,geo\time"."""
    joined, slash, _ = column.heading[-1].partition("\\")
    if not slash or "," not in joined:
        return [column]
    names, blank = joined.split(","), ("",) * (len(column.heading) - 1)
    parts = column.text.map(lambda label: (*label.split(","), *[""] * len(names)))
    return [
        Column(column.number, (*blank, name), parts.map(operator.itemgetter(place)))
        for place, name in enumerate(names)
    ]
