"""From a sheet, long or wide, to one cell in each row under the labels that the file uses."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.ages import Span
from cohortcast.reading.coded import Coded, Indices, Mask, Numbers, any_of, group_rows
from cohortcast.reading.headings import read_heading
from cohortcast.reading.labels import WIDTHS, Special, Unreadable, is_cell, meanings
from cohortcast.reading.roles import SECTION, Roles
from cohortcast.reading.sheet import Column, Sheet
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, quoted

_NOTE = re.compile(r"(?i):( |$)|^\W\s|\.$|(\S+\s){7}|^(sources?|notes?|quelle|fuente|fonte)\b")


@dataclass
class Long:
    """`places` numbers the cells down the value columns, so that each can be found in the file.

    `said` is the text above them, nearest first, and `remarks` that between and below them.
    """

    sheet: Sheet
    roles: Roles
    keys: dict[str, Coded]
    places: Indices
    said: list[str]
    remarks: list[str]
    values: Numbers = field(default_factory=lambda: np.empty(0))

    def keep(self, rows: Mask) -> None:
        if not rows.all():
            self.keys = {key: cells.take(rows) for key, cells in self.keys.items()}
            self.places = self.places[rows]
            self.values = self.values[rows] if len(self.values) else self.values

    def groups(self, without: Collection[str] = ()) -> tuple[Indices, int]:
        """Numbers the combinations of all other keys."""
        left_out = {*without, *(f"{key}_width" for key in without)}
        others = [cells for key, cells in self.keys.items() if key not in left_out]
        return group_rows(others, len(self.places))

    def grid(self, key: str, *, cells_only: bool = False) -> Numbers:
        """(label of `key`, combination of the other keys), with NaN where there is no number."""
        groups, count = self.groups([key])
        if count * len(self.keys[key].labels) > 50 * len(groups) + 10**6:
            raise InputError(f"most of its rows have a {key} of their own. Check that column.")
        grid = np.full((len(self.keys[key].labels), count), np.nan)
        grid[self.keys[key].codes, groups] = np.where(np.isinf(self.values), np.nan, self.values)
        if cells_only:  # and no totals or unknowns under the other keys, if that leaves any
            others = (its for name, its in self.keys.items() if name != key)
            is_cell_of = np.all([groups >= 0, *(its.where(is_cell) for its in others)], axis=0)
            return grid[:, np.unique(groups[is_cell_of])] if is_cell_of.any() else grid
        return grid

    @property
    def unused(self) -> list[Column]:
        used = self.roles.used
        return [column for column in self.sheet.columns if column not in used]

    @property
    def rows(self) -> Indices:
        """Each cell's row in the sheet."""
        return self.places % self.sheet.rows

    @property
    def ages(self) -> list[Span]:
        return sorted(it for it in self.keys["age"].labels if isinstance(it, Span))

    def marked(self, label: Special) -> Mask:
        """The cells that have this label under any key."""
        return any_of(
            [its.among(label) for its in self.keys.values() if label in its.labels],
            len(self.places),
        )

    def relabel(self, key: str, meanings: Mapping[Any, Hashable]) -> None:
        self.keys[key] = self.keys[key].map(lambda label: meanings.get(label, label))

    def beside(self, column: Column) -> Coded:
        """What another column says in each cell's row."""
        return column.text.take(self.rows)

    def cell(self, index: int | np.integer) -> tuple[int, Column, str]:
        """The row as an editor numbers it, the column, and the text."""
        across, row = divmod(int(self.places[index]), self.sheet.rows)
        column = [*self.roles.values][across]
        return self.sheet.first_row + row, column, column[row]

    def place(self, index: int | np.integer, without: Collection[str] = ()) -> str:
        named = (f"{key}={cells[index]}" for key, cells in self.keys.items() if key not in without)
        return ", ".join(named)[:200]


def is_note(text: str) -> bool:
    return bool(_NOTE.search(text[: words.LONGEST_LABEL]))


