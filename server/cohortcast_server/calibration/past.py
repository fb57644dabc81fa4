"""The years before the start, under the model of the years after it."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.calibration.vitals import Vitals, bearing_of, survival_at
from cohortcast_server.components.fertility import Fertility
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Scope, Units
from cohortcast_server.runtime.runners import checkpoint
from cohortcast_server.subnational.moves import read_moves


class Survivors(NamedTuple):
    """A census carried to the next by all that is given: births, deaths, AIDS and moves."""

    people: Floats  # (region, sex, age)
    births: Floats  # (region, step): their own
    # Births (region, step) to all who were there, migrants too, if people between the censuses lie
    # on a line along each cohort, or else at each age.
    along_cohorts: Floats
    by_age: Floats

    def expected_births(self, anchored: Floats) -> Floats:
        return self.along_cohorts + anchored[:, None] * (self.by_age - self.along_cohorts)

    def born_of(self, births: Floats) -> Floats:
        """The people, had there been these `births` (region, step)."""
        people = self.people.copy()
        scale = births / np.where(self.births > 0, self.births, np.inf)
        people[..., : births.shape[1]] *= scale[:, None, ::-1]
        return people


@dataclass(frozen=True, eq=False)
class Past:
    """The rates of the `scope.needed` regions in any step, which is named by its first year."""

    scope: Scope
    fertility: Fertility
    mortality: Mortality
    spared: Floats | None = None  # (region, sex, age): the share who do not die of AIDS in a step
    fertility_factor: Floats = field(default_factory=lambda: np.ones(1))
    mortality_factor: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def last_step(self) -> int:
        return self.scope.lexis.start - self.scope.lexis.step

    def births_per_woman(self, year: int) -> Floats:
        """(row, age), in the whole step."""
        asfr = dataclasses.replace(self.fertility, lexis=self._lexis(year)).asfr(self._units)
        return asfr[:, 0] * (self.scope.lexis.step * self.fertility_factor[:, None])

    def survival_terms(self, year: int) -> Floats:
        """(row, sex, 2, age + 3), before the factor."""
        checkpoint()
        mortality = dataclasses.replace(self.mortality, lexis=self._lexis(year))
        return mortality.survival_terms(self._units)[:, 0]

    def vitals(self, year: int) -> Vitals:
        """Without AIDS."""
        fertility = dataclasses.replace(self.fertility, lexis=self._lexis(year))
        girls = fertility.female_share(self._units)[:, 0]
        survival = survival_at(self.survival_terms(year), self.mortality_factor)
        bearing = bearing_of(self.births_per_woman(year), survival)
        return Vitals(bearing, np.stack([girls, 1 - girls], axis=1), survival)

    def all_given(self, year: int, people: Floats) -> Vitals:
        """The rates, with what AIDS and moves do to these `people` folded into survival."""
        vitals = self.vitals(year)
        if self.spared is None and not self._has_moves:
            return vitals
        aged = vitals.aged(people)
        ended = self._ended(aged.copy(), year)
        factors = np.divide(ended, aged, out=np.ones(aged.shape), where=aged > 0)
        factors = np.concatenate([factors, factors[..., -1:]], axis=-1)
        return vitals._replace(survival=vitals.survival * factors)

    def carried(self, earlier: Floats, later: Floats, years: Sequence[int]) -> Survivors:
        """From one census to the `later`, by the rates of `years`, one for each step."""
        people, span, ages = earlier, len(years), earlier.shape[-1]
        births, by_age = np.empty((2, len(people), span))
        bearings = []
        for step, year in enumerate(years):
            if not step or year != years[step - 1]:
                vitals = self.vitals(year)
            births[:, step] = vitals.births(people)
            first, last = vitals.births(earlier), vitals.births(later)
            by_age[:, step] = first + (last - first) * step / span
            people = self._ended(vitals.aged(people, births[:, step]), year)
            bearings.append(vitals.bearing)
        migrants, along_cohorts = (later - people)[:, FEMALE, :-1], births.copy()
        for step, bearing in enumerate(bearings):
            left = span - step
            gained = np.einsum("...a,...a->...", bearing[:, : ages - 1 - left], migrants[:, left:])
            along_cohorts[:, step] += gained * step / span
        return Survivors(people, births, np.maximum(along_cohorts, 0.0), by_age)

    def _ended(self, people: Floats, year: int) -> Floats:
        """After a step's AIDS deaths and moves, which are made in place."""
        if self.spared is not None:
            people *= self.spared
        if self._has_moves:
            geography = self.scope.geography
            units, ancestors = np.split(people, [len(geography.units)])
            before = units.copy()
            for moves in read_moves(dataclasses.replace(self.scope, lexis=self._lexis(year))):
                moves.apply(units[:, None, None, ..., None], 0)
            if len(ancestors):
                ancestors += geography.spread(units - before)[self.scope.needed[len(units) :]]
        return people

    @property
    def _has_moves(self) -> bool:
        return any(f"migration.{name}" in self.scope.settings for name in ("flows", "internal"))

    @property
    def _units(self) -> Units:
        return Units(self.scope.needed)

    def _lexis(self, year: int) -> LexisGrid:
        return dataclasses.replace(self.scope.lexis, start=year, end=year)
