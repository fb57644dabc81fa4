"""The numbers of some regions, from which every result is read.

All that a accounts holds adds up over regions, so a parent's accounts is the sum of its children's.
Its arrays start (region, year); those of draws end in an axis of draws.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_server.measures.vital_rates import VitalRates, pooled
from cohortcast_server.runtime.caching import cached

# (region, year, sex, age group), in the groups that start at `Layout.bounds`.
GROUPS = "groups"


def by_cell(name: str) -> str:
    """The name under which a count is kept by sex and by the age groups of the output."""
    return f"{name} by cell"


def of_each_sex(name: str) -> str:
    return f"{name} by sex"


@dataclass(frozen=True, eq=False)
class Layout:
    step: int
    bounds: Ints  # the age groups that people are kept in
    output_bounds: Ints
    knows_sex: bool = True


@dataclass(eq=False)
class Accounts:
    layout: Layout
    counts: dict[str, Numbers]
    own_vital_rates: VitalRates | None = None  # a parent's are pooled from `counts`

    def __getitem__(self, name: str) -> Numbers:
        """A total, or NaN where these regions do not have it."""
        return self.counts[name] if name in self.counts else self.unknown()

    def unknown(self) -> Numbers:
        return np.full_like(self.counts["population"], np.nan)

    def cells(self, name: str = "population") -> Numbers:
        """(region, year, sex, output age group)."""
        layout = self.layout
        if name != "population" and by_cell(name) in self.counts:
            return self.counts[by_cell(name)]
        if name != "population":
            return np.full((*self["population"].shape, 2, len(layout.output_bounds)), np.nan)
        if len(layout.output_bounds) == len(layout.bounds):
            return self.counts[GROUPS]
        first = np.searchsorted(layout.bounds, layout.output_bounds)
        return np.add.reduceat(self.counts[GROUPS], first, axis=3)

    def by_sex(self, name: str) -> Numbers:
        """(region, year, sex)."""
        if of_each_sex(name) not in self.counts:
            return np.full((*self["population"].shape, 2), np.nan)
        return self.counts[of_each_sex(name)]

    def aged(self, first: int = 0, past: int | None = None, sex: int | None = None) -> Numbers:
        """People from age `first` to just under `past`; NaN if those ages are not told apart."""
        position = self._positions
        if first not in position or past not in position:
            return self.unknown()
        if sex is not None and not self.layout.knows_sex:
            return self.unknown()
        band = self.counts[GROUPS][:, :, :, position[first] : position[past]].sum(axis=3)
        return band[:, :, 0] + band[:, :, 1] if sex is None else band[:, :, sex]

    def every_age(self) -> Numbers:
        """(region, year, sex, age), on the projection's own ages."""
        return self.counts[GROUPS]

    @cached
    def vitals(self) -> VitalRates:
        return self.own_vital_rates or pooled(self.counts, self.layout.step)

    def with_counts(self, change: Callable[[Numbers], Numbers]) -> Accounts:
        return Accounts(self.layout, {name: change(array) for name, array in self.counts.items()})

    def summed(self, rows: slice = slice(None)) -> Accounts:
        return self.with_counts(lambda array: array[rows].sum(0, np.float64, keepdims=True))

    def add(self, other: Accounts) -> None:
        for name, array in self.counts.items():
            array += other.counts[name]

    @cached
    def _positions(self) -> dict[int | None, int | None]:
        return {None: None} | {age: at for at, age in enumerate(self.layout.bounds.tolist())}


def stacked(ledgers: list[Accounts]) -> Accounts:
    names = ledgers[0].counts
    counts = {name: np.concatenate([one.counts[name] for one in ledgers]) for name in names}
    return Accounts(ledgers[0].layout, counts)


@dataclass
class RequiredCounts:
    """What some formulas read from a accounts. Nothing else is computed."""

    totals: set[str] = field(default_factory=set)
    by_sex: set[str] = field(default_factory=set)
    cells: set[str] = field(default_factory=set)
    age_limits: set[int] = field(default_factory=set)
    every_age: bool = False
    vitals: bool = False
    survival_terms: bool = False  # the larger part of the vitals


class _WatchedVitals:
    def __init__(self, needs: RequiredCounts, vitals: VitalRates) -> None:
        self._needs, self._vitals = needs, vitals

    def __getattr__(self, name: str) -> Any:
        self._needs.survival_terms |= name not in ("asfr", "female_share")
        return getattr(self._vitals, name)


class Probe(Accounts):
    """A accounts of one region and year that records what is read from it."""

    def __init__(self, ages: Ints, output_bounds: Ints, step: int) -> None:
        counts = {"population": np.ones((1, 1)), GROUPS: np.ones((1, 1, 2, len(ages)))}
        super().__init__(Layout(step, ages, output_bounds), counts)
        self.needs = RequiredCounts()

    def __getitem__(self, name: str) -> Numbers:
        self.needs.totals.add(name)
        return self.counts["population"]

    def cells(self, name: str = "population") -> Numbers:
        self.needs.cells.add(name)
        return super().cells()

    def by_sex(self, name: str) -> Numbers:
        self.needs.by_sex.add(name)
        return np.ones((1, 1, 2))

    def aged(self, first: int = 0, past: int | None = None, sex: int | None = None) -> Numbers:
        self.needs.age_limits |= {first, past or 0}
        return self.counts["population"]

    def every_age(self) -> Numbers:
        self.needs.every_age = True
        return super().every_age()

    @cached
    def vitals(self) -> VitalRates:
        self.needs.vitals = True
        return _WatchedVitals(
            self.needs, VitalRates.unknown(self.layout.step, len(self.layout.bounds))
        )  # type: ignore[return-value]

    def read(self, formulas: Iterable[Callable[[Accounts], object]]) -> RequiredCounts:
        with np.errstate(all="ignore"):
            for formula in formulas:
                formula(self)
        return self.needs
