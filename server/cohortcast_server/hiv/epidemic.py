"""An epidemic beside a central path, and the counts that are kept of it."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.hiv import terms
from cohortcast_kernel.hiv.orphans import CHILDREN_BELOW, Orphans
from cohortcast_kernel.hiv.stages.epidemic import StageEpidemic
from cohortcast_kernel.hiv.terms import ADULTS_BELOW, FIRST_ADULT_AGE, Demography, divided, in_year
from cohortcast_kernel.mortality import survival
from cohortcast_server.hiv.assumptions import Hiv
from cohortcast_server.hiv.measures import BY_STATE, ORPHANS
from cohortcast_server.measures.accounts import RequiredCounts

_ADULTS = slice(FIRST_ADULT_AGE, ADULTS_BELOW)
_ROWS_OF_STOCKS = {"living_with_hiv": terms.LIVING, "on_art": terms.ON_ART}
_ROWS_OF_FLOWS = {
    "new_infections": terms.NEW_INFECTIONS,
    "aids_cases": terms.CASES,
    "aids_deaths": terms.DEATHS,
}
_STOCKS = {*_ROWS_OF_STOCKS, *ORPHANS, "hiv: adults", "hiv: infected"}
_FLOWS = {*_ROWS_OF_FLOWS, "hiv: infections", "infected_births"}


class Aids:
    """The epidemic of some units. People are (unit, sex, age), without those held out.

    In each step call `step`; if there are moves, `carried` and `settle` round them; and at last
    `record`. Whatever else changes a cell changes its infected in proportion.

    `counted` and `survival`, the share whom AIDS spares, are (unit, year, sex, age). Flows are by
    age at the year's end. `warnings` are (unit, year), and above zero where their text applies.
    """

    def __init__(
        self, hiv: Hiv, regions: Ints, base: Floats, required: RequiredCounts, has_draws: bool
    ) -> None:
        self._epidemic, self._left = hiv.epidemic(regions, base), base
        shape = (len(base), len(hiv.lexis.years), *base.shape[1:])
        names = _STOCKS | _FLOWS
        if isinstance(self._epidemic, StageEpidemic):
            names -= {"aids_cases"}
        if not has_draws:
            of_deaths = {"aids_deaths"} if "deaths" in required.cells else set()
            names &= required.totals | required.cells | of_deaths
        self.counted = {name: np.zeros(shape) for name in sorted(names)}
        for name in _FLOWS & names:
            self.counted[name][:, -1] = np.nan
        if BY_STATE[0] in required.by_sex:
            self.counted |= {name: np.zeros((*shape[:3], 1)) for name in BY_STATE}
        self._orphans = Orphans(len(base), hiv.father_older_by) if names & {*ORPHANS} else None
        self.survival = np.ones(shape) if has_draws or required.vitals else None
        self.warnings = {text: np.zeros(shape[:2]) for text in hiv.model.warnings}
        self.record(0, base)

    def step(
        self,
        step: int,
        closing: Floats,
        births: Floats,
        asfr: Floats,
        survival_terms: Floats,
        late_migrants: Floats | None = None,
    ) -> Floats:
        """Take AIDS deaths out of `closing`, and return their number. It and `births` are (unit,).

        `asfr` and `survival_terms` are (unit or 1, year or 1, ...). `late_migrants` are the net
        migrants in `closing` who joined at the step's very end, and so ran no risk in it.
        """
        late = np.zeros(closing.shape) if late_migrants is None else late_migrants
        demography = Demography(
            self._opening,
            closing,
            np.ascontiguousarray(late),
            np.ascontiguousarray(births),
            in_year(asfr, step),
            survival(in_year(survival_terms, step)),
        )
        self._epidemic.step(demography)
        deaths, self._left = self._epidemic.counts[:, terms.DEATHS], closing.copy()
        if self._orphans:
            self._orphans.step(demography, deaths)
        if self.survival is not None:
            self.survival[:, step : step + 2] = divided(closing, closing + deaths, 1.0)[:, None]
        self._count_flows(step)
        total: Floats = deaths.sum(axis=(1, 2))
        return total

    def carried(self, people: Floats) -> list[Floats]:
        """What is to move with `people` (unit, sex, age): arrays (unit, sex, age, state)."""
        shares = [self._epidemic.shares()]
        if self._orphans:
            adults = people.shape[2] - CHILDREN_BELOW
            shares.append(np.pad(self._orphans.shares, ((0, 0), (0, 0), (0, adults), (0, 0))))
        return [np.multiply(its, people[..., None], out=its) for its in shares]

    def settle(self, step: int, carried: list[Floats], people: Floats) -> None:
        """Take back what was `carried`, now that it has moved with `people`."""
        per_head = divided(np.ones(1), people)[..., None]
        shares = [np.clip(its * per_head, 0.0, 1.0, out=its) for its in carried]
        self._epidemic.settle(shares[0], people)
        if self._orphans:
            self._orphans.shares[:] = shares[1][:, :, :CHILDREN_BELOW]
        self._left = people.copy()
        self._count_flows(step)

    def record(self, year: int, people: Floats) -> None:
        """Count the stocks among a year's final `people`, who open the next step."""
        epidemic, counted, self._opening = self._epidemic, self.counted, people.copy()
        if counted.keys() & {*_ROWS_OF_STOCKS, "hiv: infected"}:
            scale = divided(people, self._left)
        for name in _ROWS_OF_STOCKS.keys() & counted.keys():
            counted[name][:, year] = epidemic.counts[:, _ROWS_OF_STOCKS[name]] * scale
        if "hiv: infected" in counted:
            infected = epidemic.counts[:, terms.LIVING] * scale
            counted["hiv: infected"][:, year, :, _ADULTS] = infected[..., _ADULTS]
        if "hiv: adults" in counted:
            counted["hiv: adults"][:, year, :, _ADULTS] = people[..., _ADULTS]
        for parent, name in enumerate(ORPHANS):
            if self._orphans and name in counted:
                orphans = self._orphans.shares[..., parent] * people[..., :CHILDREN_BELOW]
                counted[name][:, year, :, :CHILDREN_BELOW] = orphans
        if BY_STATE[0] in counted and isinstance(epidemic, StageEpidemic):
            for name, adults in zip(BY_STATE, epidemic.by_state(people).T, strict=True):
                counted[name][:, year, :, 0] = adults.T

    def _count_flows(self, step: int) -> None:
        epidemic, counted = self._epidemic, self.counted
        for name in _ROWS_OF_FLOWS.keys() & counted.keys():
            counted[name][:, step] = epidemic.counts[:, _ROWS_OF_FLOWS[name]]
        if "hiv: infections" in counted:
            uninfected = counted["hiv: adults"][:, step] - counted["hiv: infected"][:, step]
            incidence = epidemic.summary[:, terms.INCIDENCE, None, None]
            counted["hiv: infections"][:, step] = incidence * uninfected
        if "infected_births" in counted:
            births = epidemic.summary[:, terms.INFECTED_BIRTHS, None]
            counted["infected_births"][:, step, :, 0] = births / 2
        for amounts, missed in zip(self.warnings.values(), epidemic.misses().T, strict=True):
            amounts[:, step + 1] = missed
