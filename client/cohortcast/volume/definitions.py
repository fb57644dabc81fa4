"""The terms of the tables in words, for readers who are not demographers."""

from __future__ import annotations

from collections.abc import Sequence

from cohortcast.report.table import Table

# By the key of a row or column that uses the term.
_TERMS = {
    "growth": "Mean growth is the constant rate, compounded continuously, that leads from one"
    " population to the other.",
    "tfr": "Total fertility is the number of children that a woman would bear at one year's birth"
    " rates, if she lived through the childbearing ages.",
    "grr": "Gross reproduction is the number of those children who are girls.",
    "nrr": "Net reproduction is gross reproduction after allowing for women who die before the end"
    " of the childbearing ages. At 1, a generation replaces itself.",
    "e0_both": "Life expectancy at birth is the mean length of life at one year's death rates.",
    "infant_mortality": "Infant and under-five mortality are the chances of dying before the first"
    " and the fifth birthday.",
    "crude_birth_rate": "Crude birth and death rates are a year's births and deaths over its mean"
    " population. Natural increase is their difference.",
    "net_migration": "Net migration is arrivals minus departures.",
    "doubling_time": "Doubling time is how long the population would take to double at one year's"
    " growth.",
    "median_age": "The median age divides the population into a younger and an older half.",
    "dependency_ratio": "The dependency ratio is the number of people under 15, or aged 65 and"
    " over, for each person aged 15 to 64.",
    "new_teachers": "New teachers needed are the growth in their number, and replacements for those"
    " who leave.",
    "households": "Households are counted by their heads, one to each.",
    "labour_force": "The labour force is those of working age who work or seek work.",
    "adult_prevalence": "Adult prevalence is the share of those aged 15 to 49 who live with HIV.",
    "on_art": "ART is antiretroviral treatment.",
    "median": "The central path follows the assumptions exactly. The median and the intervals come"
    " from repeating the projection with random errors in them.",
}


def definitions(printed: Sequence[Table]) -> list[str]:
    """Of the terms that these tables use."""
    keys = {heading.key for table in printed for heading in (*table.rows, *table.columns)}
    return [text for key, text in _TERMS.items() if key in keys]
