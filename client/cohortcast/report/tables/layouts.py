"""Headings and layouts that many tables share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.names import age_labels
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table

SEX_TITLES = {"male": "Males", "female": "Females", "both": "Total"}
ALL_AGES = Heading("All ages", key="all", is_total=True)


def sexes(over: str = "", key: str = "", year: int | None = None) -> list[Heading]:
    """Males, females and total, whose keys are those of `SEX_TITLES` after `key`."""
    return [
        Heading(title, over, f"{key} {sex}".strip(), year=year, is_total=sex == "both")
        for sex, title in SEX_TITLES.items()
    ]


def sex_columns(counts: Numbers, over: str = "", key: str = "") -> list[tuple[Heading, Numbers]]:
    """Of (area, year, males | females | both)."""
    return list(zip(sexes(over, key), np.moveaxis(counts, -1, 0), strict=True))


def years_across(years: Sequence[int], decimals: int = 0) -> list[Heading]:
    return [Heading(str(year), year=year, decimals=decimals) for year in years]


def age_rows(ages: Sequence[int]) -> list[Heading]:
    return [Heading(label) for label in age_labels(ages)]


def by_age(
    figures: Figures, table: str, column: str, whole: Numbers, years: Sequence[int]
) -> tuple[list[Heading], Numbers]:
    """`rounded_ages` of a column of a table."""
    if not figures.has(table):
        return [], np.empty((*whole.shape[:2], 0, 3))
    found = figures.exact(table, adds_up=True, year=years, age=None, sex=SEXES)
    return rounded_ages(figures, found.labels["age"], found.arrays[column], whole)


def rounded_ages(
    figures: Figures, ages: list[int], exact: Numbers, whole: Numbers
) -> tuple[list[Heading], Numbers]:
    """Rows of ages and of all ages, and their (area, year, age, males | females | both).

    `exact` is (area, year, age, sex), and `whole` the rounded (area, year, sex) that it adds up to.
    """
    if not ages:
        return [], np.empty((*whole.shape[:2], 0, 3))
    cells = figures.parts(exact, whole)
    if figures.open_age in ages:
        last = ages.index(figures.open_age)
        cells[:, :, last] = cells[:, :, last:].sum(axis=2)
        cells, ages = cells[:, :, : last + 1], ages[: last + 1]
    return [*age_rows(ages), ALL_AGES], with_total(cells)


def with_total(cells: Numbers) -> Numbers:
    """(area, year, row, ...), with the sum of the rows as a last one."""
    return np.concatenate([cells, cells.sum(axis=2, keepdims=True)], axis=2)


def by_year_and_sex(
    figures: Figures, kind: str, title: str, stub: str, rows: Sequence[Heading], cells: Numbers
) -> Table:
    """A table of (area, year of `across`, row, males | females | both)."""
    columns = [each for year in figures.across for each in sexes(str(year), str(year), year)]
    values = np.moveaxis(cells, 1, 2).reshape(len(cells), len(rows), len(columns))
    return figures.table(kind, title, "people", stub, rows, columns, values)


def age_table(
    figures: Figures, kind: str, title: str, table: str, column: str, whole: Numbers
) -> Table:
    """Ages down, and years and sexes across. `whole` is for all the result's years."""
    rows, cells = by_age(figures, table, column, whole[:, figures.at_across], figures.across)
    return by_year_and_sex(figures, kind, title, "Age", rows, cells)


def area_rows(figures: Figures) -> list[Heading]:
    """Children stand under their parent, by name. One whose parent is not listed has its label."""
    areas, depths, rows = figures.areas, dict[int, int](), []
    parents = areas.parents[figures.chosen].tolist()
    heads = set(parents)
    for area, parent in zip(figures.chosen.tolist(), parents, strict=True):
        depths[area] = depths.get(parent, -1) + 1
        is_plain = depths[area] and not areas.labels[area].endswith(f"({areas.codes[area]})")
        text = areas.names[area] if is_plain else areas.labels[area]
        rows.append(Heading(text, area=area, depth=depths[area], is_total=area in heads))
    return rows


def area_table(
    figures: Figures,
    kind: str,
    title: str,
    unit: str,
    columns: Sequence[Heading],
    values: Numbers,
    **more: Any,
) -> Table:
    """One table of (area, column), with the chosen areas down the side."""
    rows = figures.once(("rows", figures.chosen.tobytes()), lambda: area_rows(figures))
    return figures.table(kind, title, unit, "Region", rows, columns, values[None], areas=[], **more)


def bounds(columns: Sequence[str], decimals: int) -> Iterator[Heading]:
    """Headings for those of these columns that bound an interval, such as lo80."""
    for name in columns:
        if side := {"lo": "Lower", "hi": "Upper"}.get(name[:2]):
            yield Heading(side, f"{name[2:]}% interval", name, decimals=decimals)


def fan(title: str, unit: str, lines: dict[str, str], columns: Sequence[str]) -> Lines:
    levels = sorted((name[2:] for name in columns if name.startswith("lo")), key=float)
    bands = [(f"{level}% interval", f"lo{level}", f"hi{level}") for level in reversed(levels)]
    return Lines(title, unit, lines, bands)


def flow_note(figures: Figures, what: str) -> str:
    step = figures.source.step
    return f"{what} are for the {'year' if step == 1 else f'{step} years'} from the date shown."
