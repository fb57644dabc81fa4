"""Guesses which columns hold keys and which hold values: by a choice, a name, or their content."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Coded, Mask
from cohortcast.reading.expected import ANY_VALUE, RATE
from cohortcast.reading.headings import Heading, read_header, read_heading
from cohortcast.reading.labels import WIDTHS, Unreadable, is_cell, meanings
from cohortcast.reading.numbers import is_missing, is_number
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

# The column that the titles of a table's sections make.
SECTION = "section"
_LONGEST_KEY = 60


@dataclass
class Roles:
    """`shared` has the lines of the header that stand above all the values alike.

    `of_sections` is the key, if any, that the titles of sections are said to hold.
    """

    keys: dict[str, list[Column]] = field(default_factory=dict)
    values: dict[Column, dict[str, str]] = field(default_factory=dict)
    shared: list[str] = field(default_factory=list)
    value_name: str = ""
    of_sections: str = ""

    @property
    def across(self) -> list[str]:
        """The keys that the headings of the values give."""
        return [*next(iter(self.values.values()))]

    @property
    def used(self) -> set[Column]:
        return {*self.values, *(column for its in self.keys.values() for column in its)}

    def cells(self) -> dict[str, Coded]:
        texts = {key: [column.text for column in its] for key, its in self.keys.items() if its}
        return {key: functools.reduce(_joined, its) for key, its in texts.items()}


def _joined(first: Coded, second: Coded) -> Coded:
    return first.pair(second, lambda a, b: a + b if (a + b).isdecimal() else f"{a} {b}".strip())


def chosen_roles(sheet: Sheet, task: Task, allowed: Sequence[str]) -> Roles:
    """What the user says, and then what the publisher's layout does."""
    roles, given = Roles(), task.source.columns
    names = (*allowed, "value", "people", "rate", task.expected.value)
    usual = {k: v for k, v in task.layout.columns.items() if k in names and k not in given}
    for key, references in {**usual, **given}.items():
        key = "group" if key == task.around.group_name else key
        if key not in names:
            raise InputError(f"`columns` has {quoted(key)}. {suggestion(str(key), names)}")
        if references == SECTION and not sheet.find(SECTION):
            roles.of_sections = key
        elif key in allowed:
            roles.keys[key] = sheet.chosen(references)
        else:
            roles.values = {column: {} for column in sheet.chosen(references)}
            roles.value_name = key if key in ("people", "rate") else ""
    return roles


def add_named_keys(roles: Roles, sheet: Sheet, task: Task, allowed: Sequence[str]) -> None:
    named: dict[str, list[tuple[int, int, Column]]] = {}
    used, group = roles.used, sheet.find(task.around.group_name or None)
    for column in (column for column in sheet.columns if column not in used):
        names = [words.key_named(part, tuple(allowed)) for part in reversed(column.heading)]
        names.sort(key=lambda name: not name or name[0] != "age")  # "Age" above "years"
        if read_heading(column.heading[-1]).is_plain and column.figures.any():
            continue  # "Sex" above "Male"
        if name := ("group", -1) if column in group else next(filter(None, names), None):
            named.setdefault(name[0], []).append((name[1], column.number, column))
    for key in (key for key in allowed if key in named and key not in roles.keys):
        ranked = [column for *_, column in sorted(named[key], key=lambda it: it[:2])]
        if key == "region" and min(rank for rank, *_ in named[key]) != words.REGION_RANK:
            # The one that tells most apart, unless it only numbers the rows.
            repeats = any(c.text.labels[1:] for *_, c in named.get("age", named.get("sex", [])))
            ranked = [c for c in ranked if not (repeats and len(c.text.labels) == sheet.rows)]
            ranked.sort(key=lambda column: -_distinct_labels(column))
        elif key in ("sex", "year", "age") and ranked[1:]:
            ranked.sort(key=lambda column: _share_read(key, column.text, slice(None)) < 0.2)
        roles.keys[key] = ranked[:1]


