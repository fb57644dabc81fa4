"""Tables that set the areas beside each other, children under their parent."""

from __future__ import annotations

import collections
from collections.abc import Iterator

import numpy as np

from cohortcast.report import rounding
from cohortcast.report.figures import Figures
from cohortcast.report.table import Heading, Table, span
from cohortcast.report.tables import layouts, people

_SECTORS = {
    "schools": ["pupils", "teachers"],
    "households": ["households", "dwellings"],
    "labour": ["working_age", "labour_force"],
    "hiv": ["living_with_hiv"],
}


def summary(figures: Figures) -> Iterator[Table]:
    years, (first, last) = figures.across, np.take(figures.at_across, [0, -1])
    rounded, exact = figures.people()[..., 2], figures.exact_people()[..., 2]
    with np.errstate(all="ignore"):
        percent = 100 * (exact[:, last] / exact[:, first] - 1)
    rate = people.growth(exact[:, first], exact[:, last], years[-1] - years[0])
    over = f"In {years[-1]}"
    columns = [
        (Heading(str(years[0]), "Population", "first"), rounded[:, first]),
        (Heading(str(years[-1]), "Population", "last"), rounded[:, last]),
        (Heading("People", "Change"), rounded[:, last] - rounded[:, first]),
        (Heading("%", "Change", "change", decimals=1), np.where(exact[:, first], percent, np.nan)),
        (Heading("% a year", "Change", "growth", decimals=2), rate),
    ][: 5 if len(years) > 1 else 1]
    for measure in ("median_age", "percent_65_plus"):
        heading, values = figures.column(measure, over=over)
        columns.append((heading, values[:, last]))
    found = figures.exact("intervals", year=years[-1:], measure=["population"])
    for bound in list(layouts.bounds(list(found.arrays), 0))[:2]:
        heading = bound._replace(over=f"{bound.over}, {years[-1]}")
        columns.append((heading, figures.alone(found.arrays[bound.key][:, 0, 0])))
    headings, lines = zip(*columns, strict=True)
    title, values = "Growth and ageing by region", np.stack(lines, axis=1)
    yield layouts.area_table(figures, "regions", title, "", headings, values, period=span(years))


def by_year(figures: Figures) -> Iterator[Table]:
    counts, years = figures.people()[:, figures.at_across], figures.across
    title = "Population by region"
    yield layouts.area_table(
        figures, "areas", title, "people", layouts.years_across(years), counts[..., 2]
    )
    if np.isfinite(counts[..., 0]).any():
        columns = [each for year in years for each in layouts.sexes(str(year), year=year)]
        values = counts.reshape(len(counts), -1)
        yield layouts.area_table(figures, "areas", f"{title} and sex", "people", columns, values)


def shares(figures: Figures) -> Iterator[Table]:
    """In hundredths of a percent, so that those of one parent add up to 100."""
    parents = figures.areas.parents
    children = np.flatnonzero(parents >= 0)
    if not len(children):
        return
    children = children[np.argsort(parents[children], kind="stable")]
    exact = figures.exact_people(everywhere=True)[:, figures.at_across, 2:]
    with np.errstate(all="ignore"):
        parts = 10_000 * exact[children] / exact[parents[children]]
    rounded = rounding.among_siblings(parts, parents[children], np.full_like(exact, 10_000))
    percent = np.where(exact > 0, 100.0, np.nan)
    percent[children] = np.where(np.isfinite(parts), rounded / 100, np.nan)
    yield layouts.area_table(
        figures,
        "shares",
        "Each region's share of its parent",
        "% of the population of the region that it is part of",
        layouts.years_across(figures.across, decimals=2),
        percent[figures.chosen, :, 0],
    )


def base(figures: Figures) -> Iterator[Table]:
    if figures.years[0] != figures.source.settings.get("start"):
        return
    title, columns, values = (
        "Base population by region and sex",
        layouts.sexes(),
        figures.people()[:, 0],
    )
    if sides := people.base_totals(figures):
        title += ", as counted and as adjusted"
        columns = [*layouts.sexes("As counted"), *layouts.sexes("As adjusted")]
        values = np.concatenate([its[:, 0] for its in sides.values()], axis=-1)
    yield layouts.area_table(
        figures, "base", title, "people", columns, values, period=str(figures.years[0])
    )


def components(figures: Figures) -> Iterator[Table]:
    years, (first, last) = figures.across, np.take(figures.at_across, [0, -1])
    if first == last or years[-1] - years[0] != (last - first) * figures.source.step:
        return
    totals = figures.exact("totals", adds_up=True, everywhere=True).arrays
    flows = {
        name: figures.adding_up(totals[name][:, first:last].sum(axis=1))
        for name in (people.flows_of(figures) if totals else ())
    }
    if not flows:
        return
    opening, closing = np.where(
        np.isfinite(flows["births"]), figures.people()[:, [first, last], 2].T, np.nan
    )
    columns = [
        Heading(f"Population {years[0]}"),
        *(Heading(figures.name(name).title) for name in flows),
        Heading("Rounding"),
        Heading(f"Population {years[-1]}", is_total=True),
    ]
    lines = [opening, *flows.values(), people.balance(opening, closing, flows), closing]
    if np.isfinite(opening).sum() > 1:
        yield layouts.area_table(
            figures,
            "components",
            "Components of change by region",
            "people",
            columns,
            np.stack(lines, axis=1),
            period=span(years),
            notes=[people.ROUNDING_NOTE],
        )


def sectors(figures: Figures) -> Iterator[Table]:
    years = layouts.years_across(figures.across)
    for kind, measures in _SECTORS.items():
        for measure in measures:
            title, unit, _ = figures.name(measure)
            title = "Population of working age" if measure == "working_age" else title
            values = figures.measure(measure)[:, figures.at_across]
            if np.isfinite(values).any(axis=1).sum() > 1:
                yield layouts.area_table(figures, kind, f"{title} by region", unit, years, values)


def side_by_side(figures: Figures) -> Iterator[Table]:
    """For each parent, its children's ages in each year `across`."""
    if not figures.has("population"):
        return
    whole = figures.people()[:, figures.at_across]
    rows, cells = layouts.by_age(figures, "population", "population", whole, figures.across)
    families = collections.defaultdict(list)
    for place, heading in enumerate(layouts.area_rows(figures)):
        families[int(figures.areas.parents[figures.chosen[place]])].append((place, heading.text))
    for parent, family in families.items():
        if parent < 0 or len(family) < 2:
            continue
        places, names = zip(*family, strict=True)
        columns = [Heading(name) for name in names]
        for at, year in enumerate(figures.across):
            for sex, who in ((2, "Population"), (0, "Males"), (1, "Females")):
                yield figures.table(
                    "side-by-side",
                    f"{who} by age and region",
                    "people",
                    "Age",
                    rows,
                    columns,
                    cells[list(places), at, :, sex].T[None],
                    areas=[parent],
                    period=str(year),
                )
