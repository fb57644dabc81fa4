"""Which columns of a sheet hold keys: by the user's word, their name, or their content."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Coded
from cohortcast.reading.labels import Unreadable, meanings
from cohortcast.reading.numbers import is_number
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, quoted, suggestion

WIDTHS = ("year_width", "age_width")
VALUE_ROLES = ("value", "people", "rate")
_LONGEST_KEY = 40


@dataclass
class KeyColumns:
    cells: dict[str, Coded] = field(default_factory=dict)
    sources: dict[str, list[Column]] = field(default_factory=dict)

    def add(self, key: str, columns: Sequence[Column]) -> None:
        self.sources[key] = list(columns)
        if columns:
            self.cells[key] = functools.reduce(_joined, (column.text for column in columns))

    def key_of(self, column: Column) -> str | None:
        return next((key for key, its in self.sources.items() if its == [column]), None)

    @property
    def used(self) -> list[Column]:
        return [column for its in self.sources.values() for column in its]


def _joined(first: Coded, second: Coded) -> Coded:
    def join(one: str, other: str) -> str:
        is_code = (one + other).isdecimal() or not (one and other)
        return one + other if is_code else f"{one} {other}"

    return first.pair(second, join)


def chosen_columns(sheet: Sheet, references: object) -> list[Column]:
    several = references if isinstance(references, list | tuple) else [references]
    return [sheet.column(reference) for reference in several]


def find_keys(sheet: Sheet, task: Task, allowed: Sequence[str]) -> KeyColumns:
    found, roles = KeyColumns(), (*allowed, *VALUE_ROLES, task.expected.value)
    values: list[Column] = []
    for key, references in task.source.columns.items():
        if key not in roles:
            raise InputError(f"`columns` has {quoted(key)}. {suggestion(str(key), roles)}")
        if key in allowed:
            found.add(key, chosen_columns(sheet, references))
        else:
            values += chosen_columns(sheet, references)
    named: dict[str, list[tuple[int, Column]]] = {}
    for column in sheet.columns:
        name = next(filter(None, map(words.key_named, reversed(column.heading))), None)
        if name and column not in (*found.used, *values):
            named.setdefault(name[0], []).append((name[1], column))
    for key in allowed:
        if key in named and key not in found.sources:
            ranked = sorted(named[key], key=operator.itemgetter(0))
            found.add(
                key, _region_column(ranked, sheet, named) if key == "region" else [ranked[0][1]]
            )
    for column in sheet.columns:
        if column not in (*found.used, *values) and (seen := _key_by_content(column, found, task)):
            found.add(seen, [column])
    return found


def _region_column(
    ranked: list[tuple[int, Column]], sheet: Sheet, named: dict[str, list[tuple[int, Column]]]
) -> list[Column]:
    """The one that tells most regions apart. A column that only numbers the rows is none."""
    if ranked[0][0] == words.REGION_RANK:
        return [ranked[0][1]]
    repeats = any(key in named and len(named[key][0][1].text.labels) > 1 for key in ("age", "sex"))
    columns = [c for _, c in ranked if not (repeats and len(c.text.labels) == sheet.rows)]
    return [max(columns, key=_distinct_labels)] if columns else []


def _distinct_labels(column: Column) -> int:
    """A note below the table is a label on one row, and does not count among repeated ones."""
    rows = np.bincount(column.text.codes, minlength=len(column.text.labels))
    is_label = np.array([bool(label) for label in column.text.labels])
    return int((is_label & (rows >= min(np.median(rows), 2))).sum())


def _key_by_content(column: Column, found: KeyColumns, task: Task) -> str | None:
    if column.is_numeric and (found.cells or column.number > 1):
        return None
    free = [key for key in task.expected.keys if key not in found.sources]
    rows = np.bincount(column.text.codes, minlength=len(column.text.labels))
    filled = [
        (label, n) for label, n in zip(column.text.labels[:2000], rows, strict=False) if label
    ]
    labels, total = [label for label, _ in filled], sum(n for _, n in filled)
    are_numbers = 2 * sum(n for label, n in filled if is_number(label)) > total
    is_prose = total and min(map(len, labels)) > _LONGEST_KEY
    if not total or is_prose or (are_numbers and (found.cells or column.number > 1)):
        return None
    for key in ("sex", "year", "age"):
        senses = zip(meanings(key, labels), filled, strict=True)
        read = sum(
            n
            for sense, (_, n) in senses
            if isinstance(sense, str | tuple) and not isinstance(sense, Unreadable)
        )
        if (
            key in free
            and read > 0.6 * total
            and not (key == "age" and are_numbers and len(labels) > 131)
        ):
            return key
    place = next((key for key in ("region", "origin") if key in free), None)
    return place if not any(column.heading) and not are_numbers else None
