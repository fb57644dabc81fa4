"""Fertility, mortality and migration together, as the kernel takes them."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats, Floats32
from cohortcast_kernel.mortality import U, person_years
from cohortcast_kernel.projection.terms import CONVENTIONS, Method, Rates
from cohortcast_server.components.fertility import Fertility
from cohortcast_server.components.migration import Migration
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Units


@dataclass(frozen=True)
class Assumptions:
    """Rates are made for a few units at a time, so that they never fill the memory."""

    lexis: LexisGrid
    fertility: Fertility
    mortality: Mortality
    migration: Migration
    replacement: bool = False
    fertility_factor: Floats | None = None  # (region,): on birth rates
    mortality_factor: Floats | None = None  # (region,): on death rates
    _latest: dict[str, tuple[Hashable, Floats]] = field(default_factory=dict)
    _turned: dict[str, tuple[Floats, Floats32]] = field(default_factory=dict)

    def method(self) -> Method:
        return Method(
            CONVENTIONS.index(self.lexis.convention),
            self.lexis.step,
            len(self.lexis.ages),
            *self.fertility.fertile(),
            self.migration.mode,
            self.migration.per_person,
            isinstance(self.migration.pattern, str),
        )

    def rates(self, units: Units) -> Rates:
        asfr = self._shared(self.fertility.asfr, self.fertility.inputs, units)
        girls = self.fertility.female_share(units)
        survival_terms = self._shared(self.mortality.survival_terms, self.mortality.inputs, units)
        if self.fertility_factor is not None:
            asfr = asfr * self.fertility_factor[units.regions, None, None]
        if self.mortality_factor is not None:
            factor = self.mortality_factor[units.regions]
            survival_terms = survival_terms * factor[:, None, None, None, None]
            np.minimum(survival_terms[..., U, :], 1.0, out=survival_terms[..., U, :])
        if self.replacement:
            women = person_years(survival_terms[:, :, FEMALE], self.lexis.step)[..., :-1]
            nrr = (asfr[..., :-1] * women).sum(axis=-1) * girls
            asfr = asfr / np.where(nrr > 0, nrr, 1.0)[..., None]
        profile = self._shared(self.migration.profile, self.migration.inputs, units)
        early = self.migration.timing.of(units.regions)[:, 0, 0]
        arrays = asfr, girls, survival_terms, self.migration.amount(units), profile, early
        return Rates(*(np.require(array, np.float64, ("C", "W")) for array in arrays))

    def rates_by_draw(self, unit: Units) -> list[Floats32]:
        """All rates of one unit but `early`, in float32, with a last axis of draws or of one."""
        turned = []
        for name, array in zip(Rates._fields[:-1], self.rates(unit), strict=False):
            latest = self._turned.get(name)
            if latest is None or latest[0] is not array:
                latest = array, np.ascontiguousarray(np.moveaxis(array, 0, -1)[None], np.float32)
                self._turned[name] = latest
            turned.append(latest[1])
        return turned

    @property
    def inputs(self) -> list[Regional]:
        return [*self.fertility.inputs, *self.mortality.inputs, *self.migration.inputs]

    @property
    def by_draw(self) -> bool:
        return any(given.grid.draws is not None for given in self.inputs)

    def _shared(
        self, make: Callable[[Units], Floats], inputs: list[Regional], units: Units
    ) -> Floats:
        """Rates that all the units share are kept, since the next units often share them too."""
        rows = [given.rows_of(units.regions) for given in inputs]
        if len(units.shifts) > 1 or any(len(its) > 1 for its in rows):
            return make(units)
        by_draw = units.draws is not None and any(given.grid.draws is not None for given in inputs)
        draws = units.draws.tobytes() if units.draws is not None and by_draw else None
        key = (*(int(its[0]) for its in rows), units.shifts.tobytes(), draws)
        latest = self._latest.get(make.__name__)
        if latest is None or latest[0] != key:
            self._latest[make.__name__] = latest = key, make(units)
        return latest[1]
