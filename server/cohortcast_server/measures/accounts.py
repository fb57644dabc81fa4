"""The numbers of some regions, from which every result is read.

All that accounts hold adds up over regions, so a parent's are the sum of its children's.
Their arrays start (region, year); those of draws end in an axis of draws.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from cohortcast_kernel.ages import AgeBands
from cohortcast_kernel.arrays import Ints, Reals
from cohortcast_server.measures.vital_rates import Summaries, VitalRates, pooled
from cohortcast_server.runtime.caching import cached

# (region, year, sex, age group), in the groups that start at `Layout.bounds`.
BANDS = "bands"


def by_cell(name: str) -> str:
    """The name under which a count is kept by sex and by the age groups of the output."""
    return f"{name} by cell"


def of_each_sex(name: str) -> str:
    return f"{name} by sex"


def by_group(name: str) -> str:
    """The name under which a count is kept with an axis of groups after the year."""
    return f"{name} by group"


@dataclass(frozen=True, eq=False)
class Layout:
    step: int
    bounds: Ints  # the age groups that people are kept in
    output_bounds: Ints
    knows_sex: bool = True
    groups: tuple[str, ...] = ()
    mothers_older_by: float = 0.5  # than the start of their group of ages, on average

    @cached
    def output_bands(self) -> AgeBands:
        return AgeBands(self.bounds, self.output_bounds)


@dataclass(eq=False)
class Accounts:
    layout: Layout
    counts: dict[str, Reals]
    own_vital_rates: VitalRates | Summaries | None = None  # a parent's are pooled from `counts`
    own_median_age: Reals | None = None

    def __getitem__(self, name: str) -> Reals:
        """A total, or NaN where these regions do not have it."""
        return self.counts[name] if name in self.counts else self.unknown()

    def unknown(self) -> Reals:
        return np.full_like(self.counts["population"], np.nan)

    def cells(self, name: str = "population") -> Reals:
        """(region, year, sex, output age group)."""
        layout = self.layout
        if by_cell(name) in self.counts:
            return self.counts[by_cell(name)]
        if name != "population":
            return np.full((*self["population"].shape, 2, len(layout.output_bounds)), np.nan)
        if len(layout.output_bounds) == len(layout.bounds):
            return self.counts[BANDS]
        return layout.output_bands.total(self.counts[BANDS], axis=3)

    def by_group(self, name: str, *further: int) -> Reals:
        """(region, year, group, *further); NaN where these regions have no groups."""
        if by_group(name) in self.counts:
            return self.counts[by_group(name)]
        groups = max(len(self.layout.groups), 1) ** (2 if name == "transitions" else 1)
        regions, years, *draws = self.counts["population"].shape
        return np.full((regions, years, groups, *further, *draws), np.nan)

    def by_sex(self, name: str) -> Reals:
        """(region, year, sex)."""
        if of_each_sex(name) not in self.counts:
            return np.full((*self["population"].shape, 2), np.nan)
        return self.counts[of_each_sex(name)]

    def aged(self, first: int = 0, stop: int | None = None, sex: int | None = None) -> Reals:
        """People from age `first` to just under `stop`; NaN if those ages are not told apart."""
        position = self._positions
        if first not in position or stop not in position:
            return self.unknown()
        if sex is not None and not self.layout.knows_sex:
            return self.unknown()
        band = self.counts[BANDS][:, :, :, position[first] : position[stop]].sum(axis=3)
        return np.asarray(band[:, :, 0] + band[:, :, 1] if sex is None else band[:, :, sex])

    def every_age(self) -> Reals:
        """(region, year, sex, age), on the projection's own ages."""
        return self.counts[BANDS]

    def median_age(self) -> Reals:
        """Linear within its age group; unknown if that is the open one."""
        if self.own_median_age is not None:
            return self.own_median_age
        people = self.every_age().sum(axis=2)
        up_to = people.cumsum(axis=2)
        half = up_to[:, :, -1:] / 2
        group = (up_to < half).sum(axis=2, keepdims=True)
        within = (np.take_along_axis(up_to, group, 2) - half) / np.take_along_axis(people, group, 2)
        age = self.layout.step * (group + 1 - within)
        return np.where(group < people.shape[2] - 1, age, np.nan)[:, :, 0]

    @cached
    def vitals(self) -> VitalRates | Summaries:
        if self.own_vital_rates is None and self.counts["population"].ndim > 2:
            unknown = self.unknown()
            return Summaries(*[unknown] * 4, *[np.stack([unknown, unknown])] * 4)
        return self.own_vital_rates or pooled(self.counts, self.layout.step)

    @property
    def schedules(self) -> VitalRates:
        """Of a central path."""
        return cast(VitalRates, self.vitals)

    def with_counts(self, change: Callable[[Reals], Reals]) -> Accounts:
        return Accounts(self.layout, {name: change(array) for name, array in self.counts.items()})

    def add_to(self, sums: dict[str, Reals]) -> None:
        """Add these regions to the `sums` of one. Cells of draws are many, and stay float32."""
        for name, array in self.counts.items():
            is_large = array.dtype == np.float32 and array.ndim > 3
            total = (
                array
                if len(array) == 1
                else array.sum(0, None if is_large else np.float64, keepdims=True)
            )
            if name in sums:
                sums[name] += total
            else:
                sums[name] = total.astype(np.float32 if is_large else np.float64)

    @cached
    def _positions(self) -> dict[int | None, int | None]:
        return {None: None} | {age: at for at, age in enumerate(self.layout.bounds.tolist())}


