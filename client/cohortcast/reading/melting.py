"""From a sheet, long or wide, to one value in each row under the labels that the file uses."""

from __future__ import annotations

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Coded, Mask, Numbers, numbers_from_arrow
from cohortcast.reading.keys import KeyColumns
from cohortcast.reading.labels import Special, Unreadable, meanings, sex_of
from cohortcast.reading.long import Long
from cohortcast.reading.numbers import read_numbers
from cohortcast.reading.selection import selected
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.task import Task
from cohortcast.reading.values import ValueColumn
from cohortcast_proto.errors import InputError, quoted

# Longer text among the values is a footnote, not a mistyped number.
_LONGEST_SLIP = 20


def melt(
    sheet: Sheet, keys: KeyColumns, values: list[ValueColumn], task: Task
) -> tuple[Long, Mask]:
    """Also returns which rows of the sheet were used."""
    cells = dict(keys.cells)
    rows = _rows_of_data(sheet, cells, values)
    if not rows.all() and "sex" not in cells and "sex" not in values[0].labels:
        cells |= _sex_of_sections(sheet, rows)
    cells = {key: _filled_down(its, rows) for key, its in cells.items()}
    for name, wanted in task.source.where.items():
        if name in values[0].labels and not sheet.find(name):
            headings = Coded.of([value.labels[name] for value in values])
            chosen = selected(name, headings, wanted, name)
            values = [value for value, is_chosen in zip(values, chosen, strict=True) if is_chosen]
        elif name in cells and not any(name in (c.name, *c.heading) for c in sheet.columns):
            rows = rows & selected(name, cells[name], wanted, name)
        else:
            column = sheet.column(name, [*cells, *values[0].labels])
            key = keys.key_of(column)
            rows = rows & selected(name, cells[key] if key else column.text, wanted, key)
    if not rows.any():
        raise InputError("no row with values is left. Check `where`, and the value column.")
    if not rows.all():
        cells = {key: its.take(rows) for key, its in cells.items()}
    values, numbers = _without_repeats(values, _numbers(sheet, values, rows, cells, task))
    if len(values) > 1:
        cells = {
            key: Coded(np.tile(its.codes, len(values)), its.labels) for key, its in cells.items()
        }
    for key in values[0].labels:
        headings = Coded.of([value.labels[key] for value in values])
        cells[key] = Coded(headings.codes.repeat(len(numbers[0])), headings.labels)
    return Long(cells, numbers[0] if len(numbers) == 1 else np.concatenate(numbers)), rows


def _rows_of_data(sheet: Sheet, cells: dict[str, Coded], values: list[ValueColumn]) -> Mask:
    """Notes, blank rows and titles of sections have no values, and lack some key."""
    first = values[0].column
    if first.is_numeric and not first.nulls:
        return np.ones(sheet.rows, bool)
    has_value, has_digit, is_prose = np.zeros((3, sheet.rows), bool)
    for column, _ in values:
        if column.is_numeric:
            has_digit |= ~np.isnan(numbers_from_arrow(column.cells))
        else:
            has_value |= column.text.where(bool)
            is_prose |= column.text.where(lambda label: len(label) > _LONGEST_SLIP)
            has_digit |= column.text.where(
                lambda label: label[:1] in "0123456789+-.(\u2212" and label
            )
    has_keys = np.full(sheet.rows, bool(cells))
    for key, its in cells.items():
        if not key.endswith("_width"):
            senses = Coded(its.codes, meanings(key, its.labels))
            has_keys &= senses.where(lambda sense: not isinstance(sense, Unreadable))
    # With a region as the only key, a note looks like a region whose values are all blank.
    is_telling = bool(cells.keys() - {"region", "scenario", "origin", "destination"})
    lacks_value = has_keys & (has_value | is_telling) & ~is_prose
    is_inside = np.arange(sheet.rows) < np.max(np.flatnonzero(has_digit), initial=0)
    return np.asarray(has_digit | lacks_value | (has_keys & is_inside & (len(cells) > 1)))


def _sex_of_sections(sheet: Sheet, rows: Mask) -> dict[str, Coded]:
    """Rows that say only "Males" or "Females" head the rows below them."""
    for column in sheet.columns[:3]:
        if column.is_numeric:
            continue
        titles = ~rows & column.text.where(lambda label: sex_of(label) or words.is_total(label))
        if len({sex_of(column.text[row]) for row in np.flatnonzero(titles)} - {None}) == 2:
            latest = np.maximum.accumulate(np.where(titles, np.arange(sheet.rows), -1))
            labels = [*column.text.labels, "total"]
            return {
                "sex": Coded(
                    np.where(latest < 0, len(labels) - 1, column.text.codes[latest]), labels
                )
            }
    return {}


def _filled_down(cells: Coded, rows: Mask) -> Coded:
    """A label that is written once for several rows, as in merged cells, is copied down."""
    if "" not in cells.labels:
        return cells
    is_blank = cells.where(lambda label: not label)
    if 3 * (is_blank & rows).sum() < rows.sum():
        return cells
    latest = np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(rows))))
    return Coded(cells.codes[latest], cells.labels).take(slice(None))


def _numbers(
    sheet: Sheet, values: list[ValueColumn], rows: Mask, cells: dict[str, Coded], task: Task
) -> list[Numbers]:
    """All written numbers are read together, since any of them may show the decimal mark."""
    written = {v.column: v.column.text.take(rows) for v in values if not v.column.is_numeric}
    texts = [label for its in written.values() for label in its.labels]
    read, columns = read_numbers(texts, task, sheet.decimal), []
    for column, _ in values:
        if column.is_numeric:
            numbers = numbers_from_arrow(column.cells)
            columns.append(numbers if rows.all() else numbers[rows])
            continue
        its = written[column]
        numbers, read = read[: len(its.labels)][its.codes], read[len(its.labels) :]
        if (is_text := np.isinf(numbers) & ~_statistics(cells, len(numbers))).any():
            row = int(is_text.argmax())
            raise InputError(
                f"row {sheet.first_row + np.flatnonzero(rows)[row]} has {quoted(its[row])} under"
                f" {quoted(column.name)}, which is not a number in the way that the others are"
                " written. Mend that cell."
            )
        columns.append(numbers)
    return columns


def _statistics(cells: dict[str, Coded], rows: int) -> Mask:
    if "age" not in cells:
        return np.zeros(rows, bool)
    senses = Coded(cells["age"].codes, meanings("age", cells["age"].labels))
    return senses.where(lambda sense: sense is Special.STATISTIC)


def _without_repeats(
    values: list[ValueColumn], numbers: list[Numbers]
) -> tuple[list[ValueColumn], list[Numbers]]:
    """Two columns may say the same in other words, as UNDER5 and AGE04 do."""
    senses = [meanings(key, [value.labels[key] for value in values]) for key in values[0].labels]
    first: dict[object, int] = {}
    for place, sense in enumerate(zip(*senses, strict=True) if senses else [()]):
        earlier = first.setdefault(sense, place)
        is_total = any(isinstance(part, Special) for part in sense)
        if (
            earlier != place
            and not is_total
            and not np.array_equal(numbers[earlier], numbers[place], True)
        ):
            names = (quoted(values[index].column.name) for index in (earlier, place))
            raise InputError(
                f"the columns {' and '.join(names)} stand for the same cells, but differ. Remove"
                " one, or list the right ones in `columns = { value = [...] }`."
            )
    return [values[place] for place in first.values()], [numbers[place] for place in first.values()]
