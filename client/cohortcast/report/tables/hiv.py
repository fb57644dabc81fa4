"""The epidemic: infections, treatment, deaths and orphans."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts
from cohortcast_proto.results import HIV_COUNTS

_ORPHANS = {
    "maternal_aids_orphans": "Lost their mother",
    "paternal_aids_orphans": "Lost their father",
}
_UNDER = {
    "Rates": ["adult_prevalence", "adult_incidence", "aids_death_rate"],
    "Births": ["infected_births", "percent_births_infected"],
    "Life expectancy": ["e0_both", "e0_both_without_aids"],
}
_IN_PERCENT = {
    "adult_prevalence": "% of ages 15-49",
    "adult_incidence": "% of the uninfected a year",
}


def epidemic(figures: Figures) -> Iterator[Table]:
    if not np.isfinite(figures.measure("living_with_hiv")).any():
        return
    rows, lines = zip(*_rows(figures), strict=True)
    at = [figures.years.index(year) for year in figures.down]
    values = np.stack(lines, axis=1)[:, :, at]
    # A region made by shares has a life expectancy at most, and no epidemic.
    values[~np.isfinite(figures.measure("living_with_hiv")).any(axis=1)] = np.nan
    charts = [
        figures.chart("living_with_hiv", "on_art", title="People with HIV"),
        figures.chart("new_infections", "aids_cases", "aids_deaths", title="Infections and deaths"),
        Lines(
            "Life expectancy at birth",
            "years",
            {"e0_both": "With AIDS", "e0_both_without_aids": "Without AIDS"},
        ),
        figures.chart("adult_prevalence")._replace(unit=_IN_PERCENT["adult_prevalence"]),
        figures.chart("infected_births"),
        figures.chart("cumulative_aids_deaths"),
        Lines("AIDS orphans", "children under 18", _ORPHANS),
    ]
    notes = [layouts.flow_note(figures, "Infections, cases, births and deaths")]
    if any(np.isfinite(figures.measure(name)).any() for name in _ORPHANS):
        notes.append("The two counts of orphans are rough, and overlap: they must not be added.")
    years = layouts.years_across(figures.down)
    yield figures.table(
        "hiv", "HIV and AIDS", "", "Measure", rows, years, values, charts=charts, notes=notes
    )


def _rows(figures: Figures) -> Iterator[tuple[Heading, Numbers]]:
    for measure in (*HIV_COUNTS, "cumulative_aids_deaths"):
        over, both = figures.name(measure).title, figures.measure(measure)
        if figures.has("hiv"):
            is_summed = measure not in HIV_COUNTS
            sexes = _deaths_so_far(figures, both) if is_summed else figures.by_sex("hiv", measure)
            yield from layouts.sex_columns(sexes, over, measure)[:2]
        yield Heading("Total", over, measure, is_total=True), both
    for measure, text in _ORPHANS.items():
        yield Heading(text, "AIDS orphans under 18", measure), figures.measure(measure)
    for over, measures in _UNDER.items():
        for measure in measures:
            heading, line = figures.column(measure, over=over)
            if measure in _IN_PERCENT:
                heading, line = heading._replace(unit=_IN_PERCENT[measure], decimals=2), 100 * line
            yield heading, line


def _deaths_so_far(figures: Figures, both: Numbers) -> Numbers:
    """(area, year, males | females | both), where the result has every year's deaths."""
    deaths = figures.exact("hiv", adds_up=True, everywhere=True, sex=SEXES).arrays["aids_deaths"]
    so_far = np.roll(np.cumsum(deaths[figures.chosen], axis=1), 1, axis=1)
    so_far[:, 0] = 0
    elapsed = np.array(figures.years) - figures.source.settings["start"]
    so_far[:, elapsed != np.arange(len(elapsed))] = np.nan
    sexes = figures.parts(so_far[..., None], both[..., None])[..., 0]
    return np.concatenate([sexes, both[..., None]], axis=-1)


def stages(figures: Figures) -> Iterator[Table]:
    found = figures.exact(
        "hiv_stages", adds_up=True, year=figures.across, months=None, cd4=None, sex=SEXES
    )
    if not (floors := sorted(found.labels["cd4"], reverse=True)):
        return
    people = found.arrays["people"][:, :, :, [found.labels["cd4"].index(each) for each in floors]]
    is_treated = np.array([months is not None for months in found.labels["months"]])
    exact = np.concatenate(
        [people[:, :, side].sum(axis=2) for side in (~is_treated, is_treated)], axis=2
    )
    cells = figures.parts(exact, np.full_like(exact[:, :, 0], np.nan))
    texts = [
        f"{floor} and over" if not place else f"{floor}\N{EN DASH}{floors[place - 1] - 1}"
        for place, floor in enumerate(floors)
    ]
    rows = [
        Heading(text, over)
        for over in ("Untreated", "On ART, by count at its start")
        for text in texts
    ]
    yield layouts.by_year_and_sex(
        figures,
        "hiv",
        "Adults with HIV by CD4 count and sex",
        "CD4 cells per \N{MICRO SIGN}l",
        [*rows, Heading("All stages", is_total=True)],
        layouts.with_total(cells),
    )
