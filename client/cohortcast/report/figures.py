"""The numbers of one scenario for some areas. Each count is rounded once, for all its tables."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from cohortcast.report import rounding
from cohortcast.report.areas import Areas
from cohortcast.report.source import Cube, Indices, Labels, Numbers, Source
from cohortcast.report.table import Heading, Lines, Table, span
from cohortcast_proto import results
from cohortcast_proto.measures import Measure, measure_named

SEXES = ("male", "female")  # in the order of print

# The measures of `derived` that another table has by sex, in a column of the same name.
_BY_SEX = {
    **dict.fromkeys(["pupils", "school_age"], "education"),
    **dict.fromkeys(["working_age", "labour_force"], "labour"),
    **dict.fromkeys(results.HIV_COUNTS, "hiv"),
    "households": "households",
}

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class Figures:
    """Arrays start with (area of `chosen`, year of the result), unless they say otherwise."""

    source: Source
    areas: Areas
    scenarios: Sequence[str]  # all that will be asked for, which are read together
    scenario: str
    chosen: Indices
    down: Sequence[int]  # the years of tables that have years down the side
    across: Sequence[int]  # and of those that have them across the top
    open_age: int | None = None
    round_to: int = 1
    _kept: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, source: Source, scenarios: Sequence[str]) -> Figures:
        """Every area and year, in the scenario "main" or else the first."""
        areas, years = Areas(source), source.outline.years
        first = "main" if "main" in scenarios else scenarios[0]
        return cls(source, areas, scenarios, first, np.arange(len(areas)), years, spaced(years, 7))

    def at_the_ends(self) -> Figures:
        """With only the first and the last year across."""
        return self.but(across=sorted({self.across[0], self.across[-1]}))

    def but(self, **changes: Any) -> Figures:
        """Another scenario, or other areas or years, with what was read so far."""
        return dataclasses.replace(self, **changes)

    @property
    def years(self) -> list[int]:
        return self.source.outline.years

    @property
    def at_across(self) -> list[int]:
        """The positions of `across` among the result's years."""
        return [self.years.index(year) for year in self.across]

    def has(self, table: str) -> bool:
        return table in self.source.rows

    def name(self, measure: str) -> Measure:
        return measure_named(measure, self.source.step)

    def exact(
        self, table: str, *, adds_up: bool = False, everywhere: bool = False, **keys: Labels
    ) -> Cube:
        """All the numbers of a table, unrounded: (area, year, *keys). Other keys are summed over.

        What `adds_up` is also given for the sum of the top regions. `everywhere` is for all areas.
        """
        keys = {"year": self.years, **keys}
        wanted = np.arange(len(self.areas)) if everywhere else self.chosen
        tops = np.flatnonzero(self.areas.parents == 0)
        needs_sum = adds_up and self.areas.has_sum and 0 in wanted
        read = np.union1d(wanted, tops) if needs_sum else wanted

        def load() -> Cube:
            found = self.source.cube(
                table,
                [name for name in self.source.value_columns(table) if name not in keys],
                summed=adds_up and bool({*self._keys_of(table)} - {*keys}),
                scenario=self.scenarios,
                region=[self.areas.codes[area] for area in read.tolist()],
                **keys,
            )
            for array in found.arrays.values() if needs_sum else ():
                array[:, 0] = array[:, np.searchsorted(read, tops)].sum(axis=1)
            return found

        found = self.once((table, adds_up, read.tobytes(), repr(keys)), load)
        rows = slice(None) if len(read) == len(wanted) else np.searchsorted(read, wanted)
        at = self.scenarios.index(self.scenario)
        return Cube(found.labels, {name: array[at, rows] for name, array in found.arrays.items()})

    def people(self) -> Numbers:
        """(area, year, males | females | both), rounded."""

        def rounded() -> Numbers:
            exact = self.exact_people(everywhere=True)
            by_sex = np.isfinite(exact[..., :1] + exact[..., 1:2])
            pair = np.where(by_sex, exact[..., :2], exact[..., 2:] * [1, 0])
            people = with_both(self._down_the_tree(pair))
            people[..., :2][~by_sex[..., 0]] = np.nan
            return people

        return self.once(("people", self.scenario), rounded)[self.chosen]

    def exact_people(self, everywhere: bool = False) -> Numbers:
        """As `people`, unrounded."""
        if self.has("totals"):
            totals = self.exact("totals", adds_up=True, everywhere=True).arrays
            exact = np.stack([totals[name] for name in (*SEXES, "population")], axis=-1)
        elif self.has("population"):
            found = self.exact("population", adds_up=True, everywhere=True, sex=SEXES)
            exact = with_both(found.arrays["population"])
        else:
            exact = np.full((len(self.areas), len(self.years), 3), np.nan)
        return exact if everywhere else exact[self.chosen]

    def by_sex(self, table: str, column: str) -> Numbers:
        """(area, year, males | females | both): a count over all ages, rounded."""

        def rounded() -> Numbers:
            found = self.exact(table, adds_up=True, everywhere=True, sex=SEXES)
            return with_both(self._down_the_tree(found.arrays[column]))

        return self.once((table, column, self.scenario), rounded)[self.chosen]

    def urban_and_rural(self) -> Numbers:
        """(area, year, urban | rural, males | females | both), rounded to add up to the people."""
        found = self.exact("urban_rural", adds_up=True, sex=SEXES).arrays
        return self.parts(np.stack([found["urban"], found["rural"]], axis=-2), self.people())

    def measure(self, name: str) -> Numbers:
        """Any measure of `totals`, `indicators` or `derived`; NaN if the result lacks it."""
        if name in ("male", "female", "population"):
            return self.people()[..., (*SEXES, "population").index(name)]
        if name in self.source.value_columns("indicators"):
            return self.exact("indicators").arrays[name]
        if self.has(_BY_SEX.get(name, "")):
            return self.by_sex(_BY_SEX[name], name)[..., 2]
        if name in ("urban", "rural") and self.has("urban_rural"):
            return self.urban_and_rural()[..., int(name == "rural"), 2]
        is_count = not self.name(name).decimals

        def rounded() -> Numbers:
            exact = self._everywhere(name)
            if not is_count:
                exact[: self.areas.has_sum] = np.nan
            return self._down_the_tree(exact[..., None])[..., 0] if is_count else exact

        return self.once(("measure", name, self.scenario), rounded)[self.chosen]

    def parts(self, exact: Numbers, whole: Numbers) -> Numbers:
        """Round (..., part, sex) to add up to `whole`. The two sexes get their sum as a third."""
        sexes = exact.shape[-1]
        rounded = rounding.in_turn(exact / self.round_to, whole[..., :sexes] / self.round_to)
        return (with_both(rounded) if sexes == 2 else rounded) * self.round_to

    def adding_up(self, exact: Numbers) -> Numbers:
        """Round a count of every area, (area, ...), so that children add up to their parent."""
        return self._down_the_tree(exact[..., None])[self.chosen, ..., 0]

    def alone(self, exact: Numbers, decimals: int = 0) -> Numbers:
        """Round counts that are no part of a sum, such as the bounds of an interval."""
        return exact if decimals else np.rint(exact / self.round_to) * self.round_to

    def table(
        self,
        kind: str,
        title: str,
        unit: str,
        stub: str,
        rows: Sequence[Heading],
        columns: Sequence[Heading],
        values: Numbers,
        **more: Any,
    ) -> Table:
        """A table for each chosen area, in this scenario, unless `more` says otherwise."""
        years = sorted({each.year for each in (*rows, *columns) if each.year is not None})
        usual = {
            "areas": self.chosen.tolist(),
            "scenario": self.scenario,
            "period": span(years or self.years),
        }
        return Table(kind, title, unit, stub, rows, columns, values, **(usual | more)).rounded()

    def by_year(
        self,
        kind: str,
        title: str,
        unit: str,
        columns: Sequence[tuple[Heading, Numbers]],
        charts: Sequence[Lines] = (),
        **more: Any,
    ) -> Table:
        """A table with the years down the side."""
        at = [self.years.index(year) for year in self.down]
        values = np.stack([series[:, at] for _, series in columns], axis=-1)
        rows = [Heading(str(year), year=year) for year in self.down]
        headings = [heading for heading, _ in columns]
        return self.table(kind, title, unit, "Year", rows, headings, values, charts=charts, **more)

    def column(self, measure: str, text: str = "", over: str = "") -> tuple[Heading, Numbers]:
        """A measure under its own title. Rates also have their unit."""
        title, unit, decimals = self.name(measure)
        heading = Heading(text or title, over, measure, unit if decimals else "", decimals)
        return heading, self.measure(measure)

    def chart(self, *measures: str, title: str = "") -> Lines:
        names = {measure: self.name(measure) for measure in measures}
        first = names[measures[0]]
        return Lines(title or first.title, first.unit, {m: n.title for m, n in names.items()})

    def _everywhere(self, name: str) -> Numbers:
        if name in self.source.value_columns("totals"):
            return self.exact("totals", adds_up=True, everywhere=True).arrays[name]
        derived = self.exact("derived", adds_up=True, everywhere=True, measure=None)
        if name in derived.labels["measure"]:
            return derived.arrays["value"][..., derived.labels["measure"].index(name)].copy()
        return np.full((len(self.areas), len(self.years)), np.nan)

    def _down_the_tree(self, exact: Numbers) -> Numbers:
        if not (np.abs(exact) > 0).any():
            return exact
        parents, depths = self.areas.parents, self.areas.depths
        return rounding.down_the_tree(exact / self.round_to, parents, depths) * self.round_to

    def _keys_of(self, table: str) -> list[str]:
        numbers = self.source.value_columns(table)
        return [name for name in results.schema(table).names[4:] if name not in numbers]

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` gave the first time that `key` was asked for."""
        if key not in self._kept:
            self._kept[key] = make()
        kept: Kept = self._kept[key]
        return kept


def with_both(by_sex: Numbers) -> Numbers:
    """(..., sex) with the sum of the two as a third."""
    return np.concatenate([by_sex, by_sex[..., :1] + by_sex[..., 1:]], axis=-1)


def spaced(years: Sequence[int], most: int) -> list[int]:
    """All of these years, or else evenly spaced ones from the first, and the last."""
    for gap in (1, 5, 10, 20, 25, 50, 100, 250):
        some = [year for year in years if (year - years[0]) % gap == 0 or year == years[-1]]
        if len(some) <= most:
            return some
    return [years[0], years[-1]]
