"""A pyramid or a fan chart in one call, drawn with Matplotlib."""

from __future__ import annotations

import io
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cohortcast.report.cubes import cube, value_columns
from cohortcast.report.names import age_labels, name_of
from cohortcast_proto.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from cohortcast.result import Result

# From Okabe and Ito's palette, which the colour-blind can tell apart.
_BLUE, _ORANGE = "#0072B2", "#E69F00"
_SEXES = ("female", "male")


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


def pyramid(result: Result, region: str | None, year: int | None, scenario: str | None) -> Chart:
    place, title = _place(result, "population", region, scenario)
    found = cube(result, "population", ["population"], **place, year=None, sex=_SEXES, age=None)
    years, people = found.labels["year"], found.arrays["population"][0, 0] * [[1], [-1]]
    year = _chosen("year", year, years, years[-1])
    ages, axes = np.arange(people.shape[-1]), _axes(f"{title}, {year}", "People", "Age")
    edges = np.arange(len(ages) + 1) - 0.5
    for sex, (label, colour) in reversed(list(enumerate([("Females", _ORANGE), ("Males", _BLUE)]))):
        axes.barh(ages, people[years.index(year), sex], 0.9, color=colour, label=label)
    for sex in range(2 * (year != years[0])):
        label = str(years[0]) if sex else ""
        axes.stairs(people[0, sex], edges, orientation="horizontal", color="black", label=label)
    bounds = value_columns(result, "intervals")[2:4]
    band = cube(
        result, "intervals", bounds, **place, year=[year], measure=["age-sex"], sex=_SEXES, age=None
    )
    if band.labels["age"]:
        low, high = ((band.arrays[name][0, 0, 0, 0] * [[1], [-1]]).ravel() for name in bounds)
        axes.hlines(np.tile(ages, 2), low, high, "#444444", label=f"{bounds[0][2:]}% interval")
    every = slice(None, None, max(len(ages) // 20, 1))
    axes.set_yticks(ages[every], age_labels(found.labels["age"])[every])
    axes.set_xlim(np.array([-1, 1]) * max(map(abs, axes.get_xlim())))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):,.12g}"))
    axes.xaxis.set_major_locator(MaxNLocator(6, symmetric=True))
    axes.legend(frameon=False)
    return Chart(axes.figure)  # type: ignore[arg-type]


def fan_chart(result: Result, measure: str, region: str | None, scenario: str | None) -> Chart:
    table = "intervals" if "intervals" in result.tables else result.tables[0]
    place, title = _place(result, table, region, scenario)
    name = name_of(measure, result.settings.get("step", 1))
    axes = _axes(
        f"{title}: {name.title[0].lower()}{name.title[1:]}", "Year", name.unit.capitalize()
    )
    columns = value_columns(result, "intervals")
    bands = cube(result, "intervals", columns, **place, measure=[measure], sex=[None], year=None)
    years, pairs = (
        bands.labels["year"],
        sorted(
            zip(columns[2::2], columns[3::2], strict=True), key=lambda pair: -float(pair[0][2:])
        ),
    )
    for depth, pair in enumerate(pairs if years else ()):
        low, high = (bands.arrays[bound].ravel() for bound in pair)
        shade = 0.15 + 0.35 * depth / len(pairs)
        axes.fill_between(
            years, low, high, color=_BLUE, alpha=shade, lw=0, label=f"{pair[0][2:]}% interval"
        )
    years, line, label = _line(result, measure, place) or (
        years,
        bands.arrays.get("median"),
        "Median",
    )
    if not years:
        known = [*value_columns(result, "totals"), *value_columns(result, "indicators")]
        raise InputError(
            f"This result has no measure {quoted(measure)}. {suggestion(measure, known)}"
        )
    axes.plot(years, np.ravel(line), color=_BLUE, lw=2, label=label)  # type: ignore[arg-type]
    axes.margins(x=0)
    axes.grid(axis="y", color="#e4e4e4")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    axes.legend(frameon=False)
    return Chart(axes.figure)  # type: ignore[arg-type]


def _line(
    result: Result, measure: str, place: dict[str, list[str]]
) -> tuple[list[int], Any, str] | None:
    table = next(
        (t for t in ("totals", "indicators") if measure in value_columns(result, t)), "derived"
    )
    column, keys = ("value", {"measure": [measure]}) if table == "derived" else (measure, {})
    found = cube(result, table, [column], **place, **keys, year=None)
    return (
        (found.labels["year"], found.arrays[column], "Central path")
        if found.labels["year"]
        else None
    )


def _place(
    result: Result, table: str, region: str | None, scenario: str | None
) -> tuple[dict[str, list[str]], str]:
    """The keys of the region and scenario to draw, and a title for them."""
    if table not in result.tables:
        raise InputError(f'This chart needs the table "{table}". Add it to output.tables.')
    scenarios = cube(result, table, [], scenario=None).labels["scenario"]
    tops = cube(result, table, [], level=[0], region=None).labels["region"]
    if region is None and len(tops) > 1:
        raise InputError(
            f"This result has {len(tops):,} regions at the top. Choose one with region=."
        )
    region = _chosen(
        "region", region, cube(result, table, [], region=None).labels["region"], tops[0]
    )
    scenario = _chosen(
        "scenario", scenario, scenarios, "main" if "main" in scenarios else scenarios[0]
    )
    title = result.settings.get("title", "Projection") if region == "total" else region
    return {"region": [region], "scenario": [scenario]}, title + (
        f" ({scenario})" if len(scenarios) > 1 else ""
    )


def _chosen(key: str, wanted: Any, known: list[Any], usual: Any) -> Any:
    if wanted is not None and wanted not in known:
        raise InputError(
            f"This result has no {key} {quoted(wanted)}. {suggestion(str(wanted), map(str, known))}"
        )
    return usual if wanted is None else wanted


def _axes(title: str, across: str, up: str) -> Axes:
    axes = Figure((7, 4.5), layout="constrained").add_subplot(xlabel=across, ylabel=up)
    axes.set_title(title, loc="left", weight="bold", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    return axes
