"""The results that are read from an epidemic's counts."""

from __future__ import annotations

import itertools

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, SEXES, Reals
from cohortcast_kernel.hiv.stages.state import CD4, MONTHS
from cohortcast_proto.results import HIV_COUNTS
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import Formula, count, of_births, per_person_year
from cohortcast_server.measures.outputs import Outputs
from cohortcast_server.measures.rows import NO_KEY, Labels, Sheet
from cohortcast_server.measures.tables import Table, of_cells

ORPHANS = ("maternal_aids_orphans", "paternal_aids_orphans")
_STATES = np.array(list(itertools.product((NO_KEY, *MONTHS), CD4)))
# The names of the counts of adults in each state, in the kernel's order.
BY_STATE = tuple(f"hiv: months {months}, cd4 {cd4}" for months, cd4 in _STATES)


def hiv_outputs(has_stages: bool) -> Outputs:
    """Its counts come from the projection itself. Those held out are not among the `adults`."""
    measures: dict[str, Formula] = {
        **{name: count(name) for name in HIV_COUNTS},
        "adult_prevalence": lambda accounts: accounts["hiv: infected"] / accounts["hiv: adults"],
        "adult_incidence": lambda accounts: (
            accounts["hiv: infections"] / (accounts["hiv: adults"] - accounts["hiv: infected"])
        ),
        "infected_births": count("infected_births"),
        "percent_births_infected": lambda accounts: (
            100 * accounts["infected_births"] / accounts["births"]
        ),
        "aids_death_rate": lambda accounts: (
            1000 * per_person_year(accounts, accounts["aids_deaths"])
        ),
        "cumulative_aids_deaths": _cumulative_deaths,
        "e0_female_without_aids": lambda accounts: accounts.vitals.e0_without_aids[FEMALE],
        "e0_male_without_aids": lambda accounts: accounts.vitals.e0_without_aids[MALE],
        "e0_both_without_aids": of_births("e0_without_aids"),
        **{name: count(name) for name in ORPHANS},
    }
    tables: dict[str, Table] = {"hiv": of_cells(**{name: name for name in HIV_COUNTS})}
    return Outputs({}, measures, tables | ({"hiv_stages": _stages} if has_stages else {}))


def _cumulative_deaths(accounts: Accounts) -> Reals:
    """From the start up to each year."""
    deaths = accounts["aids_deaths"]
    return np.concatenate([0 * deaths[:, :1], deaths[:, :-1].cumsum(axis=1)], axis=1)


def _stages(accounts: Accounts) -> Sheet:
    months, cd4 = np.tile(_STATES.T, len(SEXES))
    sexes = Labels(SEXES, np.arange(len(SEXES)).repeat(len(_STATES)))
    people = np.stack([accounts.by_sex(name) for name in BY_STATE], axis=-1)
    return Sheet({"sex": sexes, "cd4": cd4, "months": months}, {"people": people})
