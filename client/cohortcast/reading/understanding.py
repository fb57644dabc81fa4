"""From the labels that a file uses to what they mean."""

from __future__ import annotations

import re

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Coded, as_text
from cohortcast.reading.expected import TEXT_KEYS, Kind
from cohortcast.reading.formulas import unguard
from cohortcast.reading.keys import WIDTHS, KeyColumns
from cohortcast.reading.labels import Special, Unreadable, meanings, whole_number
from cohortcast.reading.long import Long
from cohortcast.reading.sheet import Sheet
from cohortcast.reading.task import Task
from cohortcast.reading.workbooks import sex_in_name
from cohortcast_proto.errors import InputError, listed, quoted, suggestion

_THOUSANDS = re.compile(
    r"thousands?\b|\bths\b|milliers|\bmiles\b|milhares|tausend|['(]000|in 1[ ,.]?000\b"
)
_PER_1000 = re.compile(r"(per|pour|por|je|pro) (1[ ,.]?000(?![ ,.]?\d)|thousand|mille|mil\b)|‰")
_EXAMPLES = {"sex": "female", "age": "0-4", "year": 2020}
# The US Census Bureau's AGEGRP: 0 is all ages, then five-year groups up to 85 and over.
_CENSUS_AGES = {"0": "total", "18": "85+"} | {
    str(n): f"{5 * n - 5}-{5 * n - 1}" for n in range(1, 18)
}


def understand(table: Long, sheet: Sheet, keys: KeyColumns, task: Task) -> None:
    """Replace every label by its meaning, and add the keys that hold for the whole file."""
    for name in ("set", "labels"):
        for key in getattr(task.source, name):
            if key not in (
                allowed := (*task.expected.keys, *WIDTHS, *["value"] * (name == "labels"))
            ):
                raise InputError(f"`{name}` has {quoted(key)}. {suggestion(str(key), allowed)}")
    constants = {key: as_text(label) for key, label in task.source.set.items()}
    if "sex" in task.expected.keys and "sex" not in table.keys and (sex := sex_in_name(sheet.name)):
        constants.setdefault("sex", sex)
    for key, label in constants.items():
        if key in table.keys and len(table.keys[key].labels) > 1:
            raise InputError(
                f"it has several labels of {key}, so `set` cannot give it one. Use `where`."
            )
        table.keys[key] = Coded.constant(label, len(table.values))
    _fill_in_totals(table)
    for key in list(table.keys):
        cells = table.keys[key].map(unguard) if sheet.is_text else table.keys[key]
        given = {as_text(k): as_text(v) for k, v in task.source.labels.get(key, {}).items()}
        if key == "age" and not given:
            given = _age_codes(cells, keys, sheet, task)
        cells = cells.map({label: given.get(label, label) for label in cells.labels}.get)
        _give_meanings(table, key, cells, keys, task)
    _scale(table, sheet, task)


def _fill_in_totals(table: Long) -> None:
    """A row that says "Total" under one key is a total over the keys that it leaves blank too."""
    blank = [key for key, cells in table.keys.items() if "" in cells.labels and key not in WIDTHS]
    for key in blank:
        cells = table.keys[key]
        is_total = np.any([its.where(words.is_total) for its in table.keys.values()], axis=0)
        codes = np.where(
            is_total & cells.where(lambda label: not label), len(cells.labels), cells.codes
        )
        table.keys[key] = Coded(codes, [*cells.labels, "Total"]).map(str).take(slice(None))


def _give_meanings(table: Long, key: str, cells: Coded, keys: KeyColumns, task: Task) -> None:
    if key in WIDTHS:
        if strange := [label for label in cells.labels if label and whole_number(label) is None]:
            raise InputError(f"its {key} is {quoted(strange[0])}; give a whole number of years.")
        table.keys[key] = cells.map(whole_number)
        return
    senses = dict(zip(cells.labels, meanings(key, cells.labels), strict=True))
    if key == "region" and len(senses) > 1 and task.adds_up_regions:
        senses |= {
            label: Special.TOTAL for label in senses if words.is_total(label) and len(label) > 2
        }
    strange = [label for label, sense in senses.items() if isinstance(sense, Unreadable)]
    column = keys.sources[key][0].reference if keys.sources.get(key) else key
    if key == "year" and len(strange) == len(senses) == 1 and task.source.where:
        task.notes.append(f"the year {quoted(strange[0])} is a code, and is left out.")
        del table.keys[key]
    elif key == "year" and len(strange) == len(senses) and all(map(str.isdecimal, strange)):
        raise task.ask(
            f"its years are codes: {listed(strange)}. Look up which one you need, and choose it.",
            where={column: int(strange[-1])},
        )
    elif "" in strange:
        row = cells.where(lambda label: not label).argmax()
        raise InputError(f"a row has a value but no {key} ({table.place(row, [key])}). Fill it in.")
    elif strange and key not in TEXT_KEYS:
        raise task.ask(
            f"the {key} {listed(strange)} is not understood. Say what it means, or leave its rows"
            " out with `where`.",
            labels={key: {strange[0]: _EXAMPLES.get(key, 1)}},
        )
    else:
        table.keys[key] = cells.map(senses.__getitem__)


def _age_codes(cells: Coded, keys: KeyColumns, sheet: Sheet, task: Task) -> dict[str, str]:
    """Small whole numbers under a name such as "age group" number the groups, and are not ages."""
    name = words.squeezed(keys.sources["age"][0].name) if keys.sources.get("age") else ""
    numbers = sorted(int(label) for label in cells.labels if label.isdecimal())
    if not re.search("gr(ou|u)?p", name) or len(numbers) < len(cells.labels) or numbers[-1] > 25:
        return {}
    if name == "agegrp" and (sheet.find("SUMLEV") or sheet.find("TOT_POP")):
        task.notes.append("AGEGRP is read as the US Census Bureau's code for five-year groups.")
        return _CENSUS_AGES
    if len(numbers) > 5 and numbers[-1] - numbers[0] == len(numbers) - 1:
        raise task.ask(
            f"its age groups are numbered, from {numbers[0]} to {numbers[-1]}. Say what each"
            " means.",
            labels={"age": {str(numbers[0]): "0-4", str(numbers[1]): "5-9"}},
        )
    return {}


def _scale(table: Long, sheet: Sheet, task: Task) -> None:
    if task.source.scale is not None:
        table.values = table.values * task.source.scale
        return
    said = [sheet.title, *(column.name for column in sheet.columns)]
    units = [
        c for c in sheet.columns if words.squeezed(c.name) in ("unit", "units", "scalarfactor")
    ]
    said += [column.text[0] for column in units if len(column.text.labels) <= 2]
    pattern, scale = (_THOUSANDS, 1000) if task.counts_people else (_PER_1000, 0.001)
    found = pattern.search(" ".join(said).casefold())
    if found and task.expected.kind is not Kind.SHAPE and task.expected.value not in ("e0", "tfr"):
        raise task.ask(
            f"it says {quoted(found[0])}. Give the factor that turns its values into"
            f" {'persons' if task.counts_people else 'rates per person'}, or 1 to keep them.",
            scale=scale,
        )
    sample = table.values[:2000]
    if (
        task.expected.regions_add_up
        and (sample.round(3) == sample).all()
        and (sample.round(2) != sample).mean() > 0.6
    ):
        task.warnings.append(
            "its counts have three decimals, as thousands do. If they are thousands, add"
            " scale = 1000; if not, scale = 1 ends this warning."
        )