def melt(sheet: Sheet, roles: Roles, task: Task) -> Long:
    rows, lines = _rows_and_lines(sheet, roles)
    if not rows.any():
        raise InputError("no row has values. Check the value column.")
    used = roles.used
    last_key = max((column.number for column in used - {*roles.values}), default=0)
    for column in sheet.columns:
        is_outer = column.number < last_key and not column.is_numeric
        if column not in roles.values and (column in used or is_outer):
            column.text = _filled_down(column.text, rows)
    cells = roles.cells()
    free = [key for key in task.expected.keys if key not in (*roles.keys, *roles.across)]
    cells |= _sections_in_ages(cells, rows, free)
    last_row = np.flatnonzero(rows)[-1] if lines else 0
    if inside := [(row, text) for row, text in lines[: 10**5] if row < last_row]:
        above = [(-1, text) for text in (*sheet.titles, *roles.shared)]
        cells = _sections(sheet, [*above, *inside], rows, free, task) | cells
    if roles.of_sections:
        roles.keys[roles.of_sections] = [sheet.column(SECTION)]
        cells[roles.of_sections] = sheet.column(SECTION).text
    for text in roles.shared:
        for key, label in read_heading(text).labels.items():
            if key in free and (key == "sex" or (key == "year" and task.expected.regions_add_up)):
                cells.setdefault(key, Coded.constant(label, sheet.rows))
    places: Indices = np.arange(sheet.rows, dtype=np.int32)
    if not rows.all():
        cells, places = {key: its.take(rows) for key, its in cells.items()}, places[rows]
    if (count := len(roles.values)) > 1:
        cells = {key: Coded(np.tile(its.codes, count), its.labels) for key, its in cells.items()}
    for key in roles.across:
        headings = Coded.of([labels[key] for labels in roles.values.values()])
        cells[key] = Coded(headings.codes.repeat(len(places)), headings.labels)
    if count > 1:
        places = (places + sheet.rows * np.arange(count)[:, None]).ravel()
    stubs = [c.name for c in sheet.columns if c in used and c not in roles.values]
    said = [*(column.name for column in roles.values), *roles.shared, *stubs, *sheet.titles]
    return Long(sheet, roles, cells, places, said, [text for _, text in lines])


def _rows_and_lines(sheet: Sheet, roles: Roles) -> tuple[Mask, list[tuple[int, str]]]:
    """The rows of data, and the text of all others: notes, and titles of sections."""
    rows: Mask = np.logical_or.reduce([column.figures for column in roles.values])
    stubs = [c for c in sheet.columns if c not in roles.values and not c.is_numeric]
    is_header = _repeated_headers(sheet, roles, stubs, rows)
    rows = rows & ~is_header
    if rows.all():
        return rows, []
    cells = {key: its for key, its in roles.cells().items() if key not in WIDTHS}
    has_keys = np.full(sheet.rows, bool(cells)) & ~is_header
    for key, its in cells.items():
        its = _filled_down(its, rows) if len(cells) > 1 and key != [*cells][-1] else its
        senses = dict(zip(its.labels, meanings(key, its.labels), strict=True))
        known = {it for it, sense in senses.items() if is_cell(sense) and not is_note(it)}
        has_keys &= its.among(*known)
    texts = [column for column in roles.values if not column.is_numeric]
    has_text = any_of([column.text.where(bool) for column in texts], sheet.rows)
    # With a region as the only key, a title looks like a region whose values are all blank.
    lacking = has_keys & (has_text | bool(cells.keys() & {"year", "age"}) | (len(cells) > 1))
    is_footer = ~lacking & ~rows & (np.arange(sheet.rows) > np.flatnonzero(rows).max(initial=0))
    rows = rows | (lacking & ~np.logical_or.accumulate(is_footer))
    filled = has_text | any_of([column.text.where(bool) for column in stubs], sheet.rows)
    others = np.flatnonzero(filled & ~rows & ~is_header).tolist()
    return rows, [(row, " ".join(c[row] for c in (*stubs, *texts) if c[row])) for row in others]