def stacked(parts: list[Accounts]) -> Accounts:
    if len(parts) == 1:
        return parts[0]
    counts = {name: np.concatenate([one.counts[name] for one in parts]) for name in parts[0].counts}
    return Accounts(parts[0].layout, counts)


@dataclass
class RequiredCounts:
    """What some formulas read from accounts. Nothing else is computed."""

    totals: set[str] = field(default_factory=set)
    by_sex: set[str] = field(default_factory=set)
    by_group: set[str] = field(default_factory=set)
    cells: set[str] = field(default_factory=set)
    age_limits: set[int] = field(default_factory=set)
    every_age: bool = False
    median_age: bool = False
    vitals: set[str] = field(default_factory=set)  # attributes of `VitalRates`


class _WatchedVitals:
    def __init__(self, required: RequiredCounts, vitals: VitalRates) -> None:
        self._required, self._vitals = required, vitals

    def __getattr__(self, name: str) -> Any:
        self._required.vitals.add(name)
        is_summary = name in Summaries._fields
        by_sex = is_summary and Summaries._fields.index(name) > 3
        return (
            np.ones((2, 1, 1) if by_sex else (1, 1)) if is_summary else getattr(self._vitals, name)
        )


class Probe(Accounts):
    """The accounts of one region and year, which record what is read from them."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout, {"population": np.ones((1, 1))})
        self.required = RequiredCounts()

    def __getitem__(self, name: str) -> Reals:
        self.required.totals.add(name)
        return self.counts["population"]

    def cells(self, name: str = "population") -> Reals:
        self.required.cells.add(name)
        return np.ones((1, 1, 2, len(self.layout.output_bounds)))

    def by_sex(self, name: str) -> Reals:
        self.required.by_sex.add(name)
        return np.ones((1, 1, 2))

    def by_group(self, name: str, *further: int) -> Reals:
        self.required.by_group.add(name)
        return super().by_group(name, *further)

    def aged(self, first: int = 0, stop: int | None = None, sex: int | None = None) -> Reals:
        self.required.age_limits |= {first, stop or 0}
        return self.counts["population"]

    def median_age(self) -> Reals:
        self.required.median_age = True
        return self.counts["population"]

    @cached
    def vitals(self) -> VitalRates:
        unknown = VitalRates.unknown(self.layout.step, len(self.layout.bounds))
        return cast(VitalRates, _WatchedVitals(self.required, unknown))

    def read(self, formulas: Iterable[Callable[[Accounts], object]]) -> RequiredCounts:
        with np.errstate(all="ignore"):
            for formula in formulas:
                formula(self)
        return self.required
