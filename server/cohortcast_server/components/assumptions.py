"""Fertility, mortality and migration together, as the kernel takes them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats, Ints
from cohortcast_kernel.mortality import U, person_years
from cohortcast_kernel.projection.terms import CONVENTIONS, ByEvents, Method, Rates
from cohortcast_server.components.fertility import Fertility
from cohortcast_server.components.group_changes import GroupChanges
from cohortcast_server.components.migration import Migration
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Units
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.runners import checkpoint

_UNITS_AT_ONCE = 512


class Schedules(NamedTuple):
    """One group's part of the kernel's `Rates`. Each starts (row, year)."""

    asfr: Floats
    survival_terms: Floats
    multipliers: Floats
    amount: Floats
    profile: Floats
    female_share: Floats


@dataclass(frozen=True)
class Assumptions:
    """One group's. Rates are made for a few units at a time, so they never fill the memory."""

    lexis: LexisGrid
    fertility: Fertility
    mortality: Mortality
    migration: Migration
    replacement: bool = False
    fertility_factor: Floats | None = None  # (region,): on birth rates
    mortality_factor: Floats | None = None  # (region,): on death rates
    spared_by_aids: Floats | None = None  # (region, year, age): of girls born, for `replacement`
    _latest: dict[str, tuple[Hashable, Floats]] = field(default_factory=dict, init=False)

    def schedules(self, units: Units) -> Schedules:
        migration = self.migration
        return Schedules(
            self.asfr(units),
            self.survival_terms(units),
            migration.multipliers(units),
            migration.amount(units),
            self._shared(migration.profile, migration.inputs, units),
            self.fertility.female_share(units),
        )

    def asfr(self, units: Units) -> Floats:
        asfr = self._shared(self.fertility.asfr, self.fertility.inputs, units)
        if self.fertility_factor is not None:
            asfr = asfr * self.fertility_factor[units.regions, None, None]
        if self.replacement:
            women = person_years(self.survival_terms(units)[:, :, FEMALE], self.lexis.step)
            if self.spared_by_aids is not None:
                women = women * self.spared_by_aids[units.regions]
            nrr = (asfr * women)[..., :-1].sum(axis=-1) * self.fertility.female_share(units)
            asfr = asfr / np.where(nrr > 0, nrr, 1.0)[..., None]
        return asfr

    def survival_terms(self, units: Units) -> Floats:
        terms = self._shared(self.mortality.survival_terms, self.mortality.inputs, units)
        if self.mortality_factor is not None:
            terms = terms * self.mortality_factor[units.regions, None, None, None, None]
            np.minimum(terms[..., U, :], 1.0, out=terms[..., U, :])
        return terms

    def first_step(self) -> Assumptions:
        """With the births and deaths of that step alone."""
        mortality = self.mortality.first_step()
        fertility = dataclasses.replace(self.fertility, lexis=mortality.lexis)
        return dataclasses.replace(
            self, fertility=fertility, mortality=mortality, spared_by_aids=None
        )

    def by_draw(self, component: str) -> bool:
        return any(given.grid.draws is not None for given in getattr(self, component).inputs)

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
        name = f"{make.__name__}{' by draw' * by_draw}"
        latest = self._latest.get(name)
        if latest is None or latest[0] != key:
            self._latest[name] = latest = key, make(units)
        return latest[1]


@dataclass(frozen=True)
class Components:
    """The assumptions of every group. A projection without groups has one."""

    groups: list[Assumptions]
    changes: GroupChanges

    @property
    def lexis(self) -> LexisGrid:
        return self.groups[0].lexis

    def by_draw(self, *components: str) -> bool:
        """Whether any of these, or any at all, comes with the user's own trajectories."""
        names = components or ("fertility", "mortality", "migration")
        return any(group.by_draw(name) for group in self.groups for name in names)

    @cached
    def method(self) -> Method:
        lexis, migration = self.lexis, self.groups[0].migration
        fertile = [ages for its in self.groups if (ages := its.fertility.fertile())[1]] or [(0, 0)]
        streams = np.array([stream.kind for stream in migration.streams], np.int64).reshape(-1, 4)
        streams[:, -1] &= len(self.groups) > 1
        return (ByEvents if lexis.convention == "rup" else Method)(
            convention=CONVENTIONS.index(lexis.convention),
            step=lexis.step,
            groups=len(self.groups),
            ages=len(lexis.ages),
            first_fertile=min(first for first, _ in fertile),
            past_fertile=max(stop for _, stop in fertile),
            has_multipliers=migration.has_multipliers,
            # The UN's current rule does not count those who come at the very end as mothers.
            bears_first=lexis.convention == "un-2024" or migration.fitted is not None,
            streams=streams,
            pairs=self.changes.pairs if self.changes.rates else None,
        )

    def rates(self, units: Units) -> Rates:
        """Of any number of units."""
        firsts = range(0, len(units.regions), _UNITS_AT_ONCE)
        parts = [units.part(slice(first, first + _UNITS_AT_ONCE)) for first in firsts]
        if len(parts) == 1:
            return self._rates(units)
        sizes = [len(part.regions) for part in parts]
        each = zip(*map(self._rates, parts), strict=True)
        return Rates(*(joined(list(arrays), sizes) for arrays in each))

    def starting_tfr(self, regions: Ints, women: Floats) -> Floats:
        """(region,), with the groups weighted by their `women` (region, group, age)."""
        asfr = [group.first_step().asfr(Units(regions))[:, 0] for group in self.groups]
        weights = women + 1e-12
        pooled = sum(its * weights[:, group] for group, its in enumerate(asfr)) / weights.sum(
            axis=1
        )
        return np.asarray(self.lexis.step * pooled.sum(axis=-1))

    def _rates(self, units: Units) -> Rates:
        checkpoint()
        each = zip(*(group.schedules(units) for group in self.groups), strict=True)
        arrays = (
            *(by_group(list(arrays)) for arrays in each),
            self.groups[0].migration.early(units),
            self.changes.newborns(units),
            self.changes.transitions(units),
        )
        return Rates(*map(_for_the_kernel, arrays))


def _for_the_kernel(array: Floats) -> Floats:
    """Each kind of array would have a kernel compiled for it."""
    return array if array.flags.carray else array.copy()


def by_group(arrays: list[Floats]) -> Floats:
    """From (row, year, ...) for each group to (row, year, group, ...)."""
    return arrays[0][:, :, None] if len(arrays) == 1 else np.stack(np.broadcast_arrays(*arrays), 2)


def joined(parts: list[Floats], sizes: list[int]) -> Floats:
    """Rates of several sets of units as one array, which has one row if they all share it."""
    if all(len(part) == 1 and np.array_equal(part, parts[0], equal_nan=True) for part in parts):
        return parts[0]
    shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
    each = zip(parts, sizes, strict=True)
    return np.concatenate([np.broadcast_to(part, (size, *shape)) for part, size in each])
