"""Every total and indicator, as a formula on a accounts. docs/results.md defines them in words.

A formula serves the central path and the draws alike. What it reads is found by trying it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cohortcast_kernel import mortality
from cohortcast_kernel.arrays import FEMALE, MALE
from cohortcast_kernel.lanes import Numbers
from cohortcast_proto.results import FLOWS
from cohortcast_server.measures.accounts import Accounts

Formula = Callable[[Accounts], Numbers]


def count(name: str) -> Formula:
    return lambda accounts: accounts[name]


def change(values: Numbers) -> Numbers:
    """From each year to the next; NaN in the last."""
    return np.concatenate([values[:, 1:], np.full_like(values[:, :1], np.nan)], axis=1) - values


def per_person_year(accounts: Accounts, events: Numbers) -> Numbers:
    people = accounts["population"]
    return events / (accounts.layout.step * (people + change(people) / 2))


def _rate(flow: str) -> Formula:
    return lambda accounts: 1000 * per_person_year(accounts, accounts[flow])


def _percent(first: int, past: int | None) -> Formula:
    return lambda accounts: 100 * accounts.aged(first, past) / accounts["population"]


def _tfr(accounts: Accounts) -> Numbers:
    return accounts.layout.step * accounts.vitals.asfr.sum(axis=-1)


def _nrr(accounts: Accounts) -> Numbers:
    vitals = accounts.vitals
    return (vitals.asfr[..., :-1] * vitals.lived[..., FEMALE, :-1]).sum(
        axis=-1
    ) * vitals.female_share


def _mean_age_of_childbearing(accounts: Accounts) -> Numbers:
    asfr = accounts.vitals.asfr
    middles = accounts.layout.step * (np.arange(asfr.shape[-1], dtype=asfr.dtype) + 0.5)
    return (asfr * middles).sum(axis=-1) / asfr.sum(axis=-1)


def _e0(sex: int) -> Formula:
    return lambda accounts: accounts.vitals.lived[..., sex, :].sum(axis=-1)


def _per_1000_births(dying: Callable[[Numbers], Numbers]) -> Formula:
    return lambda accounts: (
        1000 * accounts.vitals.of_both_sexes(dying(accounts.vitals.survival_terms))
    )


def _doubling_time(accounts: Accounts) -> Numbers:
    growth = (
        np.log1p(change(accounts["population"]) / accounts["population"]) / accounts.layout.step
    )
    return np.where(growth > 0, np.log(2) / growth, np.nan)


def _median_age(accounts: Accounts) -> Numbers:
    """Linear within its age group; unknown if that is the open one."""
    people = accounts.every_age().sum(axis=2)
    up_to = people.cumsum(axis=2)
    half = up_to[:, :, -1:] / 2
    group = (up_to < half).sum(axis=2, keepdims=True)
    within = (np.take_along_axis(up_to, group, 2) - half) / np.take_along_axis(people, group, 2)
    age = accounts.layout.step * (group + 1 - within)
    return np.where(group < people.shape[2] - 1, age, np.nan)[:, :, 0]


TOTALS: dict[str, Formula] = {
    "population": count("population"),
    "female": lambda accounts: accounts.aged(sex=FEMALE),
    "male": lambda accounts: accounts.aged(sex=MALE),
    **{name: count(name) for name in FLOWS},
}

INDICATORS: dict[str, Formula] = {
    "tfr": _tfr,
    "grr": lambda accounts: _tfr(accounts) * accounts.vitals.female_share,
    "nrr": _nrr,
    "mean_age_of_childbearing": _mean_age_of_childbearing,
    "e0_female": _e0(FEMALE),
    "e0_male": _e0(MALE),
    "e0_both": lambda accounts: accounts.vitals.of_both_sexes(accounts.vitals.lived.sum(axis=-1)),
    "infant_mortality": _per_1000_births(mortality.infant_mortality),
    "under_five_mortality": _per_1000_births(mortality.under_five_mortality),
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
    "median_age": _median_age,
}
