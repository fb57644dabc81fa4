"""One setting's number, years or table, checked against its rule and made into grids."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection

import numpy as np
import pyarrow as pa

from cohortcast_kernel.arrays import SEXES, Floats, Ints
from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_proto.settings import Rule
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs import columns, parts
from cohortcast_server.inputs.cells import PAIR, Cells, arrange
from cohortcast_server.inputs.grid import Grid, place, shown
from cohortcast_server.inputs.spellings import folded

# By scenario; None stands for all of them.
Grids = dict[str | None, Grid]

KEYS = ("scenario", "region", "origin", "destination", "draw", "year", "sex", "age", "duration")
_AXES = (("scenario",), ("region", PAIR), ("draw",), ("year",), ("sex",), ("age", "duration"))


def from_numbers(setting: str, given: pb.Input, rule: Rule) -> Grid:
    """From a number, or from a number for each of some years."""
    years = sorted(given.by_year.values)
    if given.HasField("by_year") and not years:
        raise InputError(f"{setting} has no years. Give at least one, as in {{ 2030 = 1.5 }}.")
    if years and not 0 <= years[0] <= years[-1] <= columns.LAST_YEAR:
        raise InputError(f"{setting} has a year outside 0-{columns.LAST_YEAR}.")
    if rule.words:
        raise InputError(f"{setting} is a number; it must be one of {listed(rule.words)}.")
    values = np.array([given.by_year.values[year] for year in years] or given.number)
    cells = _checked(setting, Cells({"year": years} if years else {}, values), rule)
    return _grids(setting, cells, {}, "")[None]


def from_table(setting: str, table: pa.Table, rule: Rule, group_name: str | None = None) -> Grids:
    """`group_name` is that of [groups]. Without that section, `group` is no key."""
    refuse_misspelt_columns(setting, table, _known_columns(rule, group_name))
    table, part_keys = parts.keyed(setting, table, rule, group_name)
    _require_keys(setting, table.schema.names, rule)
    if not part_keys:
        return _from_rows(setting, table, rule)
    plain = dataclasses.replace(
        rule, keys=" ".join(key for key in rule.keys.split() if key.rstrip("!") not in part_keys)
    )
    by_scenario: dict[str | None, list[Grid]] = {}
    for labels, rows in parts.split(setting, table, part_keys):
        try:
            grids = _from_rows(setting, rows, plain)
        except InputError as error:
            named = f"{setting} ({place(shown(labels)).removeprefix(' at ')})"
            raise type(error)(*(it.replace(setting, named, 1) for it in error.faults)) from None
        for scenario, grid in grids.items():
            by_scenario.setdefault(scenario, []).append(dataclasses.replace(grid, part_of=labels))
    return {scenario: parts.whole(grids, rule) for scenario, grids in by_scenario.items()}


def _from_rows(setting: str, table: pa.Table, rule: Rule) -> Grids:
    names = table.schema.names
    keys = [name for name in KEYS if name in names]
    if ("origin" in keys or "destination" in keys) != ("origin" in rule.allowed):
        raise InputError(f"{setting} is not a table of moves; remove its origin and destination.")
    value_column = _value_column(setting, table, rule)
    values = _values(setting, table[value_column], rule)
    cells = _checked(setting, arrange(setting, table, keys, values, rule), rule)
    widths = {
        key: _widths(setting, table, name, cells.labels[key])
        for name, key in columns.WIDTHS.items()
        if key in cells.labels and name in names
    }
    return _grids(setting, cells, widths, value_column)


def refuse_misspelt_columns(setting: str, table: pa.Table, known: Collection[str]) -> None:
    """Passing over "Region" or "yearWidth" would change the numbers."""
    names = table.schema.names
    if not (strange := [name for name in names if name not in known]):
        return
    meanings = _by_stem(tuple(known))
    faults = [
        f"{setting} has the column {quoted(name)}. Name it {quoted(meant)}, or remove it."
        for name in strange
        if (meant := meanings.get(folded(name).removesuffix("s"))) and meant not in names
    ]
    if faults:
        raise InputError(*faults)


@functools.lru_cache(maxsize=256)
def _by_stem(known: tuple[str, ...]) -> dict[str, str]:
    return {folded(name).removesuffix("s"): name for name in known}


def _known_columns(rule: Rule, group_name: str | None) -> list[str]:
    own = [key for key in rule.allowed if key != parts.GROUP]
    return [*KEYS, *columns.WIDTHS, *own, *([group_name, parts.GROUP] if group_name else [])]


def unused_columns(table: pa.Table, grid: Grid, group_name: str | None) -> list[str]:
    """Those of the columns of `table` that had no part in making `grid`."""
    names = table.schema.names
    used = {*KEYS, *grid.part_keys, grid.value_column}
    used |= {group_name, parts.GROUP} if group_name else set()
    used |= {width for width, key in columns.WIDTHS.items() if key in names}
    return [name for name in names if name not in used]


def _require_keys(setting: str, keys: list[str], rule: Rule) -> None:
    if missing := [key for key in rule.required if key not in keys]:
        raise InputError(
            f"{setting} is not given by {' or '.join(missing)}. It must be a table with the"
            f" columns {', '.join(rule.required)} and its values."
        )


def _value_column(setting: str, table: pa.Table, rule: Rule) -> str:
    own = setting.rpartition(".")[2]
    names = rule.columns if "origin" in rule.allowed else (own, *rule.columns)
    named = [name for name in names if name in table.schema.names]
    if "origin" in rule.allowed and len(named) != 1:
        raise InputError(f'{setting} needs one value column, named "people" or "rate".')
    if named:
        return named[0]
    others = [
        field.name
        for field in table.schema
        if field.name not in (*KEYS, *columns.WIDTHS)
        and not pa.types.is_null(field.type)
        and columns.is_number(field.type) != bool(rule.words)
    ]
    if len(others) != 1:
        found = f"could have its values in any of {listed(others)}" if others else "has no values"
        raise InputError(f"{setting} {found}. Name the column that holds them {quoted(own)}.")
    return str(others[0])


def _values(setting: str, column: pa.ChunkedArray, rule: Rule) -> Floats:
    if rule.words:
        words, codes = columns.texts(setting, "value", column)
        if strange := [word for word in words if word not in rule.words]:
            hint = suggestion(strange[0], rule.words)
            raise InputError(f"{setting} holds {quoted(strange[0])}. {hint}")
        return np.array([rule.words[word] for word in words])[codes]
    if not columns.is_number(column.type):
        raise InputError(f"The values of {setting} are not numbers. Remove any text among them.")
    return columns.numbers(column)


def _checked(setting: str, cells: Cells, rule: Rule) -> Cells:
    """Without the keys that the setting has no use for, and with both sexes."""
    _require_keys(setting, [*cells.labels, *KEYS[2:4] * (PAIR in cells.labels)], rule)
    _require_range(setting, cells, rule)
    labels, values = dict(cells.labels), cells.values
    for key in [key for key in labels if key != PAIR and key not in rule.allowed]:
        if len(labels[key]) > 1:
            raise InputError(
                f"{setting} has values for {len(labels[key]):,} labels of {key}, but cannot vary by"
                f" {key}. Keep the rows of one. It may vary by {', '.join(rule.allowed)}."
            )
        values = values.squeeze(list(labels).index(key))
        del labels[key]
    if len(labels.get("sex", SEXES)) == 1:
        absent = SEXES[1 - SEXES.index(labels["sex"][0])]
        if not rule.one_sex:
            raise InputError(
                f'{setting} has no rows for sex="{absent}". Add them, or leave the column out.'
            )
        both = [values, np.full_like(values, np.nan)][:: 1 if absent == "male" else -1]
        values, labels["sex"] = np.concatenate(both, list(labels).index("sex")), list(SEXES)
    return Cells(labels, values)


def _require_range(setting: str, cells: Cells, rule: Rule) -> None:
    values = cells.values
    if rule.lowest <= values.min() and values.max() <= rule.highest:
        return
    finite = np.isfinite(values)
    blank = cells.absent_years() if rule.absent_years else np.isnan(values) & rule.gaps
    blank &= finite.any()
    within = f"{rule.what} must lie in [{rule.lowest:g}, {rule.highest:g}]."
    too_low = "cannot be negative." if rule.lowest == 0 else ""
    kinds = [
        (~finite & ~blank, f"every cell needs a finite number. Fill it in{rule.zero_advice}."),
        (
            finite & (values < rule.lowest),
            f"{rule.what} {too_low} Look for a stray sign or a code for missing."
            if too_low
            else f"{within} {rule.if_too_high if rule.lowest < 0 else ''}",
        ),
        (finite & (values > rule.highest), f"{within} {rule.if_too_high}"),
    ]
    faults = []
    for broken, advice in kinds:
        if count := int(broken.sum()):
            index = np.unravel_index(broken.argmax(), broken.shape)
            value = "missing" if np.isnan(values[index]) else f"{values[index]:g}"
            more = f" (and in {count - 1:,} more rows)" if count > 1 else ""
            faults.append(f"{setting} is {value}{cells.place(index)}{more}; {advice}".rstrip())
    if faults:
        raise InputError(*faults)


def _widths(setting: str, table: pa.Table, name: str, labels: list[int]) -> Ints:
    """The width of each year or age, with 0 where none is given."""
    key, column = columns.WIDTHS[name], table[name]
    if column.null_count == len(column):
        return np.zeros(len(labels), np.int64)
    given = columns.numbers(column) if columns.is_number(column.type) else np.full(len(column), -1)
    given = np.nan_to_num(given, nan=0.0)
    if not ((given >= 0) & (given <= columns.LAST_YEAR) & (given == np.floor(given))).all():
        raise InputError(f"The {name} column of {setting} must hold whole numbers of years.")
    codes, widths = columns.key(setting, key, table[key]).codes, np.zeros(len(labels), np.int64)
    widths[codes] = given
    if (differs := widths[codes] != given).any():
        raise InputError(
            f"{setting} has more than one {name} for {key}={labels[codes[differs.argmax()]]}."
            " Use the same groups throughout the table."
        )
    gaps = np.diff(labels) - widths[:-1]
    misfits = (gaps < 0) | ((gaps > 0) & (widths[:-1] > 0) & (key == "age"))
    if misfits.any():
        at = int(misfits.argmax())
        rule = "Periods must not overlap. Give a rolling mean its middle year."
        rule = "Groups must not overlap, and no age may be left out." if key == "age" else rule
        raise InputError(
            f"In {setting}, {key}={labels[at]} has a width of {widths[at]}, but the next {key} is"
            f" {labels[at + 1]}. {rule}"
        )
    return widths


def _grids(setting: str, cells: Cells, widths: dict[str, Ints], value_column: str) -> Grids:
    labels = cells.labels
    if "age" in labels and "duration" in labels:
        raise InputError(f"{setting} has both age and duration. Keep one.")
    order = [next((key for key in names if key in labels), None) for names in _AXES]
    values = cells.values.transpose([list(labels).index(key) for key in order if key])
    values = values[tuple(slice(None) if key else None for key in order)]
    regions, destinations = labels.get("region"), None
    if PAIR in labels:
        regions, destinations = ([pair[side] for pair in labels[PAIR]] for side in (0, 1))
    ages = labels.get("age", labels.get("duration"))
    last_width = int(widths["age"][-1]) if "age" in widths else 0
    return {
        scenario: Grid(
            setting,
            values=its.mean(axis=1) if "draw" in labels else its[:, 0],
            regions=tuple(regions) if regions else None,
            years=np.array(labels["year"]) if "year" in labels else None,
            ages=np.array(ages) if ages else None,
            year_widths=np.maximum(widths["year"], 1) if "year" in widths else None,
            closed_at=ages[-1] + last_width if ages and last_width else None,
            draws=its if "draw" in labels else None,
            draw_labels=np.array(labels["draw"]) if "draw" in labels else None,
            destinations=tuple(destinations) if destinations else None,
            value_column=value_column,
        )
        for scenario, its in zip(labels.get("scenario", [None]), values, strict=True)
    }
