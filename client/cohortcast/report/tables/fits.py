"""What the run learnt from the past: forecasts, local levels and migration rates."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts
from cohortcast_proto.measures import Measure

_FORECASTS = {"e0": Measure("Life expectancy at birth", "years", 1)}
_COUNTS = {"children": "Children under 5, for births"}
_FACTOR_NOTE = (
    "Counts are yearly means, and expected is what the given rates imply. The factor multiplies"
    " those rates; where counts are small it leans on that of the region above."
)


def _of(group: str | None) -> str:
    return "" if group is None else f", group {group}"


def forecasts(figures: Figures) -> Iterator[Table]:
    found = figures.exact("forecasts", year=None, measure=None, group=None, sex=None)
    order = np.argsort(found.labels["year"])
    rows = [Heading(str(year), year=year) for year in sorted(found.labels["year"])]
    keys = (enumerate(found.labels[key]) for key in ("measure", "group", "sex"))
    for (m, measure), (g, group), (s, sex) in itertools.product(*keys):
        title, unit, decimals = _FORECASTS.get(measure) or figures.name(measure)
        title += (f", {sex}s" if sex else "") + _of(group)
        lines = {"observed": "Observed", "forecast": "Forecast"}
        columns = [
            *(Heading(text, key=key, decimals=decimals) for key, text in lines.items()),
            *layouts.bounds(list(found.arrays), decimals),
        ]
        values = np.stack([found.arrays[each.key][:, order, m, g, s] for each in columns], axis=-1)
        chart = layouts.fan(title, unit, dict(reversed(lines.items())), list(found.arrays))
        table = figures.table(
            "forecasts",
            f"{title}: history and forecast",
            unit,
            "Year",
            rows,
            columns,
            values,
            charts=[chart],
        )
        yield table.without_years(set(figures.years) - set(figures.down))


def _calibrated(figures: Figures) -> Iterator[tuple[str, dict[str, Numbers]]]:
    """For births and deaths of each group, each column of `calibration` by area."""
    found = figures.exact("calibration", year=None, measure=None, group=None)
    keys = (enumerate(found.labels[key]) for key in ("measure", "group"))
    for (m, measure), (g, group) in itertools.product(*keys):
        columns = {name: array[:, -1, m, g] for name, array in found.arrays.items()}
        yield _COUNTS.get(measure, measure.title()) + _of(group), columns


def _fit_columns(over: str = "") -> list[Heading]:
    return [
        Heading(name.title(), over, name, decimals=3 * (name == "factor"))
        for name in ("observed", "expected", "factor")
    ]


def calibration(figures: Figures) -> Iterator[Table]:
    if fitted := dict(_calibrated(figures)):
        columns, rows = _fit_columns(), [Heading(text) for text in fitted]
        values = np.array([[its[each.key] for each in columns] for its in fitted.values()])
        title = "Levels of fertility and mortality, fitted to observed counts"
        yield figures.table(
            "fits",
            title,
            "",
            "Count",
            rows,
            columns,
            np.moveaxis(values, -1, 0),
            period="",
            notes=[_FACTOR_NOTE],
        )


def factors_by_area(figures: Figures) -> Iterator[Table]:
    if fitted := dict(_calibrated(figures)):
        columns = [each for over in fitted for each in _fit_columns(over)]
        values = np.stack([fitted[each.over][each.key] for each in columns], axis=1)
        title = "Levels of fertility and mortality by region, fitted to observed counts"
        yield layouts.area_table(
            figures, "fits", title, "", columns, values, period="", notes=[_FACTOR_NOTE]
        )


def migration_rates(figures: Figures) -> Iterator[Table]:
    """Those of the first year that the result has."""
    years = figures.once(
        "years of migration", lambda: figures.source.cube("migration_rates", [], year=None)
    )
    first = sorted(years.labels["year"])[:1]
    found = figures.exact("migration_rates", year=first, age=None, group=None, sex=SEXES)
    rows = layouts.age_rows(found.labels["age"])
    for place, group in enumerate(found.labels["group"]):
        title, unit = f"Fitted net migration by age and sex{_of(group)}", "% of survivors a year"
        columns = [Heading(layouts.SEX_TITLES[sex], key=sex, decimals=1) for sex in SEXES]
        chart = Lines(title, unit, {each.key: each.text for each in columns})
        values = 100 * found.arrays["rate"][:, 0, :, place]
        yield figures.table(
            "fits", title, unit, "Age", rows, columns, values, period=str(*first), charts=[chart]
        )
