"""From a sheet to the tidy Arrow table that goes on the wire: guess a reading, then prove it.

Each figure ends in the table, or is shown to be a sum of others, or is left out with a note.
"""

from __future__ import annotations

import dataclasses
import os

import numpy as np
import pyarrow as pa

from cohortcast.reading import figures, repeats, tiling, totals, words
from cohortcast.reading.coded import to_arrow
from cohortcast.reading.expected import Kind
from cohortcast.reading.labels import WHOLE_NUMBERS, WIDTHS, Special
from cohortcast.reading.layouts import recognise
from cohortcast.reading.melting import Long, melt
from cohortcast.reading.nesting import refuse_nested_regions
from cohortcast.reading.roles import guess_roles
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.standards import without_sdmx_names
from cohortcast.reading.task import Task
from cohortcast.reading.texts import read_texts
from cohortcast.reading.understanding import refuse_unread_labels, understand
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_proto.settings import KEYS, TEXT_KEYS


def tidy(sheet: Sheet, task: Task) -> pa.Table:
    if not sheet.columns or not sheet.rows:
        raise InputError("it has no rows of data.")
    without_sdmx_names(sheet)
    _recognise_layout(sheet, task)
    if task.expected.kind is Kind.TEXT:
        return read_texts(sheet, task)
    table = melt(sheet, guess_roles(sheet, task), task)
    understand(table, task)
    if (is_statistic := table.marked(Special.STATISTIC)).any():
        task.notes.append('its means, medians, ratios and rows "of which" are left out.')
        table.keep(~is_statistic)
    with np.errstate(invalid="ignore", over="ignore"):
        figures.read_figures(table, task)
        _prove(table, task)
    return _as_arrow(table, table.roles.value_name or task.expected.value)


def _recognise_layout(sheet: Sheet, task: Task) -> None:
    layout = task.layout = recognise(sheet, task.setting, os.fspath(task.source.file))
    if layout.name:
        task.notes.append(f"it has the layout of {layout.name}.")
    # One state's file with its YEAR chosen keeps the short codes that its other tables may use.
    is_one_state = "COUNTY" in layout.digits and len(sheet.column("STATE").text.labels) == 1
    if is_one_state and "YEAR" in task.source.where and not task.around.has_events:
        task.layout = dataclasses.replace(layout, columns={})


def _prove(table: Long, task: Task) -> None:
    totals.find_unnamed_totals(table, task)
    refuse_unread_labels(table, task)
    repeats.part_repeats(table, task)
    repeats.refuse_other_measure(table, task)
    if not np.isfinite(table.values.sum()):
        _drop_gaps(table, task)
    if "age" in table.keys:
        tiling.tile_ages(table, task)
        if task.expected.regions_add_up:
            tiling.require_all_ages(table, task)
    _doubt_unnamed_regions(table, task)
    totals.prove_totals(table, task)
    figures.refuse_text(table)
    figures.apply_unit(table, task)
    totals.share_out_unknowns(table, task)
    _drop_needless_keys(table, task)
    if not len(table.values):
        raise InputError("it has no values, or only totals over one key or another.")
    for key in (key for key in task.expected.required if key not in table.keys):
        raise task.ask(
            f"it has no split by {key}, which {task.setting} needs. Name the column that holds it"
            f" in `columns`; or, if the whole file is of one {key}, say which.",
            set={key: ...},
        )
    if task.expected.regions_add_up and "region" in table.keys and not task.around.has_tree:
        refuse_nested_regions(table, task)
    _account_for_columns(table, task)


def _doubt_unnamed_regions(table: Long, task: Task) -> None:
    """A few names that nothing calls regions may as well be two counts of the same people."""
    columns = table.roles.keys.get("region", [])
    if not (columns or "region" in table.roles.across) or task.around.has_tree:
        return
    headings = (columns or table.sheet.columns)[0].heading
    is_chosen = ("region" if columns else "value") in {*task.source.columns, *task.layout.columns}
    names = table.keys["region"].labels
    is_proved = is_chosen or Special.TOTAL in names or "region" in map(words.key_of, headings)
    if task.expected.regions_add_up and 1 < len(names) < 5 and not is_proved:
        task.warnings.append(
            f"{listed(names)} are taken as regions, and are added up. If they are not regions,"
            ' choose one with where = { region = "..." }.'
        )