def guess_roles(sheet: Sheet, task: Task) -> Roles:
    allowed = (*task.expected.keys, *WIDTHS)
    roles = chosen_roles(sheet, task, allowed)
    is_chosen, chosen_keys = bool(roles.values), set(roles.keys)
    add_named_keys(roles, sheet, task, allowed)
    for key in {"age", "year"} & {*roles.keys} - chosen_keys:
        _drop_copies(roles.keys[key][0], sheet)
    used = roles.used
    numeric = [*roles.values] or [c for c in sheet.columns if c not in used and _holds_numbers(c)]
    if not numeric:
        names = listed(column.name for column in sheet.columns)
        raise InputError(f"none of its columns, {names}, holds values.")
    rows = np.logical_or.reduce([column.figures for column in numeric[-50:]])
    headings, _ = read_header([column.heading for column in numeric], allowed, task)
    across = {k for k in allowed if len({h.labels.get(k) for h in headings} - {None}) > 1}
    # The first cell of a header's row may name that row, and not the column below it.
    for key, column in [
        (k, its[0]) for k, its in roles.keys.items() if its and k not in chosen_keys
    ]:
        is_unnamed = key == "region" and not column.heading[-1] and not _holds_numbers(column)
        is_across = key in across and _share_read(key, column.text, rows) < 0.5
        if is_across or (is_unnamed and _key_by_content(column.text, rows, allowed)):
            del roles.keys[key]
    used, is_value = roles.used, set(numeric)
    for column in (column for column in sheet.columns if column not in used):
        free = [k for k in task.expected.keys if k not in (*roles.keys, *across, *task.source.set)]
        has_name = any(column.heading)
        if column in is_value or (has_name and _holds_numbers(column)):
            # Figures may look like ages or years, so they are a key only where one is called for.
            is_first = column.number == 1 and not roles.keys and numeric != [column]
            is_measure = task.expected.fit(column.name) > 0 or read_heading(column.name).labels
            needed = task.expected.required if is_chosen else ()
            needed = task.expected.varies_by if is_first and not is_measure else needed
            free = [key for key in free if key in needed]
        is_alone = not roles.keys and task.expected.regions_add_up and "age" in across
        is_stub = not has_name and column not in is_value and column.number < numeric[-1].number
        if free and (seen := _key_by_content(column.text, rows, free)):
            roles.keys[seen] = [column]
        elif free and (is_alone or is_stub) and _holds_names(column.text.take(rows).labels, task):
            roles.keys |= {key: [column] for key in ("region", "origin") if key in free}
        elif {"sex", "age"} <= {*free}:
            roles.keys |= _split_sex_and_age(column, task)
    used = roles.used - {*roles.values}
    _add_values(roles, [column for column in numeric if column not in used], is_chosen, task)
    return roles


def _drop_copies(key: Column, sheet: Sheet) -> None:
    """Tables side by side are one table if they have the same rows."""
    for other in [c for c in sheet.columns[:-1] if c.number > key.number + 1]:
        if other.heading[-1] == key.heading[-1] != "":
            if not key.text.pair(other.text, lambda a, b: b in (a, "")).where(bool).all():
                raise InputError(
                    f"it has tables side by side: columns {key.number} and {other.number} are both"
                    f" {quoted(key.heading[-1])}. Put the halves of one table below each other, and"
                    " give any other table a file of its own."
                )
            sheet.columns.remove(other)


def _holds_names(labels: Sequence[str], task: Task) -> bool:
    is_short = any(0 < len(label) < _LONGEST_KEY for label in labels)
    return is_short and all(task.expected.fit(label) <= 0 for label in labels[:20])


def _split_sex_and_age(column: Column, task: Task) -> dict[str, list[Column]]:
    """Labels such as "Females 0-4" hold two keys. Any that says more is left to be refused."""

    def part(key: str, label: str) -> str:
        heading = read_heading(label, task.expected.all_names)
        return heading.labels.get(key, "total") if label and not heading.measure else label

    sample = [read_heading(label, task.expected.all_names) for label in column.text.labels[:20]]
    if 2 * sum(it.is_plain and {*it.labels} == {"sex", "age"} for it in sample) <= len(sample):
        return {}
    parts = {key: column.text.map(functools.partial(part, key)) for key in ("sex", "age")}
    return {key: [Column(column.number, (key,), cells)] for key, cells in parts.items()}


def pick(texts: Sequence[str], task: Task) -> int | None:
    """Which of several measures is surely the setting's own."""
    fits = [task.expected.fit(text) for text in texts]
    is_named = max(fits) > 2 and not task.counts_people and fits.count(max(fits)) == 1
    is_alone = max(fits) >= 0 and sum(fit >= 0 for fit in fits) == 1
    return fits.index(max(fits)) if is_named or is_alone else None


def _add_values(roles: Roles, columns: list[Column], is_chosen: bool, task: Task) -> None:
    free = [key for key in task.expected.keys if not roles.keys.get(key)]
    columns = [column for column in columns if any(column.heading) or is_chosen] or columns
    headings, roles.shared = read_header([column.heading for column in columns], free, task)
    labels = {
        column: {key: label for key, label in heading.labels.items() if key in free}
        for column, heading in zip(columns, headings, strict=True)
    }
    across: str | None = next((key for key in ("destination", "to", "child") if key in free), None)
    is_matrix = across and (roles.keys.get("origin") or roles.keys.get("from") or is_chosen)
    is_told_apart = len({frozenset(its.items()) for its in labels.values()}) == len(columns)
    if (is_matrix and columns[1:]) or (is_chosen and not is_told_apart):
        if not (across := across or next((k for k in ("region", "group") if k in free), None)):
            raise InputError(
                "the value columns' headings do not say which sex, age or year each is."
            )
        common = set.intersection(*({*column.heading} for column in columns))
        labels = {
            c: {across: " ".join(it for it in c.heading if it not in common).strip()}
            for c in columns
        }
    elif not is_chosen:
        labels = {column: labels[column] for column in _one_measure(columns, headings, free, task)}
    # A column that lacks a sex or an age, where others have one, is their total.
    keys = {key for its in labels.values() for key in its}
    totals = dict.fromkeys(keys - {"year"}, "total")
    roles.values = {c: totals | its for c, its in labels.items() if len(totals | its) == len(keys)}
    if "origin" in task.expected.keys and not roles.value_name:
        said = {word for column in roles.values for word in words.plain(column.name).split()}
        if not said & {*RATE, *task.expected.names}:
            raise task.ask(
                "its values may be people or rates. Name their columns as `people` or as `rate`.",
                columns={"people": ...},
            )
        roles.value_name = "rate" if said & {*RATE} else "people"


