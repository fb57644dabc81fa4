"""A pyramid or a fan chart in one call, drawn with Matplotlib."""

from __future__ import annotations

import io
import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cohortcast.report import drawing
from cohortcast.report.areas import Areas
from cohortcast.report.figures import SEXES
from cohortcast.report.names import age_labels, capital, lower
from cohortcast.report.source import Numbers, Source
from cohortcast.report.tables.layouts import fan
from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_proto.measures import measure_named


class Chart:
    """It shows in a notebook. `figure` is its Matplotlib figure, for further changes."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """As SVG, PNG or PDF, by the ending of its name."""
        self.figure.savefig(path, dpi=200)

    def _repr_svg_(self) -> str:
        self.figure.savefig(text := io.StringIO(), format="svg")
        return text.getvalue()


def pyramid(source: Source, region: str | None, year: int | None, scenario: str | None) -> Chart:
    if "population" not in source.rows:
        raise InputError('This chart needs the table "population". Add it to output.tables.')
    place, title = _place(source, region, scenario)
    years = source.outline.years
    year = _chosen("year", year, years, years[-1])
    keys: dict[str, Any] = {**place, "age": None, "sex": SEXES}
    found = source.cube("population", ["population"], year=sorted({years[0], year}), **keys)
    people = found.arrays["population"][:, 0, 0]
    axes = _axes(f"{title}, {year}", "People", "Age")
    outline = (str(years[0]), people[0]) if len(people) > 1 else None
    bounds = source.value_columns("intervals")[2:4]
    band = source.cube("intervals", bounds, year=[year], measure=["age-sex"], **keys)
    interval = None
    if band.labels["age"]:
        low, high = (band.arrays[name][0, 0, 0, 0] for name in bounds)
        interval = f"{bounds[0][2:]}% interval", low, high
    drawing.pyramid(axes, age_labels(found.labels["age"]), people[-1], outline, interval)
    axes.legend(frameon=False)
    return Chart(axes.figure)  # type: ignore[arg-type]


def fan_chart(source: Source, measure: str, region: str | None, scenario: str | None) -> Chart:
    place, title = _place(source, region, scenario)
    keys = {**place, "year": source.outline.years}
    columns = source.value_columns("intervals")
    found = source.cube("intervals", columns, **keys, measure=[measure], sex=[None]).arrays
    series = {name: array.ravel() for name, array in found.items()}
    series["central"] = _central_path(source, measure, keys)
    series = {name: values for name, values in series.items() if np.isfinite(values).any()}
    if not series:
        known = [*source.value_columns("totals"), *source.value_columns("indicators")]
        raise InputError(
            f"This result has no measure {quoted(measure)}. {suggestion(measure, known)}"
        )
    name = measure_named(measure, source.step)
    line = {"central": "Central path"} if "central" in series else {"median": "Median"}
    axes = _axes(f"{title}: {lower(name.title)}", "Year", capital(name.unit))
    drawing.lines(axes, source.outline.years, series, fan(name.title, name.unit, line, columns))
    axes.legend(frameon=False)
    return Chart(axes.figure)  # type: ignore[arg-type]


def _central_path(source: Source, measure: str, keys: dict[str, Any]) -> Numbers:
    for table in ("totals", "indicators"):
        if measure in source.value_columns(table):
            return source.cube(table, [measure], **keys).arrays[measure].ravel()
    return source.cube("derived", ["value"], **keys, measure=[measure]).arrays["value"].ravel()


def _place(source: Source, region: str | None, scenario: str | None) -> tuple[dict[str, Any], str]:
    """The keys of the region and scenario to draw, and a title for them."""
    areas, scenarios = Areas(source), source.outline.scenarios
    area = 0 if region is None else areas.find(region)
    if areas.codes[area] is None:
        raise InputError(
            f"This result has {areas.levels.count(0):,} top regions. Choose one with region=."
        )
    usual = "main" if "main" in scenarios else scenarios[0]
    scenario = _chosen("scenario", scenario, scenarios, usual)
    title = areas.labels[area] or source.settings.get("title", "Projection")
    place = {"region": [areas.codes[area]], "scenario": [scenario]}
    return place, title + (f" ({scenario})" if len(scenarios) > 1 else "")


def _chosen(key: str, wanted: Any, known: list[Any], usual: Any) -> Any:
    if wanted is not None and wanted not in known:
        raise InputError(
            f"This result has no {key} {quoted(wanted)}. {suggestion(str(wanted), map(str, known))}"
        )
    return usual if wanted is None else wanted


def _axes(title: str, across: str, up: str) -> Axes:
    axes = Figure((7, 4.5), layout="constrained").add_subplot(xlabel=across, ylabel=up)
    axes.set_title(title, loc="left", weight="bold", parse_math=False)
    return axes
