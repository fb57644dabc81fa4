"""The AIDS epidemic: its assumptions, and the results that are read from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats, Ints
from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.assumptions import Assumptions
from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.mortality import person_years
from cohortcast_proto.errors import InputError
from cohortcast_proto.results import HIV_COUNTS
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope, Units, both_sexes, rates_by_age
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import Formula, count, per_person_year
from cohortcast_server.measures.outputs import Outputs
from cohortcast_server.measures.tables import of_cells

_DEFAULTS = {
    "prevalence": 0.0,
    "female_to_male": 1.3,
    "art_coverage": 0.0,
    "art_survival": 0.8,
    "mother_to_child": 0.32,
    "prevention": 0.0,
}
_YEARS_BEFORE = 15
# No country's adult prevalence has passed 0.3, nor its incidence 0.06.
_MOST_LIKELY = {"prevalence": 0.6, "incidence": 0.2}


@dataclass(frozen=True)
class Hiv:
    lexis: LexisGrid
    given: dict[str, Regional]
    patterns_of_incidence: bool
    progression: Floats
    child_progression: Floats
    years_before: int

    def assumptions(self, regions: Ints) -> Assumptions:
        lexis, ages = self.lexis, len(self.lexis.ages)

        def yearly(name: str) -> Floats:
            return self.given[name].by_step(Units(regions), lexis)[:, :, 0, 0]

        def by_age(name: str, usual: Floats) -> Floats:
            if (given := self.given.get(name)) is None:
                return usual[None, None]
            return rates_by_age(given.by_year(regions, lexis), given.grid, lexis)

        pattern = (
            curves.incidence_pattern if self.patterns_of_incidence else curves.prevalence_pattern
        )
        return Assumptions(
            prevalence=yearly("prevalence"),
            incidence=yearly("incidence") if "incidence" in self.given else None,
            female_to_male=yearly("female_to_male"),
            art_coverage=yearly("art_coverage"),
            art_survival=yearly("art_survival"),
            transmission=yearly("mother_to_child") * (1 - yearly("prevention")),
            age_pattern=both_sexes(by_age("age_pattern", pattern(ages))),
            patterns_of_incidence=self.patterns_of_incidence,
            fertility_ratio=by_age("fertility_ratio", curves.fertility_ratio(ages)[None])[:, :, 0],
            progression=self.progression,
            child_progression=self.child_progression,
            years_before=self.years_before,
        )

    def outputs(self) -> Outputs:
        """Its counts come from the projection itself."""
        measures: dict[str, Formula] = {
            **{name: count(name) for name in HIV_COUNTS},
            "adult_prevalence": lambda accounts: (
                accounts["adults_with_hiv"] / accounts.aged(15, 50)
            ),
            "adult_incidence": lambda accounts: (
                accounts["adult_infections"] / (accounts.aged(15, 50) - accounts["adults_with_hiv"])
            ),
            "infected_births": count("infected_births"),
            "percent_births_infected": lambda accounts: (
                100 * accounts["infected_births"] / accounts["births"]
            ),
            "aids_death_rate": lambda accounts: (
                1000 * per_person_year(accounts, accounts["aids_deaths"])
            ),
            "cumulative_aids_deaths": _cumulative_deaths,
            "e0_female_without_aids": lambda accounts: _e0_without_aids(accounts)[..., FEMALE],
            "e0_male_without_aids": lambda accounts: _e0_without_aids(accounts)[..., MALE],
            "e0_both_without_aids": lambda accounts: accounts.vitals.of_both_sexes(
                _e0_without_aids(accounts)
            ),
        }
        return Outputs({}, measures, {"hiv": of_cells(**{name: name for name in HIV_COUNTS})})


def _cumulative_deaths(accounts: Accounts) -> Numbers:
    """From the start up to each year."""
    deaths = accounts["aids_deaths"]
    return np.concatenate([0 * deaths[:, :1], deaths[:, :-1].cumsum(axis=1)], axis=1)


def _e0_without_aids(accounts: Accounts) -> Numbers:
    vitals = accounts.vitals
    survival_terms = vitals.survival_terms if vitals.without_aids is None else vitals.without_aids
    return person_years(survival_terms, vitals.step).sum(axis=-1)


def read_hiv(scope: Scope) -> Hiv:
    settings, lexis = scope.settings, scope.lexis
    if lexis.step != 1 or lexis.open_age < curves.ADULTS_BELOW:
        raise InputError(f"[hiv] needs step = 1, and an open_age of {curves.ADULTS_BELOW} or more.")
    if "hiv.prevalence" not in settings and "hiv.incidence" not in settings:
        raise InputError("[hiv] needs prevalence or incidence, as a share of those aged 15-49.")
    given = {name: scope.setting(f"hiv.{name}", usual) for name, usual in _DEFAULTS.items()}
    for name in ("incidence", "age_pattern", "fertility_ratio"):
        if grid := settings.grid(f"hiv.{name}"):
            given[name] = scope.regional(grid)
    for name, most in _MOST_LIKELY.items():
        if (grid := settings.grid(f"hiv.{name}")) and (high := grid.values > most).any():
            raise InputError(
                f"{grid.setting} is {grid.values[high][0]:g}{grid.first_place(high)}, far above any"
                " epidemic's. It is a share: if these are percentages, divide by 100."
            )
    first_year = settings.value("hiv.first_year", lexis.start - _YEARS_BEFORE)
    if not 0 <= lexis.start - first_year <= 200:
        raise InputError(
            f"hiv.first_year is {first_year}; it must be start or up to 200 years before."
        )
    scope.findings.note("With [hiv], the mortality given is taken to exclude AIDS deaths.")
    adults, children = (settings.grid(f"hiv.{name}progression") for name in ("", "child_"))
    return Hiv(
        lexis,
        given,
        settings.choice("hiv.patterns_of", ("prevalence", "incidence")) == "incidence",
        _curve(adults)
        if adults
        else curves.adult_progression(settings.value("hiv.progression", "slow")),
        _curve(children) if children else curves.child_progression(),
        lexis.start - first_year,
    )


def _curve(grid: Grid) -> Floats:
    """(sex, duration): 1 at the start, linear between the durations given, and 0 after them."""
    durations, free = grid.bounds, both_sexes(grid.values[0, 0])
    if durations[0]:
        durations, free = np.append(0, durations), np.pad(free, ((0, 0), (1, 0)), constant_values=1)
    if (free[:, 0] != 1).any() or (np.diff(free) > 0).any():
        raise InputError(
            f"{grid.setting} is the share still free of AIDS, so it must start at 1 and never rise."
        )
    return np.stack([np.interp(np.arange(durations[-1] + 1), durations, sex) for sex in free])
