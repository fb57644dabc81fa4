"""An epidemic beside a central path, and the counts that are kept of it."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.hiv import state
from cohortcast_kernel.hiv.curves import ADULTS_BELOW, FIRST_ADULT_AGE
from cohortcast_kernel.hiv.epidemic import Epidemic
from cohortcast_server.hiv.assumptions import Hiv
from cohortcast_server.measures.accounts import RequiredCounts

_ADULTS = slice(FIRST_ADULT_AGE, ADULTS_BELOW)
_STOCKS = {"living_with_hiv": state.LIVING, "on_art": state.ON_ART}
_FLOWS = {
    "new_infections": state.NEW_INFECTIONS,
    "aids_cases": state.CASES,
    "aids_deaths": state.DEATHS,
}
_OTHER_FLOWS = ("adult_infections", "infected_births")


class Aids:
    """`counted` and `survival` are (unit, year, sex, age). Flows are by age at the year's end."""

    def __init__(
        self, hiv: Hiv, regions: Ints, people: Floats, needs: RequiredCounts, has_draws: bool
    ) -> None:
        self._people, self._assumed = people, hiv.assumptions(regions)
        self._epidemic = Epidemic(self._assumed, people[:, 0].copy(), people.shape[1] - 1)
        read = needs.totals | needs.cells | ({"aids_deaths"} if "deaths" in needs.cells else set())
        names = {*_STOCKS, *_FLOWS, *_OTHER_FLOWS, "adults_with_hiv"}
        self.counted = {name: np.zeros(people.shape) for name in names if has_draws or name in read}
        for name in {*_FLOWS, *_OTHER_FLOWS} & {*self.counted}:
            self.counted[name][:, -1] = np.nan
        self.survival = np.ones(people.shape) if has_draws or needs.vitals else None
        self.overshoot = np.zeros(people.shape[:2])
        self._left = people[:, 0]
        self.count_stocks(0, self._left)

    def step(self, step: int, closing: Floats, asfr: Floats, births: Floats) -> Floats:
        """Take AIDS deaths out of `closing`, and return their number (unit,)."""
        epidemic, opening, counted = self._epidemic, self._people[:, step], self.counted
        epidemic.step(opening, closing, asfr[:, min(step, asfr.shape[1] - 1)], births[:, step])
        deaths, self._left = epidemic.counts[:, state.DEATHS], closing.copy()
        for name in _FLOWS.keys() & counted.keys():
            counted[name][:, step] = epidemic.counts[:, _FLOWS[name]]
        if "adult_infections" in counted:
            uninfected = (opening - counted["adults_with_hiv"][:, step])[..., _ADULTS]
            incidence = epidemic.summary[:, state.INCIDENCE, None, None]
            counted["adult_infections"][:, step, :, _ADULTS] = incidence * uninfected
        if "infected_births" in counted:
            counted["infected_births"][:, step, :, 0] = (
                epidemic.summary[:, state.INFECTED_BIRTHS, None] / 2
            )
        if self.survival is not None:
            self.survival[:, step : step + 2] = _share(closing, closing + deaths, 1.0)[:, None]
        if self._assumed.incidence is None:
            asked = self._assumed.prevalence[
                :, min(step + 1, self._assumed.prevalence.shape[1] - 1)
            ]
            self.overshoot[:, step + 1] = (
                epidemic.summary[:, state.PREVALENCE] - 1.005 * asked - 1e-9
            )
        total: Floats = deaths.sum(axis=(1, 2))
        return total

    def count_stocks(self, year: int, people: Floats) -> None:
        """Moves and controls since the step have changed the infected with their cells."""
        if wanted := {*_STOCKS, "adults_with_hiv"} & {*self.counted}:
            scale = _share(people, self._left, 0.0)
        for name in wanted:
            ages = slice(None) if name in _STOCKS else _ADULTS
            count = self._epidemic.counts[:, _STOCKS.get(name, state.LIVING)]
            self.counted[name][:, year, :, ages] = (count * scale)[..., ages]


def _share(part: Floats, whole: Floats, otherwise: float) -> Floats:
    share: Floats = np.divide(part, whole, out=np.full(part.shape, otherwise), where=whole > 0)
    return share
