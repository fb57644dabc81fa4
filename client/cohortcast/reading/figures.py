"""The number in each cell, with one decimal mark and one unit for the whole file."""

from __future__ import annotations

import re

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Numbers, numbers_from_arrow
from cohortcast.reading.melting import Long
from cohortcast.reading.numbers import UNCALCULATED, both_ways
from cohortcast.reading.sheet import Column
from cohortcast.reading.task import Task
from cohortcast.reading.totals import discrepancy
from cohortcast.reading.units import stated_unit
from cohortcast_proto.errors import InputError, quoted

_DESCRIBES = "unit|einheit|power|scal[ea]|multipl|magnitude|measure|indic|series|contents|^gho"


def describing_columns(table: Long) -> list[Column]:
    """Those that say what the values are."""
    named = (c for c in table.unused if re.search(_DESCRIBES, words.squeezed(c.name)))
    return [column for column in named if not column.is_numeric or len(column.text.labels) == 1]


def read_figures(table: Long, task: Task) -> None:
    """A missing value is NaN. Other text is infinity, and is refused later if it is needed."""
    meant = {str(label): value for label, value in task.source.labels.get("value", {}).items()}
    if not all(isinstance(value, int | float) for value in meant.values()):
        raise InputError('labels.value must give numbers, as in { "-" = 0 }.')
    written = [column for column in table.roles.values if not column.is_numeric]
    typed = [column.cells for column in table.roles.values if column.is_numeric]
    texts = list({label: None for column in written for label in column.text.labels})
    ways = np.array([(meant[it],) * 2 if it in meant else both_ways(it) for it in texts], float)
    place = {text: index for index, text in enumerate(texts)}

    def values(mark: int) -> Numbers:
        columns = [
            numbers_from_arrow(column.cells)
            if column.is_numeric
            else ways[[place[label] for label in column.text.labels], int(mark)][column.text.codes]
            for column in table.roles.values
        ]
        every = np.concatenate(columns) if columns[1:] else columns[0]
        return every if len(every) == len(table.places) else every[table.places]

    if task.source.decimal or not texts:
        table.values = values(task.source.decimal == ",")
        return
    unread = np.isinf(ways).sum(axis=0)
    if table.sheet.separator:  # A column of text is only typed as floats if it shows the point.
        unread[1] += any(str(getattr(cells, "type", "")) == "double" for cells in typed)
    is_doubtful = np.isfinite(ways).all(axis=1) & (ways[:, 0] != ways[:, 1])
    if unread[0] != unread[1] or not is_doubtful.any():
        table.values = values(int(unread.argmin()))
        return
    gaps = []
    for mark in (0, 1):
        table.values = values(mark)
        gaps.append(discrepancy(table) if task.counts_people else 0)
    if max(gaps) > 0.1 and min(gaps) < max(gaps) / 100:
        table.values = values(gaps.index(min(gaps)))
        task.notes.append("its totals show which mark separates thousands.")
        return
    doubtful = [text for text, is_it in zip(texts, is_doubtful, strict=True) if is_it]
    whole = [abs(float(text)) for text in texts if re.fullmatch(r"-?\d{1,18}", text)]
    whole += [np.nanmax(np.abs(numbers_from_arrow(cells)), initial=0) for cells in typed]
    table.values = values(_likely_mark(doubtful, max(whole, default=0), table, task) == ",")


def _likely_mark(doubtful: list[str], largest_whole: float, table: Long, task: Task) -> str:
    """Each doubtful number has one mark and three digits after it, as in 1.234."""
    seen, other = ".," if "." in doubtful[0] else ",."
    ends_in_zero = any(it.endswith("0") for it in doubtful)
    is_scaled = task.source.scale is not None
    # Whoever writes 1.250 with a decimal point writes 850.000 too, and not 850.
    is_padded, has_commas = largest_whole and ends_in_zero, table.sheet.separator == ","
    is_chance = len(doubtful) < 10 and not (largest_whole or ends_in_zero)
    if not (task.counts_people or (is_scaled and largest_whole >= 100)):
        return seen
    if task.layout.name or (
        has_commas and (seen == "," or is_chance or (is_scaled and not is_padded))
    ):
        return "."
    if 0 < largest_whole < 1000 and (is_padded or not (is_scaled or has_commas)):
        task.notes.append(f"{quoted(seen)} separates thousands, as in {quoted(doubtful[0])}.")
        return other
    raise task.ask(
        f"in numbers such as {quoted(doubtful[0])}, {quoted(seen)} may separate thousands or"
        f' decimals. Say which the decimal mark is: "{other}" if that is a whole number, or else'
        f' "{seen}".',
        decimal=...,
    )


