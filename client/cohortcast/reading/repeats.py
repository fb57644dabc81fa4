"""Cells that the keys do not tell apart, and the column that does."""

from __future__ import annotations

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Coded, group_rows
from cohortcast.reading.figures import describing_columns
from cohortcast.reading.labels import Special
from cohortcast.reading.melting import Long
from cohortcast.reading.roles import pick
from cohortcast.reading.sheet import Column
from cohortcast.reading.task import Task
from cohortcast.reading.totals import check_subtotals, is_sum, rounding
from cohortcast_proto.errors import InputError, listed, quoted


def part_repeats(table: Long, task: Task) -> None:
    """The server finds repeated cells too, but cannot see the column that tells them apart."""
    while table.unused or len(table.roles.values) > 1 or len(table.places) < 10**6:
        groups, count = table.groups()
        if count == len(groups):
            return
        _, firsts, inverse = np.unique(groups, return_index=True, return_inverse=True)
        first, rows = firsts[inverse], table.rows
        is_again = (first != np.arange(len(first))) & ~table.marked(Special.UNKNOWN)
        is_same = np.isclose(table.values, table.values[first], rtol=0, atol=0, equal_nan=True)
        is_total = table.marked(Special.TOTAL)
        # Two columns may say the same in other words, as UNDER5 and AGE04 do.
        is_copy = is_again & is_same & (is_total | (rows == rows[first]))
        if not (is_open := is_again & ~is_total & ~is_copy).any():
            is_subtotal = is_total & np.isin(groups, groups[is_again & ~is_same])
            if is_subtotal.any():
                check_subtotals(table, is_subtotal, task)
            table.keep(~is_copy & ~is_subtotal)
            return
        index = is_open.argmax()
        (one, left, _), (other, right, _) = table.cell(first[index]), table.cell(index)
        if one == other:
            raise task.ask(
                f"the columns {quoted(left.name)} and {quoted(right.name)} stand for the same"
                " cells, but differ. List the right columns.",
                columns={"value": ...},
            )
        told = f"rows {one} and {other} are both for {table.place(index) or 'the whole table'}"
        _choose_rows(table, Coded(groups, range(count)), told, task)


def _choose_rows(table: Long, groups: Coded, told: str, task: Task) -> None:
    parting: dict[Column, int] = {}
    for column in table.unused[:100]:
        cells = table.beside(column)
        is_figure = len(cells.labels) > max(12, len(groups.codes) / len(table.roles.values) / 2)
        if len(cells.labels) > 1 and not (is_figure and column.figures.any()):
            parting[column] = group_rows([groups, cells], len(groups.codes))[1]
    if max(parting.values(), default=0) <= len(groups.labels):
        raise InputError(f"{told}. Keep one of them, or add a column that tells them apart.")
    best = [column for column in parting if parting[column] == max(parting.values())]
    for column in (column for column in parting if parting[column] > len(groups.labels)):
        cells = table.beside(column)
        if (label := _sure_label(table, groups, cells, column, task)) is not None:
            task.notes.append(f"of the rows under {quoted(column.name)}, it takes {quoted(label)}.")
            table.keep(cells.among(label))
            return
    places = [c for c in best if words.key_of(c.name) == "region"]
    if places and table.roles.keys.get("region") and parting[places[0]] == len(groups.codes):
        joined = sorted([places[0], *table.roles.keys["region"]], key=lambda it: it.number)
        raise task.ask(
            f"{told}. Name the columns that together make a region.",
            columns={"region": [column.reference for column in joined]},
        )
    raise task.ask(
        f"{told}; {best[0].name} has {listed(table.beside(best[0]).labels)}. Choose one, or name"
        " that column as the region, the group or the scenario in `columns`.",
        where={best[0].reference: ...},
    )


def _sure_label(table: Long, groups: Coded, cells: Coded, column: Column, task: Task) -> str | None:
    """The setting's own measure, or a total that the other labels add up to."""
    labels: list[str] = list(cells.labels)
    totals = [n for n, label in enumerate(labels) if words.is_total(label.rpartition(" - ")[2])]
    if totals and task.counts_people and len(labels) * len(groups.labels) < 50 * len(groups.codes):
        grid = np.zeros((len(labels), len(groups.labels)))
        np.add.at(grid, (cells.codes, groups.codes), np.nan_to_num(table.values, posinf=0))
        if is_sum(grid[totals[0]], np.delete(grid, totals[0], axis=0), rounding(table.values)):
            return labels[totals[0]]
    index = pick(labels, task) if len(labels) < 1000 else None
    return labels[index] if index is not None and task.expected.fit(labels[index]) > 0 else None


def refuse_other_measure(table: Long, task: Task) -> None:
    if {"value", task.expected.value} & {*task.source.columns}:
        return
    for column in describing_columns(table):
        if others := [it for it in table.beside(column).labels[:100] if task.expected.fit(it) < 0]:
            raise task.ask(
                f"its rows hold {quoted(others[0])}, which is not {task.expected.value}. Choose"
                " others or, if they are right, name the value column in `columns`.",
                where={column.reference: ...},
            )
