"""Each of the lowest regions split into urban and rural, by the difference in their growth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.areas.fitting import TOLERANCE
from cohortcast_kernel.areas.urban import split_urban, urban_share
from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope, Units, both_sexes, shared_groups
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
    first_ages: Ints  # where the age groups that are fitted start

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
        groups = np.add.reduceat(people, self.first_ages, axis=-1)
        urban, rural = (self._seed(seed, regions, groups[:, 0]) for seed in self.seeds)
        table, miss = split_urban(groups, share, urban, rural)
        if miss.max() > 1e4 * TOLERANCE:
            raise InputError(
                f"Urban and rural ages cannot be fitted to both margins: a total is missed by"
                f" {100 * miss.max():.3g}%. Replace zeros in urban.urban_ages and urban.rural_ages"
                " by small numbers."
            )
        group = np.searchsorted(self.first_ages, np.arange(people.shape[-1]), side="right") - 1
        return np.asarray((table[:, :, 0] / np.where(groups > 0, groups, 1.0))[..., group])

    def _seed(self, seed: Regional | None, regions: Ints, base: Floats) -> Floats:
        if seed is None:
            return base
        first = np.searchsorted(seed.grid.bounds, self.lexis.ages[self.first_ages])
        return np.broadcast_to(both_sexes(np.add.reduceat(seed.of(regions), first, -1)), base.shape)


def _table(accounts: Accounts) -> Sheet:
    urban = accounts.cells("urban")
    numbers = {"urban": urban, "rural": np.maximum(accounts.cells() - urban, 0.0)}
    return Sheet(cell_keys(accounts.layout.output_bounds), numbers)


def read_urban(scope: Scope) -> Urban:
    grids = [scope.settings.grid(f"urban.{name}_ages") for name in ("urban", "rural")]
    first_ages = np.arange(len(scope.lexis.ages))
    for grid in filter(None, grids):
        first_ages = np.intersect1d(first_ages, shared_groups(grid, scope.lexis)[1])
    urban, rural = (scope.regional(grid) if grid else None for grid in grids)
    return Urban(
        scope.lexis,
        scope.required("urban.share", "Give the urban share at the start, such as 0.38."),
        scope.required("urban.growth_difference", "Give urban minus rural growth, such as 0.02."),
        (urban, rural),
        first_ages,
    )
