"""Which columns of a sheet hold values, and which cells of the table each stands for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cohortcast.reading import words
from cohortcast.reading.expected import ANY_VALUE, RATE, Kind
from cohortcast.reading.headings import Heading, read_header_row
from cohortcast.reading.keys import VALUE_ROLES, KeyColumns, chosen_columns
from cohortcast.reading.numbers import is_missing, is_number
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted


class ValueColumn(NamedTuple):
    column: Column
    labels: dict[str, str]


def find_values(sheet: Sheet, keys: KeyColumns, task: Task) -> list[ValueColumn]:
    roles = [role for role in (*VALUE_ROLES, task.expected.value) if role in task.source.columns]
    if roles:
        return _as_chosen(chosen_columns(sheet, task.source.columns[roles[0]]), keys, task)
    others = [column for column in sheet.columns if column not in keys.used]
    numeric = [column for column in others if _holds_numbers(column, sheet.rows)]
    if wide := _wide(numeric, keys, task):
        return wide
    expected = task.expected
    for names in ((words.squeezed(expected.value),), expected.names, ANY_VALUE):
        named = [column for column in others if words.squeezed(column.heading[-1]) in names]
        if len(named) == 1:
            return [ValueColumn(named[0], {})]
    numeric = [column for column in numeric if any(column.heading)] or numeric
    if "origin" in keys.cells and "destination" not in keys.cells and numeric:
        return _as_chosen(numeric, keys, task)
    if not numeric:
        raise InputError(
            f"none of its columns, {listed(c.name for c in sheet.columns)}, holds values."
        )
    if len(numeric) > 1:
        raise task.ask(
            f"its values could be in any of {listed(column.name for column in numeric)}."
            " Choose one; or several, if their headings are regions.",
            columns={"value": numeric[-1].reference},
        )
    if words.squeezed(numeric[0].name) in expected.rivals:
        raise task.ask(
            f"its values are named {quoted(numeric[0].name)}, which is not {expected.value}. Give"
            " the file to the setting of that name, or say that they are right.",
            columns={"value": numeric[0].reference},
        )
    return [ValueColumn(numeric[0], {})]


def value_name(values: list[ValueColumn], task: Task) -> str:
    """Moves are either people or rates, and only a name can tell which."""
    if "origin" not in task.expected.keys:
        return task.expected.value
    if chosen := [role for role in ("people", "rate") if role in task.source.columns]:
        return chosen[0]
    said = {word for value in values for word in words.plain(value.column.name).split()}
    if said & {*RATE}:
        return "rate"
    if said & {*task.expected.names}:
        return "people"
    references = [value.column.reference for value in values]
    raise task.ask(
        "its values may be people or rates. Say which, with `people` or `rate`.",
        columns={"people": references[0] if len(references) == 1 else references},
    )


def _holds_numbers(column: Column, rows: int) -> bool:
    if column.is_numeric:
        return column.nulls < rows
    sample = [label for label in column.text.labels[:50] if label]
    given = [label for label in sample if not is_missing(label)]
    return (
        bool(sample)
        and 2 * sum(map(is_number, given)) >= len(given)
        and (bool(given) or any(column.heading))
    )


def _free_keys(keys: KeyColumns, task: Task) -> list[str]:
    return [key for key in task.expected.keys if key not in keys.cells]


def _read_headings(columns: Sequence[Column], keys: KeyColumns, task: Task) -> list[Heading]:
    """Each column's labels, from all rows. An upper row of unknown names holds regions."""
    expected, merged = task.expected, [Heading() for _ in columns]
    names = {words.squeezed(expected.value), *expected.names, *ANY_VALUE}
    levels = list(zip(*(column.heading for column in columns), strict=True))
    for depth, texts in enumerate(levels):
        headings, is_upper = read_header_row(texts, names), depth < len(levels) - 1
        if is_upper and len(set(filter(None, texts))) == 1:
            headings = [
                Heading({k: v for k, v in h.labels.items() if k == "sex"}) for h in headings
            ]
        elif (
            is_upper and "region" in _free_keys(keys, task) and not any(h.labels for h in headings)
        ):
            headings = [Heading({"region": text} if text else {}) for text in texts]
        for whole, heading in zip(merged, headings, strict=True):
            whole.labels |= heading.labels
            whole.measure = f"{whole.measure} {heading.measure}".strip()
    return merged


def _wide(columns: list[Column], keys: KeyColumns, task: Task) -> list[ValueColumn]:
    free, by_measure = _free_keys(keys, task), dict[str, list[ValueColumn]]()
    for column, heading in zip(columns, _read_headings(columns, keys, task), strict=True):
        if any(column.heading) and set(heading.labels) <= set(free):
            by_measure.setdefault(heading.measure, []).append(ValueColumn(column, heading.labels))
    labelled = {name: its for name, its in by_measure.items() if any(value.labels for value in its)}
    several = {name: its for name, its in labelled.items() if len(its) > 1}
    if "" in labelled and ("" in several or not several):
        return _with_totals(labelled[""])
    if len(several) > 1:
        first = next(iter(several.values()))
        raise task.ask(
            f"it has several sets of columns, for {listed(several)}. Choose the columns of one.",
            columns={"value": [value.column.reference for value in first]},
        )
    if several and not set(map(words.squeezed, several)) & set(task.expected.rivals):
        return _with_totals(next(iter(several.values())))
    return []


def _with_totals(values: list[ValueColumn]) -> list[ValueColumn]:
    """A column that lacks a sex or an age, where others have one, is their total."""
    keys = {key for value in values for key in value.labels}
    totals = dict.fromkeys(keys & {"sex", "age", "region"}, "total")
    filled = [ValueColumn(value.column, totals | value.labels) for value in values]
    return [value for value in filled if len(value.labels) == len(keys)]


def _as_chosen(columns: list[Column], keys: KeyColumns, task: Task) -> list[ValueColumn]:
    free = _free_keys(keys, task)
    labels = [
        {k: v for k, v in h.labels.items() if k in free}
        for h in _read_headings(columns, keys, task)
    ]
    place = next((key for key in ("destination", "region") if key in free), None)
    is_told_apart = len({frozenset(its.items()) for its in labels}) == len(columns)
    if (
        place
        and (place == "destination" or not is_told_apart)
        and task.expected.kind is not Kind.TEXT
    ):
        return [ValueColumn(column, {place: column.name}) for column in columns]
    if not columns or not is_told_apart:
        raise InputError(
            "the headings of the value columns do not say which sex, age or year each is."
        )
    return _with_totals([ValueColumn(*pair) for pair in zip(columns, labels, strict=True)])
