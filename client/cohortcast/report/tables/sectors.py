"""Pupils and teachers, households and dwellings, workers, and the user's own counts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts


def _by_sex(figures: Figures, table: str, measure: str, over: str) -> list[tuple[Heading, Numbers]]:
    """Columns for each sex and the total, whose key is the measure; or for the total alone."""
    if not figures.has(table):
        return [figures.column(measure, over)]
    *sexes, (total, both) = layouts.sex_columns(figures.by_sex(table, measure), over, measure)
    return [*sexes, (total._replace(key=measure), both)]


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
    if not figures.has("education"):
        return
    found = figures.exact(
        "education", adds_up=True, year=figures.across, school_level=None, sex=SEXES
    )
    rows = [*map(Heading, found.labels["school_level"]), Heading("All levels", is_total=True)]

    def with_total(exact: Numbers, whole: Numbers) -> Numbers:
        levels = figures.parts(exact, whole[:, figures.at_across])
        return np.concatenate([levels, levels.sum(axis=2, keepdims=True)], axis=2)

    pupils = with_total(found.arrays["pupils"], figures.by_sex("education", "pupils"))
    yield layouts.by_year_and_sex(
        figures, "schools", "Pupils by level and sex", "Level", rows, pupils
    )
    teachers = with_total(
        found.arrays["teachers"].sum(axis=-1, keepdims=True), figures.measure("teachers")[..., None]
    )
    years, values = layouts.years_across(figures.across), teachers[..., 0].swapaxes(1, 2)
    yield figures.table("schools", "Teachers by level", "people", "Level", rows, years, values)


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
        title, heads = (
            "Heads of household by age and sex",
            figures.by_sex("households", "households"),
        )
        yield layouts.age_table(figures, "households", title, "households", "households", heads)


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
        whole = figures.by_sex("labour", name)
        yield layouts.age_table(figures, "labour", f"{title} by age and sex", "labour", name, whole)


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
            yield layouts.without_empty_ages(table)
