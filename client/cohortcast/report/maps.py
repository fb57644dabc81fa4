"""A measure by region as classes of colour, for the page and the volume alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cohortcast.report.boundaries import Boundaries
from cohortcast.report.figures import Figures
from cohortcast.report.source import Numbers
from cohortcast.report.table import number, span
from cohortcast.report.tables.people import growth
from cohortcast_proto.errors import InputError, quoted, suggestion
from cohortcast_proto.measures import Measure

GROWTH = "growth"
USUAL = (GROWTH, "percent_65_plus")
NO_DATA = "#d9d9d9"

# From light to dark, so that they also read in grey.
_RISING = ("#e3eef7", "#a9cce5", "#66a5cf", "#2b79b0", "#0b4a78")
_FALLING = ("#fdebd5", "#f8c68d", "#ec9a49", "#cf6a12", "#8c4000")


class Map(NamedTuple):
    """`values` and `classes` are those of each shape; the class -1 has no value."""

    title: str
    unit: str
    period: str
    decimals: int
    values: Numbers
    classes: list[int]
    colours: list[str]
    key: list[tuple[str, str]]  # text and colour


def measures(figures: Figures) -> list[str]:
    """All that could be shaded."""
    source = figures.source
    derived = source.cube("derived", [], measure=None).labels["measure"]
    counts = source.value_columns("totals")
    every = [*USUAL, *source.value_columns("indicators"), *counts, *derived]
    return list(dict.fromkeys(every))


def maps(figures: Figures, boundaries: Boundaries, wanted: Sequence[str] = ()) -> list[Map]:
    """Of the `wanted` measures, or else of growth and ageing where the result has them."""
    found, known = [], measures(figures)
    for measure in wanted or USUAL:
        if measure not in known:
            raise InputError(
                f"There is no measure {quoted(measure)} to map. {suggestion(measure, known)}"
            )
        if shading := map_of(figures, boundaries, measure):
            found.append(shading)
        elif wanted:
            raise InputError(f"This result has no {quoted(measure)} for the regions on the map.")
    return found


def map_of(figures: Figures, boundaries: Boundaries, measure: str) -> Map | None:
    """Growth is the mean over the years `across`. Any other is of the last of them that has it."""
    places = {area: place for place, area in enumerate(figures.chosen.tolist())}
    rows = [places.get(-1 if shape.area is None else shape.area, -1) for shape in boundaries.shapes]
    years, at = figures.across, figures.at_across
    if measure == GROWTH:
        name, periods = Measure("Mean growth", "% a year", 2), [span(years)]
        people = figures.exact_people()[..., 2]
        values = growth(people[:, at[:1]], people[:, at[-1:]], years[-1] - years[0])
    else:
        name, periods = figures.name(measure), [str(year) for year in figures.years]
        values = figures.measure(measure)[:, : at[-1] + 1]
    values = np.concatenate([values, np.full_like(values[:1], np.nan)])[rows]
    if not len(known := np.flatnonzero(np.isfinite(values).any(axis=0))):
        return None
    return _classed(name, periods[known[-1]], values[:, known[-1]])


def _classed(name: Measure, period: str, exact: Numbers) -> Map:
    """Up to five classes of equally many shapes. Zero is a bound, with other colours below it."""
    scale = 10.0**name.decimals
    values = np.rint(exact * scale) / scale + 0.0
    known = np.sort(values[np.isfinite(values)])
    floors = np.unique(known[np.arange(5) * len(known) // 5])
    if known[0] < 0 <= known[-1]:
        nearest = [1 + np.abs(floors[1:]).argmin()] if len(floors) > 1 else []
        floors = np.unique([*np.delete(floors, nearest), known[known >= 0][0]])
    falling = int((floors < 0).sum())
    colours = [*reversed(_spread(_FALLING, falling)), *_spread(_RISING, len(floors) - falling)]
    classes = np.where(np.isfinite(values), np.searchsorted(floors, values, "right") - 1, -1)
    key = []
    for place, colour in enumerate(colours):
        ends = dict.fromkeys(
            number(end(values[classes == place]), name.decimals) for end in (min, max)
        )
        key.append((" to ".join(ends), colour))
    key += [("No figure", NO_DATA)] * bool((classes < 0).any())
    return Map(name.title, name.unit, period, name.decimals, values, classes.tolist(), colours, key)


def _spread(ramp: Sequence[str], count: int) -> list[str]:
    return [ramp[(2 * place + 1) * len(ramp) // (2 * count)] for place in range(count)]
