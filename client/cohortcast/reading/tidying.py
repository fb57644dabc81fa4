"""From a sheet to the tidy Arrow table that goes on the wire."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from cohortcast.reading import words
from cohortcast.reading.ages import Span
from cohortcast.reading.coded import Coded, Mask, to_arrow
from cohortcast.reading.expected import KEYS, TEXT_KEYS, Kind
from cohortcast.reading.formulas import unguard
from cohortcast.reading.keys import WIDTHS, KeyColumns, find_keys
from cohortcast.reading.long import Long
from cohortcast.reading.melting import melt
from cohortcast.reading.nesting import refuse_nested_regions
from cohortcast.reading.selection import selected
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast.reading.totals import keep_cells_only, require_all_ages
from cohortcast.reading.understanding import understand
from cohortcast.reading.values import find_values, value_name
from cohortcast_proto.errors import InputError, listed

_NOTE = re.compile(r": |^\W|\.$|(\S+\s){7}")
_SETTLED_BY_SET = {"sex": "female", "year": 2010}


def tidy(sheet: Sheet, task: Task) -> pa.Table:
    if not sheet.columns or not sheet.rows:
        raise InputError("it has no rows of data.")
    if task.expected.kind is Kind.TEXT:
        return _of_texts(sheet, task)
    keys = find_keys(sheet, task, (*task.expected.keys, *WIDTHS))
    values = find_values(sheet, keys, task)
    table, rows = melt(sheet, keys, values, task)
    taken = {*keys.used, *(value.column for value in values)}
    unused = [column for column in sheet.columns if column not in taken]
    understand(table, sheet, keys, task)
    if task.setting == "base.population":
        _keep_one_year(table, task)
    if unused:
        _refuse_repeats(
            table, [c for c in unused if len(values) == 1 or not c.is_numeric], rows, keys, task
        )
    keep_cells_only(table, task)
    _require_keys(table, task)
    if task.expected.regions_add_up and task.setting != "base.held_out":
        require_all_ages(table, [c.name for c in unused if any(map(_names_a_sex, c.heading))])
        if not task.has_tree:
            refuse_nested_regions(table, task)
    if unused and any(any(column.heading) for column in unused):
        task.notes.append(
            f"the columns {listed(c.name for c in unused if any(c.heading))} are not used."
        )
    return _as_arrow(table, value_name(values, task))


def _names_a_sex(heading: str) -> bool:
    return any(word in words.FEMALE + words.MALE for word in words.plain(heading).split())


def _keep_one_year(table: Long, task: Task) -> None:
    years = table.keys.get("year")
    if years is None or len(years.labels) == 1:
        return
    if Span(task.start) not in years.labels:
        latest = max((label.start for label in years.labels if isinstance(label, Span)), default=0)
        raise task.ask(
            f"it has the years {listed(years.labels)}, and none is start. Choose one.",
            where={"year": latest},
        )
    task.notes.append(f"of its {len(years.labels)} years, {task.start} is used.")
    table.keep(years.where(Span(task.start).__eq__))


def _refuse_repeats(
    table: Long, unused: list[Column], rows: Mask, keys: KeyColumns, task: Task
) -> None:
    """The server finds repeated cells too, but cannot see the column that tells them apart."""
    groups, count = table.groups()
    if count == len(groups):
        return
    varying = {
        c: labels for c in unused if 1 < len(labels := c.text.take(rows).labels) < rows.sum()
    }
    if not varying:
        return
    column = min(varying, key=lambda column: len(varying[column]))
    repeated = np.bincount(groups).argmax()
    told = f"it has several rows for {table.place((groups == repeated).argmax())}"
    is_place = (words.key_named(column.name) or ("",))[0] == "region"
    if is_place and keys.sources.get("region"):
        joined = sorted([column, *keys.sources["region"]], key=lambda column: column.number)
        raise task.ask(
            f"{told}. Name the columns that together make a region.",
            columns={"region": [column.reference for column in joined]},
        )
    raise task.ask(
        f"{told}; {column.name} has {listed(varying[column])}. Choose one, or name that column as"
        " the region or the scenario in `columns`.",
        where={column.reference: varying[column][0]},
    )


def _require_keys(table: Long, task: Task) -> None:
    for key in task.expected.required:
        if key in table.keys:
            continue
        told = f"it has no split by {key}, which {task.setting} needs."
        if key not in _SETTLED_BY_SET:
            raise task.ask(f"{told} If a column holds it, name that column.", columns={key: "..."})
        raise task.ask(
            f"{told} If the whole file is of one {key}, say which, and list a file for each.",
            set={key: _SETTLED_BY_SET[key]},
        )


def _as_arrow(table: Long, value: str) -> pa.Table:
    columns = {}
    for key in (key for key in (*KEYS, *WIDTHS) if key in table.keys):
        cells = table.keys[key]
        if key in (*TEXT_KEYS, "sex"):
            columns[key] = cells.to_text()
        elif key in ("draw", *WIDTHS):
            columns[key] = cells.to_whole(lambda number: number)
        else:
            columns[key] = cells.to_whole(lambda span: span.start)
            if key != "duration" and any(span.width for span in cells.labels):
                columns[f"{key}_width"] = cells.to_whole(lambda span: span.width)
    return pa.table(columns | {value: to_arrow(table.values)})


def _of_texts(sheet: Sheet, task: Task) -> pa.Table:
    """A tree, or a word for each region."""
    own = "parent" if task.expected.value == "tree" else task.expected.value
    keys = find_keys(sheet, task, (*task.expected.keys, own, "name"))
    others = [column for column in sheet.columns if column not in keys.used]
    for column in others:
        if words.key_named(column.name) == ("region", words.NAME_RANK) and "name" not in keys.cells:
            keys.add("name", [column])
        elif own != "parent" and (words.squeezed(column.name) == own or len(others) == 1):
            keys.add(own, [column])
    if missing := [key for key in ("region", own) if key not in keys.cells]:
        names = listed(column.name for column in sheet.columns)
        raise task.ask(f"it has no column {missing[0]}, only {names}.", columns={missing[0]: "..."})
    # A row with a region alone is the top of a tree, unless it reads like a note.
    parents = set(keys.cells[own].labels)
    is_name = keys.cells["region"].where(
        lambda label: label and (label in parents or not _NOTE.search(label))
    )
    rows = keys.cells[own].where(bool) | is_name
    for name, wanted in task.source.where.items():
        rows &= selected(name, sheet.column(name).text, wanted, None)
    cells: dict[str, Coded] = {key: its.take(rows) for key, its in keys.cells.items()}
    if own != "parent":
        cells[own] = cells[own].map(str.casefold)
        cells.pop("name", None)
    return pa.table(
        {k: (c.map(unguard) if sheet.is_text else c).to_text() for k, c in cells.items()}
    )