def _one_measure(
    columns: list[Column], headings: list[Heading], free: list[str], task: Task
) -> list[Column]:
    """Of the columns whose headings differ only in their keys, the set that the setting wants."""
    sets: dict[str, list[Column]] = {}
    keyed = {column for column, heading in zip(columns, headings, strict=True) if heading.labels}
    for column, heading in zip(columns, headings, strict=True):
        is_free = set(heading.labels) <= set(free) or len(columns) == 1
        sets.setdefault(heading.measure if is_free else f"{column.name} ", []).append(column)
    fits = {column: task.expected.fit(column.name) for column in columns}
    # Beside arrivals and departures, a total may be their sum.
    if task.is_for("net|internal") and max(fits.values()) == 0 > min(fits.values()):
        raise _which_values([[column] for column in columns], task)
    plain = [column for column in sets.get("", []) if fits[column] >= 0]
    if len(keyed & {*plain}) > 1 or (keyed >= {*plain} != set() and len(sets) == 1):
        return plain
    best = [
        c for c in plain if fits[c] == max(map(fits.__getitem__, plain)) and (fits[c] or c in keyed)
    ]
    if len(best := [c for c in best if c not in keyed] or best) == 1:
        return best
    choices = [its if keyed & {*its} else [c] for its in sets.values() for c in its]
    choices = list({its[0]: its for its in choices}.values())
    wide = [its for its in choices if its[1:]]
    index = pick([its[0].name for its in choices], task)
    if index is None and len(wide) == 1 and max(fits.values()) <= 0:
        index = choices.index(wide[0]) if fits[wide[0][0]] == 0 else None
    if index is None:
        raise _which_values(choices, task)
    return choices[index]


def _which_values(choices: list[list[Column]], task: Task) -> InputError:
    names = listed(its[0].name + f" and {len(its) - 1} like it" * bool(its[1:]) for its in choices)
    return task.ask(
        f"its values could be in any of {names}. Choose the columns of one measure; or several, if"
        " their headings are regions. If they are sexes or ages, say which in `labels`."
        if choices[1:]
        else f"its values are named {names}, which is not {task.expected.value}. Give the file to"
        " the setting for that measure or, if they are right, name their column.",
        columns={"value": ...},
    )


def _holds_numbers(column: Column) -> bool:
    if column.is_numeric:
        return bool(column.figures.any())
    sample = [label for label in column.text.labels[:50] if label]
    given = [label for label in sample if not is_missing(label) and label not in column.heading]
    is_named = words.squeezed(column.heading[-1]) in (*ANY_VALUE, *words.FEMALE, *words.MALE)
    numbers = sum(map(is_number, given))
    return (2 * numbers >= len(given) or (is_named and numbers > 0)) and bool(
        given or (sample and any(column.heading))
    )


def _distinct_labels(column: Column) -> int:
    """A note below the table is a label on one row, and does not count among repeated ones."""
    rows = np.bincount(column.text.codes, minlength=len(column.text.labels))
    is_label = np.array([bool(label) for label in column.text.labels])
    return int((is_label & (rows >= min(np.median(rows), 2))).sum())


def _share_read(key: str, cells: Coded, rows: Mask | slice) -> float:
    """Of the labelled rows that are no totals, the share that make sense as this key."""
    counts = np.bincount(cells.codes[rows], minlength=len(cells.labels))
    filled = {it: n for it, n in zip(cells.labels[:2000], counts, strict=False) if it and n}
    senses = list(zip(meanings(key, list(filled)), filled.values(), strict=True))
    read = sum(n for sense, n in senses if is_cell(sense))
    return float(read / max(1, read + sum(n for it, n in senses if isinstance(it, Unreadable))))


def _key_by_content(cells: Coded, rows: Mask, free: Sequence[str]) -> str | None:
    keys = (key for key in ("sex", "year", "age") if key in free)
    return next((key for key in keys if _share_read(key, cells, rows) > 0.6), None)
