"""How each measure is named on a chart: its title, its unit and its decimals."""

from __future__ import annotations

import itertools
from typing import NamedTuple


class Name(NamedTuple):
    title: str
    unit: str
    decimals: int = 0


_PEOPLE, _A_STEP = "people", "people a step"

NAMES = {
    "population": Name("Population", _PEOPLE),
    "female": Name("Females", _PEOPLE),
    "male": Name("Males", _PEOPLE),
    "births": Name("Births", _A_STEP),
    "deaths": Name("Deaths", _A_STEP),
    "net_migration": Name("Net migration", _A_STEP),
    "adjustment": Name("Adjustment to controls", _A_STEP),
    "tfr": Name("Total fertility", "children per woman", 2),
    "grr": Name("Gross reproduction", "daughters per woman", 2),
    "nrr": Name("Net reproduction", "daughters per woman", 2),
    "mean_age_of_childbearing": Name("Mean age of childbearing", "years", 1),
    "e0_female": Name("Life expectancy, females", "years", 1),
    "e0_male": Name("Life expectancy, males", "years", 1),
    "e0_both": Name("Life expectancy, both sexes", "years", 1),
    "infant_mortality": Name("Infant mortality", "per 1,000 births", 1),
    "under_five_mortality": Name("Under-five mortality", "per 1,000 births", 1),
    "crude_birth_rate": Name("Crude birth rate", "per 1,000 a year", 1),
    "crude_death_rate": Name("Crude death rate", "per 1,000 a year", 1),
    "net_migration_rate": Name("Net migration rate", "per 1,000 a year", 1),
    "natural_increase_rate": Name("Natural increase", "% a year", 2),
    "growth_rate": Name("Growth", "% a year", 2),
    "doubling_time": Name("Doubling time", "years"),
    "percent_0_4": Name("Aged 0-4", "%", 1),
    "percent_5_14": Name("Aged 5-14", "%", 1),
    "percent_0_14": Name("Aged 0-14", "%", 1),
    "percent_15_49": Name("Aged 15-49", "%", 1),
    "percent_15_64": Name("Aged 15-64", "%", 1),
    "percent_65_plus": Name("Aged 65 and over", "%", 1),
    "percent_women_15_49": Name("Women aged 15-49", "% of females", 1),
    "sex_ratio": Name("Sex ratio", "males per 100 females", 1),
    "child_woman_ratio": Name("Child-woman ratio", "aged 0-4 per woman of 15-49", 2),
    "dependency_ratio": Name("Dependency ratio", "per person of 15-64", 2),
    "child_dependency_ratio": Name("Child dependency", "per person of 15-64", 2),
    "old_age_dependency_ratio": Name("Old-age dependency", "per person of 15-64", 2),
    "median_age": Name("Median age", "years", 1),
    "urban": Name("Urban", _PEOPLE),
    "rural": Name("Rural", _PEOPLE),
    "percent_urban": Name("Urban share", "%", 1),
    "school_age": Name("Of school age", _PEOPLE),
    "pupils": Name("Pupils", _PEOPLE),
    "teachers": Name("Teachers", _PEOPLE),
    "new_teachers": Name("New teachers needed", _A_STEP),
    "households": Name("Households", "number"),
    "household_size": Name("Household size", "people per household", 2),
    "dwellings": Name("Dwellings needed", "number"),
    "new_dwellings": Name("New dwellings needed", "dwellings a step"),
    "working_age": Name("Of working age", _PEOPLE),
    "labour_force": Name("Labour force", _PEOPLE),
    "new_jobs": Name("Net new jobs needed", "jobs a step"),
    "living_with_hiv": Name("Living with HIV", _PEOPLE),
    "on_art": Name("On ART", _PEOPLE),
    "new_infections": Name("New infections", _A_STEP),
    "aids_cases": Name("New AIDS cases", _A_STEP),
    "aids_deaths": Name("AIDS deaths", _A_STEP),
    "adult_prevalence": Name("Adult prevalence", "share of those aged 15-49", 4),
    "adult_incidence": Name("Adult incidence", "share of the uninfected a year", 4),
    "infected_births": Name("Infected births", _A_STEP),
    "percent_births_infected": Name("Infected births", "% of births", 2),
    "aids_death_rate": Name("AIDS death rate", "per 1,000 a year", 2),
    "cumulative_aids_deaths": Name("AIDS deaths since the start", _PEOPLE),
    "e0_female_without_aids": Name("Life expectancy without AIDS, females", "years", 1),
    "e0_male_without_aids": Name("Life expectancy without AIDS, males", "years", 1),
    "e0_both_without_aids": Name("Life expectancy without AIDS", "years", 1),
}


def name_of(measure: str, step: int) -> Name:
    """A measure that is not ours is the user's own rate."""
    title, unit, decimals = NAMES.get(measure, Name(measure, "number"))
    return Name(
        title, unit.replace("a step", "a year" if step == 1 else f"in {step} years"), decimals
    )


def age_labels(bounds: list[int]) -> list[str]:
    closed = itertools.pairwise(bounds)
    return [str(a) if b == a + 1 else f"{a}-{b - 1}" for a, b in closed] + [
        f"{age}+" for age in bounds[-1:]
    ]
