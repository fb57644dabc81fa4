"""The central path's tables, each as a function of the accounts."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from cohortcast_kernel.arrays import SEXES, Ints, Reals
from cohortcast_kernel.mortality import infant_mortality, life_table, under_five_mortality
from cohortcast_proto.results import FLOWS
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import INDICATORS, TOTALS, Formula
from cohortcast_server.measures.rows import NO_KEY, Labels, Sheet, cell_keys, crossed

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
    rates = accounts.schedules
    boys = (1 / rates.female_share - 1)[..., None].repeat(len(SEXES), axis=-1)
    numbers = {
        "infant_mortality": 1000 * infant_mortality(rates.survival_terms),
        "under_five_mortality": 1000 * under_five_mortality(rates.survival_terms),
        "sex_ratio_at_birth": boys,
    }
    return Sheet(crossed(sex=SEXES), numbers)


def life_tables(ages: Ints, from_survival: bool, accounts: Accounts) -> Sheet:
    survival_terms = accounts.schedules.survival_terms
    if np.isnan(survival_terms[..., 0]).all():
        survival_terms = np.full((1, 1, 2, 2, max(len(ages), 3) + 3), np.nan)
    table = life_table(survival_terms, accounts.layout.step, from_survival)
    return Sheet(cell_keys(ages), {k: v[..., : len(ages)] for k, v in table._asdict().items()})


def _groups(accounts: Accounts) -> Labels:
    names = accounts.layout.groups
    return Labels(names or [""], np.arange(len(names)) if names else np.array([NO_KEY]))


def _of_groups(*names: str) -> Table:
    return lambda accounts: Sheet(
        {"group": _groups(accounts)}, {name: accounts.by_group(name) for name in names}
    )


def _group_cells(accounts: Accounts) -> Reals:
    return accounts.by_group("cells", len(SEXES), len(accounts.layout.output_bounds))


def _group_totals(accounts: Accounts) -> Sheet:
    keys, flows = _of_groups(*FLOWS, "net_transitions")(accounts)
    female, male = np.moveaxis(_group_cells(accounts).sum(axis=-1), -1, 0)
    return Sheet(keys, {"population": female + male, "female": female, "male": male, **flows})


def _group_population(accounts: Accounts) -> Sheet:
    keys = crossed(group=accounts.layout.groups, sex=SEXES, age=accounts.layout.output_bounds)
    return Sheet(keys, {"population": _group_cells(accounts)})


def transitions(pairs: Ints, accounts: Accounts) -> Sheet:
    """`pairs` (pair, 2) are the groups from and to which people change."""
    names = accounts.layout.groups
    keys = {"from": Labels(names, pairs[:, 0]), "to": Labels(names, pairs[:, 1])}
    people = accounts.by_group("transitions")[:, :, pairs[:, 0] * len(names) + pairs[:, 1]]
    return Sheet(keys, {"people": people})


TABLES: dict[str, Table] = {
    "totals": _of_measures(TOTALS),
    "population": of_cells(population="population"),
    "indicators": _of_measures(INDICATORS),
    "child_mortality": _child_mortality,
    "group_totals": _group_totals,
    "group_population": _group_population,
    "gross_migration": _of_groups("arrivals", "departures"),
    "births": _births,
    "deaths": of_cells(deaths="deaths"),
    "base": of_cells(before="counted", after="population"),
    "regions": lambda accounts: Sheet({}, {}),
}
