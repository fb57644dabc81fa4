"""Every measure of a result: its column, and its title, unit and decimals wherever it is shown."""

from __future__ import annotations

from typing import NamedTuple


class Measure(NamedTuple):
    title: str
    unit: str  # "a step" stands for the length of the projection's step
    decimals: int = 0


_PEOPLE, _A_STEP = "people", "people a step"

# The columns of the tables `totals`, `indicators` and `hiv`, in their order.
OF_TOTALS = {
    "population": Measure("Population", _PEOPLE),
    "female": Measure("Females", _PEOPLE),
    "male": Measure("Males", _PEOPLE),
    "births": Measure("Births", _A_STEP),
    "deaths": Measure("Deaths", _A_STEP),
    "net_migration": Measure("Net migration", _A_STEP),
    "adjustment": Measure("Adjustment to controls", _A_STEP),
}
OF_INDICATORS = {
    "tfr": Measure("Total fertility", "children per woman", 2),
    "grr": Measure("Gross reproduction", "daughters per woman", 2),
    "nrr": Measure("Net reproduction", "daughters per woman", 2),
    "mean_age_of_childbearing": Measure("Mean age of childbearing", "years", 1),
    "e0_female": Measure("Life expectancy, females", "years", 1),
    "e0_male": Measure("Life expectancy, males", "years", 1),
    "e0_both": Measure("Life expectancy, both sexes", "years", 1),
    "infant_mortality": Measure("Infant mortality", "per 1,000 births", 1),
    "under_five_mortality": Measure("Under-five mortality", "per 1,000 births", 1),
    "crude_birth_rate": Measure("Crude birth rate", "per 1,000 a year", 1),
    "crude_death_rate": Measure("Crude death rate", "per 1,000 a year", 1),
    "net_migration_rate": Measure("Net migration rate", "per 1,000 a year", 1),
    "natural_increase_rate": Measure("Natural increase", "% a year", 2),
    "growth_rate": Measure("Growth", "% a year", 2),
    "doubling_time": Measure("Doubling time", "years"),
    "percent_0_4": Measure("Aged 0-4", "%", 1),
    "percent_5_14": Measure("Aged 5-14", "%", 1),
    "percent_0_14": Measure("Aged 0-14", "%", 1),
    "percent_15_49": Measure("Aged 15-49", "%", 1),
    "percent_15_64": Measure("Aged 15-64", "%", 1),
    "percent_65_plus": Measure("Aged 65 and over", "%", 1),
    "percent_women_15_49": Measure("Women aged 15-49", "% of females", 1),
    "sex_ratio": Measure("Sex ratio", "males per 100 females", 1),
    "child_woman_ratio": Measure("Child-woman ratio", "aged 0-4 per woman of 15-49", 2),
    "dependency_ratio": Measure("Dependency ratio", "per person of 15-64", 2),
    "child_dependency_ratio": Measure("Child dependency", "per person of 15-64", 2),
    "old_age_dependency_ratio": Measure("Old-age dependency", "per person of 15-64", 2),
    "median_age": Measure("Median age", "years", 1),
}
OF_HIV = {
    "living_with_hiv": Measure("Living with HIV", _PEOPLE),
    "new_infections": Measure("New infections", _A_STEP),
    "aids_cases": Measure("New AIDS cases", _A_STEP),
    "aids_deaths": Measure("AIDS deaths", _A_STEP),
    "on_art": Measure("On ART", _PEOPLE),
}
# Columns of the other tables, and the measures of `derived`.
_OTHERS = {
    "urban": Measure("Urban", _PEOPLE),
    "rural": Measure("Rural", _PEOPLE),
    "percent_urban": Measure("Urban share", "%", 1),
    "school_age": Measure("Of school age", _PEOPLE),
    "pupils": Measure("Pupils", _PEOPLE),
    "teachers": Measure("Teachers", _PEOPLE),
    "new_teachers": Measure("New teachers needed", _A_STEP),
    "households": Measure("Households", "number"),
    "household_size": Measure("Household size", "people per household", 2),
    "dwellings": Measure("Dwellings needed", "number"),
    "new_dwellings": Measure("New dwellings needed", "dwellings a step"),
    "working_age": Measure("Of working age", _PEOPLE),
    "labour_force": Measure("Labour force", _PEOPLE),
    "new_jobs": Measure("Net new jobs needed", "jobs a step"),
    "adult_prevalence": Measure("Adult prevalence", "share of those aged 15-49", 4),
    "adult_incidence": Measure("Adult incidence", "share of the uninfected a year", 4),
    "infected_births": Measure("Infected births", _A_STEP),
    "percent_births_infected": Measure("Infected births", "% of births", 2),
    "aids_death_rate": Measure("AIDS death rate", "per 1,000 a year", 2),
    "cumulative_aids_deaths": Measure("AIDS deaths since the start", _PEOPLE),
    "e0_female_without_aids": Measure("Life expectancy without AIDS, females", "years", 1),
    "e0_male_without_aids": Measure("Life expectancy without AIDS, males", "years", 1),
    "e0_both_without_aids": Measure("Life expectancy without AIDS", "years", 1),
}
MEASURES = OF_TOTALS | OF_INDICATORS | OF_HIV | _OTHERS


def measure_named(name: str, step: int = 1) -> Measure:
    """How to show a measure, with steps of `step` years. Any other name is a user's own rate.

    >>> measure_named("births", step=5)
    Measure(title='Births', unit='people in 5 years', decimals=0)
    """
    title, unit, decimals = MEASURES.get(name, Measure(name, "number"))
    span = "a year" if step == 1 else f"in {step} years"
    return Measure(title, unit.replace("a step", span), decimals)
