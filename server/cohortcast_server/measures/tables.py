"""The central path's tables, each as a function of the accounts."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from cohortcast_kernel.arrays import SEXES, Ints
from cohortcast_kernel.mortality import infant_mortality, life_table, under_five_mortality
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import INDICATORS, TOTALS, Formula
from cohortcast_server.measures.rows import Sheet, cell_keys, crossed

Table = Callable[[Accounts], Sheet]
# Tables that have rows for the first year only.
OF_THE_START = ("base", "regions")


def of_cells(**columns: str) -> Table:
    """A table by sex and age, whose columns hold the counts named."""
    return functools.partial(_of_cells, columns)


def _of_cells(columns: Mapping[str, str], accounts: Accounts) -> Sheet:
    numbers = {column: accounts.cells(name) for column, name in columns.items()}
    return Sheet(cell_keys(accounts.layout.output_bounds), numbers)


def _of_measures(measures: Mapping[str, Formula]) -> Table:
    return lambda accounts: Sheet(
        {}, {name: formula(accounts) for name, formula in measures.items()}
    )


def derived(measures: Mapping[str, Formula], accounts: Accounts) -> Sheet:
    values = np.broadcast_arrays(*(formula(accounts) for formula in measures.values()))
    return Sheet(crossed(measure=list(measures)), {"value": np.stack(values, axis=-1)})


def _births(accounts: Accounts) -> Sheet:
    by_age = accounts.cells("births").sum(axis=2)
    return Sheet(crossed(age=accounts.layout.output_bounds), {"births": by_age})


def _child_mortality(accounts: Accounts) -> Sheet:
    """Deaths per 1,000 births of each sex, and boys born per girl."""
    rates = accounts.vitals
    boys = (1 / rates.female_share - 1)[..., None].repeat(len(SEXES), axis=-1)
    numbers = {
        "infant_mortality": 1000 * infant_mortality(rates.survival_terms),
        "under_five_mortality": 1000 * under_five_mortality(rates.survival_terms),
        "sex_ratio_at_birth": boys,
    }
    return Sheet(crossed(sex=SEXES), numbers)


def life_tables(ages: Ints, from_survival: bool, accounts: Accounts) -> Sheet:
    survival_terms = accounts.vitals.survival_terms
    if np.isnan(survival_terms[..., 0]).all():
        survival_terms = np.full((1, 1, 2, 2, max(len(ages), 3) + 3), np.nan)
    table = life_table(survival_terms, accounts.layout.step, from_survival)
    return Sheet(cell_keys(ages), {k: v[..., : len(ages)] for k, v in table._asdict().items()})


TABLES: dict[str, Table] = {
    "totals": _of_measures(TOTALS),
    "population": of_cells(population="population"),
    "indicators": _of_measures(INDICATORS),
    "child_mortality": _child_mortality,
    "births": _births,
    "deaths": of_cells(deaths="deaths"),
    "base": of_cells(before="counted", after="population"),
    "regions": lambda accounts: Sheet({}, {}),
}
