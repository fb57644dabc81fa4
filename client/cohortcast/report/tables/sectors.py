"""Pupils and teachers, households and dwellings, workers, and the user's own counts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.source import Cube, Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts


def _by_sex(figures: Figures, table: str, measure: str, over: str) -> list[tuple[Heading, Numbers]]:
    """Columns for each sex and the total, whose key is the measure; or for the total alone."""
    if not figures.has(table):
        return [figures.column(measure, over)]
    *sexes, (total, both) = layouts.sex_columns(figures.by_sex(table, measure), over, measure)
    return [*sexes, (total._replace(key=measure), both)]


def _by_age(figures: Figures, table: str, column: str, who: str) -> Table:
    title, whole = f"{who} by age and sex", figures.by_sex(table, column)
    return _without_empty_ages(layouts.age_table(figures, table, title, table, column, whole))


def _without_empty_ages(table: Table) -> Table:
    """Less the first and the last ages, if nobody counts at them in any area."""
    counts = np.count_nonzero(table.values[:, :-1] > 0, axis=(0, 2)) > 0
    within = np.logical_or.accumulate(counts) & np.logical_or.accumulate(counts[::-1])[::-1]
    return table.keeping([*within.tolist(), True], [True] * len(table.columns))


def _is_projected(figures: Figures, measure: str) -> bool:
    return bool(np.isfinite(figures.measure(measure)).any())


def schools(figures: Figures) -> Iterator[Table]:
    if not _is_projected(figures, "pupils"):
        return
    columns = [
        figures.column("school_age"),
        *_by_sex(figures, "education", "pupils", "Pupils"),
        *map(figures.column, ["teachers", "new_teachers"]),
    ]
    charts = [
        figures.chart("school_age", "pupils", title="Children and pupils"),
        *map(figures.chart, ["teachers", "new_teachers"]),
    ]
    notes = [layouts.flow_note(figures, "New teachers")]
    yield figures.by_year("schools", "Pupils and teachers", "people", columns, charts, notes=notes)
    if figures.has("education"):
        yield from _by_level(figures)


def _by_level(figures: Figures) -> Iterator[Table]:
    found = figures.exact(
        "education", adds_up=True, year=figures.across, school_level=None, sex=SEXES
    )
    levels, at = found.labels["school_level"], figures.at_across
    rows = [*map(Heading, levels), Heading("All levels", is_total=True)]
    by_age = figures.exact(
        "pupils", adds_up=True, year=figures.across, school_level=levels, age=None, sex=SEXES
    )
    for name, who in (("pupils", "Pupils"), ("school_age", "Population of school age")):
        counts = figures.parts(found.arrays[name], figures.by_sex("education", name)[:, at])
        if name == "pupils":
            title, cells = "Pupils by level and sex", layouts.with_total(counts)
            yield layouts.by_year_and_sex(figures, "schools", title, "Level", rows, cells)
        if by_age.labels["age"]:
            yield _by_single_age(figures, who, by_age, name, counts)
    for name in ("teachers", "new_teachers"):
        exact = found.arrays[name].sum(axis=-1, keepdims=True)
        counts = layouts.with_total(figures.parts(exact, figures.measure(name)[:, at, None]))
        yield figures.table(
            "schools",
            f"{figures.name(name).title} by level",
            "people",
            "Level",
            rows,
            layouts.years_across(figures.across),
            counts[..., 0].swapaxes(1, 2),
            notes=[layouts.flow_note(figures, "New teachers")] * (name == "new_teachers"),
        )


def _by_single_age(figures: Figures, who: str, found: Cube, name: str, by_level: Numbers) -> Table:
    """Each level's ages add up to its rounded `by_level`. Those of other levels have no value."""
    order = np.argsort(found.labels["age"])
    cells = figures.parts(found.arrays[name][:, :, :, order], by_level)
    rows = [
        Heading(str(age), level)
        for level in found.labels["school_level"]
        for age in sorted(found.labels["age"])
    ]
    total = by_level.sum(axis=2, keepdims=True)
    cells = np.concatenate([cells.reshape(*cells.shape[:2], len(rows), 3), total], axis=2)
    title, rows = f"{who} by single age and sex", [*rows, layouts.ALL_AGES]
    return layouts.by_year_and_sex(figures, "schools", title, "Age", rows, cells)


def households(figures: Figures) -> Iterator[Table]:
    if not _is_projected(figures, "households"):
        return
    columns = [
        *_by_sex(figures, "households", "households", "Heads of household"),
        *map(figures.column, ["household_size", "dwellings", "new_dwellings"]),
    ]
    charts = [*map(figures.chart, ["households", "household_size", "new_dwellings"])]
    notes = [layouts.flow_note(figures, "New dwellings")]
    yield figures.by_year(
        "households", "Households and dwellings", "", columns, charts, notes=notes
    )
    if figures.has("households"):
        yield _by_age(figures, "households", "households", "Heads of household")


def work(figures: Figures) -> Iterator[Table]:
    if not _is_projected(figures, "labour_force"):
        return
    titles = {"working_age": "Population of working age", "labour_force": "Labour force"}
    columns = [
        *(each for name, over in titles.items() for each in _by_sex(figures, "labour", name, over)),
        figures.column("new_jobs"),
    ]
    title, notes = "Working age and labour force", [layouts.flow_note(figures, "New jobs")]
    charts = [figures.chart(*titles, title=title), figures.chart("new_jobs")]
    yield figures.by_year("labour", title, "people", columns, charts, notes=notes)
    for name, title in titles.items() if figures.has("labour") else ():
        yield _by_age(figures, "labour", name, title)


def other_counts(figures: Figures) -> Iterator[Table]:
    if names := list(figures.source.settings.get("rates", ())):
        columns = [(Heading(name, key=name), figures.measure(name)) for name in names]
        charts = [Lines(name, "number", {name: name}) for name in names]
        yield figures.by_year("rates", "Other counts", "number", columns, charts)
        found = figures.exact(
            "rates", adds_up=True, year=figures.across, name=names, age=None, sex=SEXES
        )
        for place, name in enumerate(names if found.labels["age"] else ()):
            exact = found.arrays["count"][:, :, place]
            total = figures.measure(name)[:, figures.at_across, None]
            sexes = figures.parts(exact.sum(axis=2)[..., None], total)[..., 0]
            rows, cells = layouts.rounded_ages(figures, found.labels["age"], exact, sexes)
            table = layouts.by_year_and_sex(
                figures, "rates", f"{name} by age and sex", "Age", rows, cells
            )
            yield _without_empty_ages(table)