def _repeated_headers(sheet: Sheet, roles: Roles, stubs: list[Column], rows: Mask) -> Mask:
    """The rows that say the header again. Another header, above more figures, is refused."""
    if rows.all() and all({"", *c.heading}.isdisjoint(c.text.labels) for c in stubs[:3]):
        return ~rows
    named = [c for c in stubs[:3] if words.key_of(c.heading[-1]) in ("year", "sex", "age")]
    names_a_key = any_of([c.text.among(c.heading[-1]) for c in named], sheet.rows)
    has_label = any_of([~c.text.among("", *c.heading) for c in stubs[:3]], sheet.rows)
    has_text = any_of([c.text.where(bool) for c in roles.values if not c.is_numeric], sheet.rows)
    doubted = names_a_key | (has_text & ~rows) | (rows & ~has_label & bool(stubs))
    is_header, last_row = np.zeros(sheet.rows, bool), sheet.rows - 1 - rows[::-1].argmax()
    for row in np.flatnonzero(doubted).tolist():
        others = [column for column in roles.values if column[row] not in ("", *column.heading)]
        is_header[row] = not others and (rows[row] or has_text[row])
        if not names_a_key[row]:  # One sex alone is the title of a section.
            others = [c for c in others if not rows[row] and read_heading(c[row]).is_plain][1:]
        if others and row < last_row:
            raise InputError(
                f"row {sheet.first_row + row} starts another table, with {quoted(others[0][row])}"
                f" under {quoted(others[0].name)}. Give each table a file or a sheet of its own."
            )
    return is_header


def _filled_down(cells: Coded, rows: Mask) -> Coded:
    """A label that is written once for several rows, as in merged cells, is copied down."""
    if "" not in cells.labels:
        return cells
    is_blank = cells.where(lambda label: not label)
    return _copied_down(cells, ~is_blank) if 3 * (is_blank & rows).sum() >= rows.sum() else cells


def _copied_down(cells: Coded, starts: Mask) -> Coded:
    """Each row takes the label of the last start. Rows above the first are totals."""
    latest = np.maximum.accumulate(np.where(starts, np.arange(len(starts)), -1))
    return Coded(cells.codes[latest], cells.labels).replaced(latest < 0, "Total")


def _sections_in_ages(cells: dict[str, Coded], rows: Mask, free: list[str]) -> dict[str, Coded]:
    """A sex or a place may stand among the ages, with its total, above its own rows."""
    if "age" not in cells:
        return {}
    ages, found = cells["age"], {}
    labels = ages.take(rows).labels
    odd = {it.label for it in meanings("age", labels) if isinstance(it, Unreadable)}
    sexes = {it for it in odd if words.sex_of(it)}
    places = {it for it in odd - sexes if it and not it[0].isdecimal()}
    is_split = places and np.bincount(ages.codes[rows]).max() >= len(places) > 1
    if "sex" in free and len(sexes) > 1:
        titles = ages.map(lambda it: it if it in sexes else "Total")
        found["sex"] = _copied_down(titles, ages.among(*sexes, *places))
    if "region" in free and is_split and ages[rows.argmax()] in places:
        found["region"] = _copied_down(ages, rows & ages.among(*places))
    heads = (sexes if "sex" in found else set()) | (places if "region" in found else set())
    return found and found | {"age": ages.map(lambda it: "Total" if it in heads else it)}


def _sections(
    sheet: Sheet, lines: list[tuple[int, str]], rows: Mask, free: list[str], task: Task
) -> dict[str, Coded]:
    """The keys that titles give to the rows below them. Other titles make a column, "section"."""
    titles: dict[str, dict[int, str]] = {}
    for row, text in lines:
        heading = read_heading(text, task.expected.all_names)
        is_all = any(word in words.TOTAL for word in words.plain(text).split() if len(word) > 2)
        place = re.match(r"([^\W\d]+) ?[#:] ?(.+)", text)
        labels = {
            "sex": words.sex_in(text) or words.sex_of(text) or ("total" if is_all else None),
            "year": heading.labels.get("year") if not is_note(text) else None,
            "region": place[2] if place and words.key_of(place[1]) == "region" else None,
        }
        labels[SECTION] = heading.measure if any(labels.values()) else text
        for key, label in labels.items():
            if label and (key in free or key == SECTION):
                titles.setdefault(key, {})[max(row, 0)] = label
    found = {}
    for key, its in titles.items():
        starts = Coded.of([its.get(row, "") for row in range(sheet.rows)])
        cells = _copied_down(starts, starts.where(bool))
        if len(set(cells.take(rows).labels) - {"Total", "total"}) > 1:
            found[key] = cells
    if SECTION in found:
        sheet.columns.append(Column(0, (SECTION,), found.pop(SECTION)))
    return found
