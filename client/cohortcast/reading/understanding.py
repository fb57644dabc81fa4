"""Chooses the rows, and replaces the labels that a file uses by what they mean."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cohortcast.reading import dates, words
from cohortcast.reading.ages import Span
from cohortcast.reading.coded import Coded, as_text
from cohortcast.reading.formulas import unguard
from cohortcast.reading.labels import WIDTHS, Special, Unreadable, meanings
from cohortcast.reading.melting import Long
from cohortcast.reading.selection import selected
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

# A count that is dated within so many days of the reference day is of that day.
_NEAR_DAYS = 31
# How many a population has, from an open group at 75 to one at 90.
_FIVE_YEAR_GROUPS = range(16, 20)


def understand(table: Long, task: Task) -> None:
    """Labels that cannot be read stay Unreadable, since their figures may show what they are."""
    for name in ("set", "labels"):
        allowed = (*task.expected.keys, *WIDTHS, *["value"] * (name == "labels"))
        for key in (key for key in getattr(task.source, name) if key not in allowed):
            raise InputError(f"`{name}` has {quoted(key)}. {suggestion(str(key), allowed)}")
    given = {key: _given_labels(key, cells, task) for key, cells in table.keys.items()}
    _select(table, task.source.where, given, None)
    _select(table, task.layout.where, given, task)
    constants = {key: as_text(label) for key, label in task.source.set.items()}
    if (sex := words.sex_in(table.sheet.name)) and "sex" in {*task.expected.keys} - {*table.keys}:
        constants.setdefault("sex", sex)
    for key, label in constants.items():
        if key in table.keys and len(table.keys[key].labels) > 1:
            raise InputError(
                f"it has several labels of {key}, so `set` cannot give it one. Use `where`."
            )
        table.keys[key] = Coded.constant(label, len(table.places))
    for key, cells in table.keys.items():
        cells = cells.map(unguard) if table.sheet.separator else cells
        table.keys[key] = cells.map({it: given.get(key, {}).get(it, it) for it in cells.labels}.get)
    # A row that says "Total" under one key is a total over the keys that it leaves blank too.
    for key, cells in [*table.keys.items()]:
        if "" in cells.labels and key not in WIDTHS:
            is_total = np.any([its.where(words.is_total) for its in table.keys.values()], axis=0)
            table.keys[key] = cells.replaced(is_total & cells.among(""), "Total")
    if "year" in table.keys:
        _choose_dates(table, task)
    for key, cells in table.keys.items():
        senses = dict(zip(cells.labels, meanings(key, cells.labels), strict=True))
        is_part = key in ("group", "origin", "destination") and task.counts_people
        adds_up = task.adds_up_regions if key == "region" else is_part
        if adds_up and len(senses) > 1:
            senses |= {it: Special.TOTAL for it in senses if len(it) > 2 and words.is_total(it)}
            senses |= {it: Special.STATISTIC for it in senses if words.is_extract(it)}
        table.keys[key] = cells.map(senses.__getitem__)


def _given_labels(key: str, cells: Coded, task: Task) -> dict[str, str]:
    own = task.source.labels.get(key) or task.layout.labels.get(key, {})
    given = {as_text(label): as_text(meaning) for label, meaning in own.items()}
    if key != "year":
        return given
    respelt = {it: dates.respelt(it, task.around.start or 2000) for it in cells.labels}
    if odd := [it for it in respelt if respelt[it] != it and it not in given]:
        task.notes.append(f"the year {quoted(odd[0])} is read as {respelt[odd[0]]}.")
    return respelt | given


def _select(
    table: Long, where: Mapping[str, Any], given: dict[str, dict[str, str]], layout: Task | None
) -> None:
    """A layout's rules give way to the user's, and never leave the table empty."""
    for name, wanted in where.items():
        if name in table.keys and all(
            name not in (c.name, *c.heading) for c in table.sheet.columns
        ):
            key, cells = name, table.keys[name]
        elif layout and (name in layout.source.where or not table.sheet.find(name)):
            continue
        else:
            column = table.sheet.column(name, [*table.keys])
            key = next((key for key, its in table.roles.keys.items() if its == [column]), "")
            cells = table.keys[key] if key else table.beside(column)
        rows = selected(name, cells, wanted, key, given.get(key, {}))
        if not rows.any() and not layout:
            has = listed(filter(None, cells.labels))
            raise InputError(f"no row has the {name} that `where` asks for. It has {has}.")
        if rows.any() and not rows.all():
            if layout:
                left_out = listed(cells.take(~rows).labels)
                layout.notes.append(f"the rows of {name} {left_out} are left out, as usual there.")
            table.keep(rows)


def _choose_dates(table: Long, task: Task) -> None:
    """Of a year's dates a count of people takes the reference day, and a base takes start."""
    cells, around = table.keys["year"], task.around
    day = re.fullmatch(r"(\d\d?)-(\d\d?)", around.reference_day) or ["", "7", "1"]
    years = dict(zip(cells.labels, meanings("year", cells.labels), strict=True))
    is_count = task.expected.regions_add_up or task.is_for(r"control|shares\.(population|totals)")
    offsets: dict[str, int] = {}
    for label, year in years.items():
        if is_count and isinstance(year, Span) and not year.width:
            days = dates.days_from(label, int(day[1]), int(day[2])) or 0
            shift = round(days / 360) if abs(days) >= 360 - _NEAR_DAYS else 0  # 31 December
            years[label], offsets[label] = Span(year.start + shift), abs(days - 360 * shift)
    known = {year for year in years.values() if isinstance(year, Span)}
    # A period beside its own years is their sum, or the change over them.
    spanning = (it for it in known if it.width and Span(it.start) in known)
    wanted = set(years.values()) - {
        it for it in spanning if {Span(it.end - 1), Span(it.end)} & known
    }
    if task.setting == "base.population" and len(wanted) > 1 and known:
        if Span(around.start) not in known:
            told = f"it has the years {listed(sorted(known))}, and none is start. Choose one."
            raise task.ask(told, where={"year": ...})
        # A few rows with no year, or a mistyped one, may be of start, and are refused later.
        rows = dict(zip(cells.labels, np.bincount(cells.codes), strict=True))
        few = max(rows[it] for it in years if years[it] == Span(around.start)) / 2
        wanted = {Span(around.start), *(Unreadable(it) for it in years if rows[it] < few)}
    elif task.setting == "base.earlier" and len(known) > 1 and "year" in task.layout.labels:
        wanted = wanted if {"year", "YEAR"} & {*task.source.where} else {min(known)}
    kept = [label for label, year in years.items() if year in wanted]
    for year in known & wanted:
        its = sorted((it for it in offsets if years[it] == year), key=offsets.__getitem__)
        if its[1:] and _share_cells(table, its):
            if offsets[its[0]] == offsets[its[1]] or offsets[its[0]] > _NEAR_DAYS:
                raise task.ask(f"it has {listed(its)} for {year}. Choose one.", where={"year": ...})
            kept = [label for label in kept if label not in its[1:]]
    if len(kept) < len(years):
        task.notes.append(f"of its {len(years)} years or dates, it takes {listed(kept)}.")
        table.keep(cells.among(*kept))
    far = [it for it in kept if offsets.get(it, 0) > _NEAR_DAYS]
    if far and task.setting == "base.population" and around.start and not around.census_date:
        task.warnings.append(
            f"it is dated {quoted(far[0])}, but is taken as of {day[1]}-{day[2]}."
            " Set reference_day, or give base.census_date to move it there."
        )
    table.keys["year"] = table.keys["year"].map(lambda it: str(years[it]) if it in offsets else it)


