"""Rate times population: the one mechanism behind pupils, households and workers."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Residents, Scope, averaged, rates_by_age


@dataclass(frozen=True)
class Rate:
    """A rate by region, year, sex and age; perhaps moved by a yearly `change` or to a `target`."""

    lexis: LexisGrid
    given: Regional
    change: Regional | None = None
    compound: bool = False
    target: Regional | None = None
    target_year: int = 0
    left_out: Floats | None = None  # (region, sex, age): held-out people, to whom it does not apply

    def counted(self, regions: Ints, people: Floats) -> Floats:
        """The part of each cell of `people` (region, year, sex, age) that the rate applies to."""
        if self.left_out is None:
            return np.ones((1, 1, 1, people.shape[-1]))
        return np.maximum(1 - self.left_out[regions, None] / np.where(people > 0, people, 1.0), 0.0)

    def of(self, regions: Ints, people: Floats, first: int = 0, last: int | None = None) -> Floats:
        """As `per_person`, but as a mean over all `people`, with those whom it leaves out."""
        rates = self.per_person(regions, first, last)
        return rates if self.left_out is None else rates * self.counted(regions, people)

    def per_person(self, regions: Ints, first: int = 0, last: int | None = None) -> Floats:
        """(row, year, sex, age), counting the ages from `first` to `last` only."""
        rates = self._by_single_age(self.given, regions)
        elapsed = (self.lexis.years - self.lexis.start)[:, None, None]
        if self.change:
            change = self._by_single_age(self.change, regions)
            rates = rates * ((1 + change) ** elapsed if self.compound else 1 + change * elapsed)
        if self.target:
            gone = np.minimum(elapsed / (self.target_year - self.lexis.start), 1.0)
            grid = self.target.grid
            has_target = rates_by_age(np.ones(len(grid.bounds)), grid, self.lexis, single=True)
            rates = rates + gone * has_target * (self._by_single_age(self.target, regions) - rates)
        return averaged(np.maximum(rates, 0.0) * _within(self.lexis, first, last), self.lexis.step)

    def _by_single_age(self, values: Regional, regions: Ints) -> Floats:
        return rates_by_age(
            values.by_year(regions, self.lexis), values.grid, self.lexis, single=True
        )


def everyone_aged(lexis: LexisGrid, first: int, last: int | None) -> Floats:
    """One per person of those ages. A five-year group counts by its share of them."""
    return averaged(_within(lexis, first, last).astype(float), lexis.step)[None, None, None]


def _within(lexis: LexisGrid, first: int, last: int | None) -> NDArray[np.bool_]:
    ages = lexis.single_ages
    return (ages >= first) & (ages <= (np.inf if last is None else last))


def read_rate(scope: Scope, residents: Residents, setting: str, is_share: bool = True) -> Rate:
    """The rate of a setting such as "labour.participation", with its section's trend."""
    section, settings = setting.rpartition(".")[0], scope.settings
    given = scope.required(setting, "Give a number, or a table by sex and age.")
    if given.grid.bounds[-1] > scope.lexis.open_age:
        if not scope.lexis.open_age:
            raise InputError(f"{setting} is by age, but the population has no ages.")
        scope.findings.warn(
            f"{setting} has ages above open_age; all in the open group get the rate of age"
            f" {scope.lexis.open_age}."
        )
    change, target = (settings.grid(f"{section}.trend.{name}") for name in ("change", "target"))
    year = settings.value(f"{section}.trend.target_year")
    if f"{section}.trend" in settings:
        if bool(change) == bool(target) or bool(target) != (year is not None):
            raise InputError(f"{section}.trend needs either change, or target with target_year.")
        if given.grid.years is not None and len(given.grid.years) > 1:
            raise InputError(f"{setting} varies by year, so it takes no {section}.trend. Keep one.")
        if year is not None and year <= scope.lexis.start:
            raise InputError(f"{section}.trend.target_year is {year}; it must be after start.")
    rate = Rate(
        scope.lexis,
        given,
        scope.regional(change) if change else None,
        settings.value(f"{section}.trend.compound", False),
        scope.regional(target) if target else None,
        year or 0,
        None if settings.value(f"{section}.held_out", True) else residents.held_out,
    )
    if residents.held_out is not None and f"{section}.held_out" not in settings:
        _warn_of_held_out(rate, scope, residents.held_out, section)
    if is_share:
        _warn_above_one(rate, scope)
    return rate


def _warn_of_held_out(rate: Rate, scope: Scope, held_out: Floats, section: str) -> None:
    regions = scope.needed[held_out[scope.needed].any(axis=(1, 2))]
    start = dataclasses.replace(rate, lexis=dataclasses.replace(rate.lexis, end=rate.lexis.start))
    if len(regions) and (start.per_person(regions)[:, 0] * held_out[regions]).any():
        scope.findings.warn(
            f"{rate.given.grid.setting} applies to the people of base.held_out too. Set"
            f" {section}.held_out = false if they live in institutions, or true to keep them."
        )


def _warn_above_one(rate: Rate, scope: Scope) -> None:
    grid = rate.given.grid
    if (above := grid.values > 1).any():
        told = f"{grid.setting} is {grid.values[above][0]:.3g}{grid.first_place(above)}"
        scope.findings.warn(f"{told}, which is above 1 per person. It is used as given.")
    elif rate.change or rate.target:
        parts = np.array_split(scope.needed, -(-len(scope.needed) // 256))
        if (highest := max(rate.per_person(part).max() for part in parts)) > 1:
            scope.findings.warn(
                f"Its trend takes {grid.setting} to {highest:.3g}, which is above 1."
            )