def apply_unit(table: Long, task: Task) -> None:
    """Only a field that a standard defines is applied unasked. A unit in words is asked about."""
    scale, sample = task.source.scale, table.values[:2000][np.isfinite(table.values[:2000])]
    powers = table.sheet.find("UNIT_MULT") or table.sheet.find("PowerCode Code")
    if powers and scale is None:
        cells = table.beside(powers[0])
        if odd := [it for it in cells.labels if not re.fullmatch(r"(-?\d\d?)?", it)]:
            raise task.ask(f"its multiplier, {quoted(odd[0])}, is no power of ten.", scale=...)
        factors = np.array([10.0 ** int(it or 0) for it in cells.labels])
        if (factors != 1).any():
            table.values = table.values * factors[cells.codes]
            task.notes.append(f"as {powers[0].name} says, it is multiplied by {factors.max():,g}.")
            return
    said = [*table.said, task.layout.unit if (sample % 1).any() else ""]
    for column in describing_columns(table):
        labels = [f"x {it}" if it.isdecimal() else it for it in table.beside(column).labels[:100]]
        if len({frozenset(stated_unit(label, task)) for label in labels}) > 1:
            told = f"its rows differ in their unit, under {quoted(column.name)}. Choose one."
            raise task.ask(told, where={column.reference: ...})
        said = [*labels[:1], *said]
    for column in table.unused:
        if not (column.is_numeric or words.key_named(column.name) or column.text.labels[2:]):
            table.remarks += column.text.labels
    stated = ((text, stated_unit(text, task)) for text in dict.fromkeys([*said, *table.remarks]))
    text, units = next((it for it in stated if it[1]), ("", {}))
    told = f"it says {' and '.join(map(quoted, units.values()))}"
    if scale is not None:
        table.values = table.values * scale
        if text in said and units and scale not in (1, *units):
            task.warnings.append(f"{told}, but its scale is given as {scale:g}.")
    elif units:
        raise task.ask(
            f"{told}. Give the scale that turns its values into"
            f" {'persons' if task.counts_people else 'rates per person'}"
            f" ({' or '.join(map(str, units))}), or 1 to keep them.",
            scale=next(iter(units)) if len(units) == 1 and text in said else ...,
        )
    elif task.expected.regions_add_up and (doubt := _unlike_persons(sample, table)):
        task.warnings.append(
            f"its counts {doubt}. Give the scale that turns them into persons, such as"
            " scale = 1000; if they are persons, scale = 1 ends this warning."
        )


def _unlike_persons(counts: Numbers, table: Long) -> str:
    if (counts % 1).any() and np.isclose(counts.sum(), [1, 2, 100, 200], rtol=0.01).any():
        return f"add up to {counts.sum():.3g}, as shares do"
    # Models give one decimal too, but seldom write a title, which may state a unit in any language.
    for decimals in (1, 3) if table.sheet.titles else (3,):
        needs_all = counts.round(decimals - 1) != counts
        if (counts.round(decimals) == counts).all() and needs_all.sum() > 0.4 * len(counts):
            return f"have {'three decimals' if decimals == 3 else 'one decimal'}, as thousands do"
    return ""


def refuse_text(table: Long) -> None:
    if np.isfinite(table.values.sum()) or not (is_text := np.isinf(table.values)).any():
        return
    row, column, text = table.cell(is_text.argmax())
    if text == UNCALCULATED:
        raise InputError(
            f"row {row} has a formula under {quoted(column.name)} that has never been calculated."
            " Open the workbook in a spreadsheet program, and save it."
        )
    raise InputError(
        f"row {row} has {quoted(text)} under {quoted(column.name)}, which is not a number in the"
        " way that the others are written. Mend that cell."
    )
