"""Who is to be on ART under hiv.model = "stages": `on_art` and `art_coverage`, as one series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.hiv.stages.state import Targets
from cohortcast_kernel.hiv.stages.targets import art_targets
from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope
from cohortcast_server.inputs.grid import Grid


@dataclass(frozen=True)
class Treatment:
    """At least one of the two is there, and they have no year in common."""

    lexis: LexisGrid
    counts: Regional | None
    shares: Regional | None

    @property
    def treats_anyone(self) -> bool:
        """Whether any figure is above zero."""
        return any(given.grid.values.any() for given in filter(None, (self.counts, self.shares)))

    def targets(self, regions: Ints) -> Targets:
        """For each sub-step, with the years placed by the projection's reference day."""
        series = list(filter(None, (self.counts, self.shares)))
        years = [_years_given(given.grid, self.lexis) for given in series]
        rows = max(len(given.rows_of(regions)) for given in series)
        figures = [
            np.broadcast_to(given.grid.at(its, given.rows_of(regions)), (rows, len(its), 2, 1))
            for given, its in zip(series, years, strict=True)
        ]
        is_share = np.repeat([given is self.shares for given in series], list(map(len, years)))
        order, day = np.argsort(np.concatenate(years)), self.lexis.start_date
        return art_targets(
            np.concatenate(figures, axis=1)[..., 0].swapaxes(1, 2)[..., order],
            np.concatenate(years)[order],
            is_share[order],
            day.year + (day.timetuple().tm_yday - 0.5) / 365,
            len(self.lexis.steps),
        )


def read_treatment(scope: Scope) -> Treatment:
    """With neither setting, nobody is treated."""
    counts, shares = (scope.settings.grid(f"hiv.{name}") for name in ("on_art", "art_coverage"))
    if counts is None:
        return Treatment(scope.lexis, None, scope.setting("hiv.art_coverage", 0.0))
    if shares:
        both = np.intersect1d(_years_given(counts, scope.lexis), _years_given(shares, scope.lexis))
        if counts.years is None or shares.years is None or len(both):
            when = "every year" if counts.years is None or shares.years is None else listed(both)
            raise InputError(
                f"hiv.on_art and hiv.art_coverage are both given for {when}. They make one series:"
                " give each a year column, and each year in one of them only."
            )
    return Treatment(
        scope.lexis, _counts(scope, counts), scope.regional(shares) if shares else None
    )


def _years_given(grid: Grid, lexis: LexisGrid) -> Ints:
    return lexis.years[:1] if grid.years is None else grid.every_year()[0]


def _counts(scope: Scope, grid: Grid) -> Regional:
    """A row for every region. An ancestor's is the sum of its units'."""
    tree, units = scope.geography.tree, scope.geography.units
    if not grid.values.any():
        return Regional(grid.holding(grid.values[:1]))
    if not grid.by_sex:
        raise InputError(
            "hiv.on_art has no sex column. It counts people, so give women and men apart, or give"
            " a share as hiv.art_coverage."
        )
    given = scope.reaching(units).regional(grid)
    rows = np.broadcast_to(given.rows_of(units), len(units))
    is_shared = (np.bincount(rows)[rows] > 1) & grid.values[rows].any(axis=(1, 2, 3))
    if is_shared.any():
        first, second = (quoted(tree.codes[its]) for its in units[rows == rows[is_shared][0]][:2])
        raise InputError(
            f"hiv.on_art counts people, and several regions, such as {first} and {second}, would"
            " share one count. Give each its own rows, or give a share as hiv.art_coverage."
        )
    values = scope.geography.spread(grid.values[rows])
    return Regional(grid.holding(values), np.arange(len(tree)))