def _share_cells(table: Long, days: list[str]) -> bool:
    """Whether a cell is given for several of these dates. Regions may each have their own."""
    cells, groups = table.keys["year"], table.groups(["year"])[0]
    repeats = [np.bincount(groups[cells.among(day)]).max() for day in days]
    return bool(np.bincount(groups[cells.among(*days)]).max() > max(repeats))


def refuse_unread_labels(table: Long, task: Task) -> None:
    for key, cells in [*table.keys.items()]:
        strange = [it.label for it in cells.labels if isinstance(it, Unreadable)]
        column = next(iter(table.roles.keys.get(key, [])), None)
        if key == "year" and len(strange) == len(cells.labels) == 1 and task.source.where:
            task.notes.append(f"the year {quoted(strange[0])} is a code, and is left out.")
            del table.keys[key]
        elif key == "year" and len(strange) == len(cells.labels) and "".join(strange).isdecimal():
            raise task.ask(
                f"its years are codes: {listed(strange)}. Look up which one you need, and choose it"
                " (the Census Bureau's are known if the file keeps its name, cc-est2019-...).",
                where={column.reference if column else key: ...},
            )
        elif "" in strange:
            row = table.cell(cells.among(Unreadable("")).argmax())[0]
            raise InputError(f"row {row} has a value but no {key}. Fill it in.")
        elif strange:
            raise task.ask(
                f"the {key} {listed(strange)} is not understood. Say what each means, or leave its"
                " rows out with `where`.",
                labels={
                    key: {**task.source.labels.get(key, {}), **dict.fromkeys(strange[:3], ...)}
                },
            )
        elif key == "age" and column and key not in task.source.labels:
            _refuse_age_codes(table.ages, column.name, task)


def _refuse_age_codes(ages: list[Span], name: str, task: Task) -> None:
    """Small whole numbers may number the groups, and 99 may stand for an unknown age."""
    numbers = [age.start for age in ages if age == Span(age.start)]
    if len(numbers) < max(len(ages), 6):
        return
    is_named = re.search("gr(ou|u)?p|code|cat|class|band", words.squeezed(name))
    is_likely = numbers[0] == 1 or len(numbers) in _FIVE_YEAR_GROUPS
    is_likely &= task.expected.regions_add_up or (task.is_for("asfr") and len(numbers) == 7)
    is_numbered = numbers[-2] == numbers[0] + len(numbers) - 2 < 25 and (is_named or is_likely)
    is_apart = task.counts_people and numbers[-1] < 100 and 97 not in numbers
    apart = [number for number in numbers if number in (98, 99) and is_apart]
    if codes := numbers if is_numbered else apart:
        raise task.ask(
            f"its age groups are numbered: {quoted(name)} has the codes {listed(codes)}. Say what"
            ' each means, such as "0-4", "85+", "total" or "unknown".',
            labels={"age": dict.fromkeys(map(str, codes), ...)},
        )
