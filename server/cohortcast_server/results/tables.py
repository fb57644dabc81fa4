"""The central path's tables, each as a function of a ledger."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

import numpy as np

from cohortcast_kernel.mortality import life_table
from cohortcast_server.results.ledger import Ledger
from cohortcast_server.results.measures import INDICATORS, TOTALS, Formula
from cohortcast_server.results.rows import Sheet, cell_keys, crossed

Table = Callable[[Ledger], Sheet]
# Tables that have rows for the first year only.
OF_THE_START = ("base", "regions")


def of_cells(**columns: str) -> Table:
    """A table by sex and age, whose columns hold the counts named."""
    return functools.partial(_of_cells, columns)


def _of_cells(columns: Mapping[str, str], ledger: Ledger) -> Sheet:
    numbers = {column: ledger.cells(name) for column, name in columns.items()}
    return Sheet(cell_keys(ledger.layout.output_bounds), numbers)


def _of_measures(measures: Mapping[str, Formula]) -> Table:
    return lambda ledger: Sheet({}, {name: formula(ledger) for name, formula in measures.items()})


def derived(measures: Mapping[str, Formula], ledger: Ledger) -> Sheet:
    values = np.broadcast_arrays(*(formula(ledger) for formula in measures.values()))
    return Sheet(crossed(measure=list(measures)), {"value": np.stack(values, axis=-1)})


def _births(ledger: Ledger) -> Sheet:
    by_age = ledger.cells("births").sum(axis=2)
    return Sheet(crossed(age=ledger.layout.output_bounds), {"births": by_age})


def life_tables(ages: np.ndarray, from_survival: bool, ledger: Ledger) -> Sheet:
    hazards = ledger.vitals.hazards
    if np.isnan(hazards[..., 0]).all():
        hazards = np.full((1, 1, 2, 2, max(len(ages), 3) + 3), np.nan)
    table = life_table(hazards, ledger.layout.step, from_survival)
    return Sheet(cell_keys(ages), {k: v[..., : len(ages)] for k, v in table._asdict().items()})


TABLES: dict[str, Table] = {
    "totals": _of_measures(TOTALS),
    "population": of_cells(population="population"),
    "indicators": _of_measures(INDICATORS),
    "births": _births,
    "deaths": of_cells(deaths="deaths"),
    "base": of_cells(before="counted", after="population"),
    "regions": lambda ledger: Sheet({}, {}),
}
