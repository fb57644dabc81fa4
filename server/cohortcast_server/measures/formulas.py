"""Every total and indicator, as a formula on accounts. docs/results.md defines them in words.

A formula serves the central path and the draws alike. What it reads is found by trying it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Reals
from cohortcast_proto.results import FLOWS
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.vital_rates import of_both_sexes

Formula = Callable[[Accounts], Reals]


def count(name: str) -> Formula:
    return lambda accounts: accounts[name]


def change(values: Reals) -> Reals:
    """From each year to the next; NaN in the last."""
    return np.concatenate([values[:, 1:], np.full_like(values[:, :1], np.nan)], axis=1) - values


def per_person_year(accounts: Accounts, events: Reals) -> Reals:
    people = accounts["population"]
    return events / (accounts.layout.step * (people + change(people) / 2))


def _rate(flow: str) -> Formula:
    return lambda accounts: 1000 * per_person_year(accounts, accounts[flow])


def _percent(first: int, stop: int | None) -> Formula:
    return lambda accounts: 100 * accounts.aged(first, stop) / accounts["population"]


def of_births(name: str, scale: float = 1) -> Formula:
    """A figure of the life table of both sexes."""
    return lambda accounts: scale * of_both_sexes(accounts.vitals, getattr(accounts.vitals, name))


def _doubling_time(accounts: Accounts) -> Reals:
    growth = (
        np.log1p(change(accounts["population"]) / accounts["population"]) / accounts.layout.step
    )
    return np.where(growth > 0, np.log(2) / growth, np.nan)


TOTALS: dict[str, Formula] = {
    "population": count("population"),
    "female": lambda accounts: accounts.aged(sex=FEMALE),
    "male": lambda accounts: accounts.aged(sex=MALE),
    **{name: count(name) for name in FLOWS},
}

INDICATORS: dict[str, Formula] = {
    "tfr": lambda accounts: accounts.vitals.tfr,
    "grr": lambda accounts: accounts.vitals.tfr * accounts.vitals.female_share,
    "nrr": lambda accounts: accounts.vitals.nrr,
    "mean_age_of_childbearing": lambda accounts: (
        accounts.vitals.mean_age + accounts.layout.mothers_older_by
    ),
    "e0_female": lambda accounts: accounts.vitals.e0[FEMALE],
    "e0_male": lambda accounts: accounts.vitals.e0[MALE],
    "e0_both": of_births("e0"),
    "infant_mortality": of_births("infant_mortality", 1000),
    "under_five_mortality": of_births("under_five_mortality", 1000),
    "crude_birth_rate": _rate("births"),
    "crude_death_rate": _rate("deaths"),
    "net_migration_rate": _rate("net_migration"),
    "natural_increase_rate": lambda accounts: (
        100 * per_person_year(accounts, accounts["births"] - accounts["deaths"])
    ),
    "growth_rate": lambda accounts: 100 * per_person_year(accounts, change(accounts["population"])),
    "doubling_time": _doubling_time,
    "percent_0_4": _percent(0, 5),
    "percent_5_14": _percent(5, 15),
    "percent_0_14": _percent(0, 15),
    "percent_15_49": _percent(15, 50),
    "percent_15_64": _percent(15, 65),
    "percent_65_plus": _percent(65, None),
    "percent_women_15_49": lambda accounts: (
        100 * accounts.aged(15, 50, FEMALE) / accounts.aged(sex=FEMALE)
    ),
    "sex_ratio": lambda accounts: 100 * accounts.aged(sex=MALE) / accounts.aged(sex=FEMALE),
    "child_woman_ratio": lambda accounts: accounts.aged(0, 5) / accounts.aged(15, 50, FEMALE),
    "dependency_ratio": lambda accounts: (
        (accounts.aged(0, 15) + accounts.aged(65)) / accounts.aged(15, 65)
    ),
    "child_dependency_ratio": lambda accounts: accounts.aged(0, 15) / accounts.aged(15, 65),
    "old_age_dependency_ratio": lambda accounts: accounts.aged(65) / accounts.aged(15, 65),
    "median_age": lambda accounts: accounts.median_age(),
}
