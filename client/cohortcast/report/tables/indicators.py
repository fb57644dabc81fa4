"""The assumptions as they were run, and the summary indicators."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts

_UNDER = {
    "Population": "population male female sex_ratio percent_urban percent_rural",
    "Fertility": "tfr grr nrr mean_age_of_childbearing child_woman_ratio sex_ratio_at_birth",
    "Mortality": "e0_male e0_female e0_both infant_mortality infant_mortality_male"
    " infant_mortality_female under_five_mortality under_five_mortality_male"
    " under_five_mortality_female",
    "Change": "births deaths net_migration crude_birth_rate crude_death_rate net_migration_rate"
    " natural_increase_rate growth_rate doubling_time",
    "Age structure": "percent_0_4 percent_5_14 percent_0_14 percent_15_49 percent_15_64"
    " percent_65_plus percent_80_plus percent_85_plus percent_women_15_49 median_age"
    " dependency_ratio child_dependency_ratio old_age_dependency_ratio",
}


def assumptions(figures: Figures) -> Iterator[Table]:
    if not figures.has("indicators"):
        return
    over = "Life expectancy at birth"
    columns = [
        figures.column("tfr"),
        *(figures.column(f"e0_{sex}", layouts.SEX_TITLES[sex], over) for sex in SEXES),
        figures.column("e0_both", "Both sexes", over),
        figures.column("net_migration", "Net migrants"),
    ]
    charts = [
        figures.chart("tfr"),
        Lines(over, "years", {f"e0_{sex}": layouts.SEX_TITLES[sex] for sex in SEXES}),
    ]
    title = "Assumptions on fertility, mortality and migration"
    notes = [layouts.flow_note(figures, "Rates and migrants")]
    yield figures.by_year("assumptions", title, "", columns, charts, notes=notes)


def summary(figures: Figures) -> Iterator[Table]:
    if not figures.has("indicators"):
        return
    further, rows, values = dict(_further(figures)), [], []
    for over, measures in _UNDER.items():
        for measure in measures.split():
            if measure not in further:
                title, unit, decimals = figures.name(measure)
                line = figures.measure(measure)[:, figures.at_across]
                further[measure] = Heading(title, unit=unit, decimals=decimals), line
            heading, line = further[measure]
            rows.append(heading._replace(over=over, key=measure))
            values.append(line)
    yield figures.table(
        "indicators",
        "Summary indicators",
        "",
        "Indicator",
        rows,
        layouts.years_across(figures.across),
        np.stack(values, axis=1),
        notes=[layouts.flow_note(figures, "Births, deaths, migrants and their rates")],
    )


def _further(figures: Figures) -> Iterator[tuple[str, tuple[Heading, Numbers]]]:
    """The rows that are no measure of the result, over the years `across`."""
    urban = figures.measure("percent_urban")[:, figures.at_across]
    yield "percent_rural", (Heading("Rural share", unit="%", decimals=1), 100 - urban.round(1))
    nothing = np.full((*urban.shape, 2), np.nan)
    children = figures.exact("child_mortality", year=figures.across, sex=SEXES).arrays
    for measure in ("infant_mortality", "under_five_mortality"):
        _, unit, decimals = figures.name(measure)
        for sex, line in zip(
            SEXES, np.moveaxis(children.get(measure, nothing), -1, 0), strict=True
        ):
            title = f"{figures.name(measure).title}, {sex}s"
            yield f"{measure}_{sex}", (Heading(title, unit=unit, decimals=decimals), line)
    heading = Heading("Sex ratio at birth", unit="boys per girl", decimals=2)
    yield "sex_ratio_at_birth", (heading, children.get("sex_ratio_at_birth", nothing)[..., 0])
    found = figures.exact("population", adds_up=True, year=figures.across, age=None, sex=SEXES)
    for age in (80, 85):
        share = nothing[..., 0]
        if age in found.labels["age"]:
            old = found.arrays["population"][:, :, np.array(found.labels["age"]) >= age]
            with np.errstate(all="ignore"):
                share = 100 * old.sum(axis=(2, 3)) / found.arrays["population"].sum(axis=(2, 3))
        yield f"percent_{age}_plus", (Heading(f"Aged {age} and over", unit="%", decimals=1), share)