def _drop_needless_keys(table: Long, task: Task) -> None:
    """A life table's expectancy is taken at birth. Births or deaths of both sexes are added."""
    if "age" in table.keys and task.is_for(r"(?<!uncertainty\.)mortality\.(e0|history)"):
        ages = table.keys.pop("age")
        if not (at_birth := ages.where(lambda span: span.start == 0)).any():
            raise InputError(f"it is of the age {listed(ages.labels)}, and not of birth.")
        table.keep(at_birth)
    if task.is_for("births|deaths") and "sex" in table.keys and table.keys["sex"].labels[1:]:
        groups, count = table.groups(["sex"])
        if (np.bincount(groups) == 2).all():
            table.values = np.bincount(groups, table.values, count)[groups].astype(float)
            table.keep(table.keys.pop("sex").among("male"))
            task.notes.append("its two sexes are added.")


def _drop_gaps(table: Long, task: Task) -> None:
    """Only where nothing needs them. The server names any other."""
    if "origin" in table.keys and "destination" in table.keys:
        stays = table.keys["origin"].pair(table.keys["destination"], lambda a, b: a == b)
        table.keep(~(stays.where(bool) & np.isnan(table.values)))
    for key in (key for key in ("region", "year") if key in table.keys):
        cells = table.keys[key]
        has_values = np.bincount(cells.codes, ~np.isnan(table.values), len(cells.labels)) > 0
        if has_values.any() and not has_values.all():
            empty = listed(it for it, has in zip(cells.labels, has_values, strict=True) if not has)
            task.warnings.append(f"it has no values for the {key} {empty}, which is left out.")
            table.keep(has_values[cells.codes])
    start, end = task.around.start, task.around.end
    if "year" in table.keys and end and "scenario" in task.expected.keys and not task.expected.gaps:
        cells = table.keys["year"]
        years = np.array([getattr(it, "start", start) for it in cells.labels])
        first = max(years[years <= start], default=start)
        last = min(years[years >= end], default=end)
        has_gaps = np.bincount(cells.codes, ~np.isfinite(table.values), len(years)) > 0
        if (is_dropped := has_gaps & ((years < first) | (years > last))).any():
            task.notes.append(
                f"the years {listed(years[is_dropped])} have gaps, and are not needed."
            )
            table.keep(~is_dropped[cells.codes])


def _account_for_columns(table: Long, task: Task) -> None:
    last = max(table.roles.values, key=lambda column: column.number)
    unused = [c for c in table.unused if any(c.heading) or c.figures[table.rows].any()]
    for column in unused:
        is_beside = column.number == last.number + 1 and not any(column.heading)
        if is_beside and table.sheet.separator == "," and "value" not in task.source.columns:
            task.warnings.append(
                f"the figures to the right of {quoted(last.name)} have no heading, and are not"
                " used. If a comma inside a number has split it in two, join the halves."
            )
    if unused:
        task.notes.append(f"the columns {listed(column.name for column in unused)} are not used.")


def _as_arrow(table: Long, value: str) -> pa.Table:
    columns = {}
    for key in (key for key in (*KEYS, *WIDTHS) if key in table.keys):
        cells = table.keys[key]
        if key in (*TEXT_KEYS, "sex"):
            columns[key] = cells.to_text()
        elif key in WHOLE_NUMBERS:
            columns[key] = cells.to_whole(lambda number: number)
        else:
            columns[key] = cells.to_whole(lambda span: span.start)
            if key != "duration" and any(span.width for span in cells.labels):
                columns[f"{key}_width"] = cells.to_whole(lambda span: span.width)
    return pa.table(columns | {value: to_arrow(table.values)})
