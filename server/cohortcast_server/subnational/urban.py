"""Each of the lowest regions split into urban and rural, by the difference in their growth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.ages import AgeBands
from cohortcast_kernel.areas.fitting import NEAR_ENOUGH, fit_at_all_costs
from cohortcast_kernel.areas.urban import split_urban, urban_share
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import (
    Regional,
    Residents,
    Scope,
    Units,
    both_sexes,
    counts_in_bands,
    with_open_group,
)
from cohortcast_server.measures.accounts import Accounts
from cohortcast_server.measures.formulas import count
from cohortcast_server.measures.outputs import Outputs
from cohortcast_server.measures.rows import Sheet, cell_keys


@dataclass(frozen=True)
class Urban:
    lexis: LexisGrid
    share: Regional
    growth_difference: Regional
    seeds: tuple[Regional | None, Regional | None]  # urban and rural ages
    bands: AgeBands  # the ages that are fitted: every bound of either seed

    def outputs(self) -> Outputs:
        return Outputs(
            {"urban": self._urban},
            {
                "urban": count("urban"),
                "rural": lambda accounts: accounts["population"] - accounts["urban"],
                "percent_urban": lambda accounts: 100 * accounts["urban"] / accounts["population"],
            },
            {"urban_rural": _table},
        )

    def _urban(self, regions: Ints, people: Floats) -> Floats:
        lexis = self.lexis
        gains = lexis.step * self.growth_difference.by_step(Units(regions), lexis)[:, :, 0, 0]
        gains = np.broadcast_to(gains, people.shape[:2])[:, :-1]
        share = urban_share(self.share.each(regions), gains)
        if not any(self.seeds):
            return np.broadcast_to(share[..., None, None], people.shape)
        groups = self.bands.total(people)
        urban, rural = (self._seed(seed, regions, people[:, 0]) for seed in self.seeds)
        table, _ = split_urban(groups, share, urban, rural, fit_at_all_costs)
        return self.bands.spread(table[:, :, 0] / np.where(groups > 0, groups, 1.0))

    def require_fit(self, regions: Ints, base: Floats) -> None:
        """Refuse seeds that the `base` (region, sex, age) rules out. Later, their zeros yield."""
        urban, rural = (self._seed(seed, regions, base) for seed in self.seeds)
        share = self.share.each(regions)[:, None]
        _, miss = split_urban(self.bands.total(base)[:, None], share, urban, rural)
        if miss.max() > NEAR_ENOUGH:
            raise InputError(
                f"Urban and rural ages cannot be fitted to both margins: a total is missed by"
                f" {100 * miss.max():.3g}%. Replace zeros in urban.urban_ages and urban.rural_ages"
                " by small numbers."
            )

    def _seed(self, seed: Regional | None, regions: Ints, base: Floats) -> Floats:
        """(region, sex, band). A group of the seed that spans several bands follows the base."""
        there = self.bands.total(base + 1e-100)
        if seed is None:
            return there
        groups = AgeBands(self.bands.lower, seed.grid.bounds)
        return groups.share_out(both_sexes(seed.of(regions)), there)


def _table(accounts: Accounts) -> Sheet:
    urban = accounts.cells("urban")
    numbers = {"urban": urban, "rural": np.maximum(accounts.cells() - urban, 0.0)}
    return Sheet(cell_keys(accounts.layout.output_bounds), numbers)


def read_urban(scope: Scope, residents: Residents) -> Urban:
    lexis = scope.lexis
    given = (scope.settings.grid(f"urban.{name}_ages") for name in ("urban", "rural"))
    grids = [grid and counts_in_bands(with_open_group(grid, lexis), lexis)[0] for grid in given]
    lower = np.unique(np.concatenate([[0], *(grid.bounds for grid in grids if grid)]))
    urban, rural = (scope.regional(grid) if grid else None for grid in grids)
    split = Urban(
        scope.lexis,
        scope.required("urban.share", "Give the urban share at the start, such as 0.38."),
        scope.required("urban.growth_difference", "Give urban minus rural growth, such as 0.02."),
        (urban, rural),
        AgeBands(lexis.ages, lower),
    )
    if urban or rural:
        split.require_fit(scope.needed, residents.people[scope.needed])
    return split
