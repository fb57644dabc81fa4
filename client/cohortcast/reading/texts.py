"""Tables of text: the tree, changes of borders, and a word for each region."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa

from cohortcast.reading import words
from cohortcast.reading.coded import Coded, group_rows, to_arrow
from cohortcast.reading.formulas import unguard
from cohortcast.reading.melting import is_note
from cohortcast.reading.numbers import both_ways, is_missing
from cohortcast.reading.roles import add_named_keys, chosen_roles
from cohortcast.reading.selection import selected
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted


def read_texts(sheet: Sheet, task: Task) -> pa.Table:
    names = task.expected.keys if task.is_for("tree|changes") else ("region", task.expected.value)
    first, second = names[:2]
    roles = chosen_roles(sheet, task, names)
    if roles.values:
        roles.keys[second], roles.values = [*roles.values], {}
    add_named_keys(roles, sheet, task, names)
    others = [column for column in sheet.columns if column not in roles.used]
    for column in others:
        if "name" in names and words.key_named(column.name) == ("region", words.NAME_RANK):
            roles.keys.setdefault("name", [column])
        elif second == task.expected.value and len(others) == 1:
            roles.keys.setdefault(second, [column])
    cells = roles.cells()
    for key in (key for key in (first, second) if key not in cells):
        has = listed(column.name for column in sheet.columns)
        raise task.ask(f"it has no column {key}, only {has}.", columns={key: ...})
    # A row with a region alone is the top of a tree, unless it reads like a note.
    parents = set(cells[second].labels)
    rows = cells[second].where(bool) | cells[first].where(
        lambda it: it and (it in parents or not is_note(it))
    )
    for name, wanted in {**task.layout.where, **task.source.where}.items():
        rows &= selected(name, sheet.column(name).text, wanted, "", {})
    if task.layout.name:  # Its regions come again for each year and age.
        groups = group_rows([*cells.values()], sheet.rows)[0]
        rows &= np.isin(
            np.arange(sheet.rows),
            np.flatnonzero(rows)[np.unique(groups[rows], return_index=True)[1]],
        )
    cells = {
        key: its.take(rows).map(unguard if sheet.separator else str) for key, its in cells.items()
    }
    if second == "parent":
        cells["parent"] = _parents(cells["region"], cells["parent"], task)
    elif second == task.expected.value:
        cells[second] = cells[second].map(str.casefold)
    return pa.table(
        {k: _shares(its, task) if k == "share" else its.to_text() for k, its in cells.items()}
    )


def _parents(regions: Coded, parents: Coded, task: Task) -> Coded:
    """Undoes what pandas and R make of a column with a blank: 11.0 for 11, and NA."""
    known, mended = set(regions.labels), {}
    for label in (label for label in parents.labels if label and label not in known):
        below = regions.take(parents.among(label)).labels if is_missing(label) else []
        if re.fullmatch(r"\d+\.0", label):
            mended[label] = label[:-2]
        elif below and set(below) <= set(parents.labels):
            task.notes.append(f"the parent {quoted(label)} is read as none.")
            mended[label] = ""
    return parents.map(lambda label: mended.get(label, label))


def _shares(cells: Coded, task: Task) -> pa.Array:
    shares = np.array([min(both_ways(label)) for label in cells.labels], float)
    if np.isinf(shares).any():
        label = cells.labels[int(np.isinf(shares).argmax())]
        raise InputError(f"the share {quoted(label)} is no number.")
    return to_arrow(shares[cells.codes] * (task.source.scale or 1), ~np.isnan(shares)[cells.codes])
