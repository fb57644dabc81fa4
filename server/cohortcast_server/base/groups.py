"""The base by group, such that the groups add up to the base that there would be without them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from cohortcast_kernel.ages import AgeBands
from cohortcast_kernel.arrays import Floats
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import (
    Base,
    held_out_of,
    prepare_base,
    read_census,
    split_ages,
)
from cohortcast_server.base.repair import Census, repaired
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.groups import is_by_group, with_setting
from cohortcast_server.domain.regional import Scope, bands_from

_MOST_ROUNDS, _NEAR_ENOUGH = 200, 1e-10


def prepare_groups(scope: Scope, scopes: list[Scope], mortalities: Sequence[Mortality]) -> Base:
    """`scopes` and `mortalities` are those of each group; there may be no mortalities."""
    if "base.derive_sex.total" in scope.settings:
        raise InputError("base.derive_sex.total cannot be used with [groups]. Remove one of them.")
    units, spread = scope.geography.units, scope.geography.spread
    censuses = [read_census(its, its.settings.value("base.population")) for its in scopes]
    guides: Sequence[Mortality | None] = mortalities or [None for _ in scopes]
    bases = [
        prepare_base(with_setting(its, "base.held_out", None), census, mortality)
        for its, census, mortality in zip(scopes, censuses, guides, strict=True)
    ]
    people = np.stack([base.people[units] for base in bases], axis=1)
    mended = [repaired(census, its) for census, its in zip(censuses, scopes, strict=True)]
    whole = mended[0]
    if all(np.array_equal(its.bounds, whole.bounds) for its in mended):
        whole = Census(np.sum([its.people for its in mended], axis=0), whole.bounds)
        bands = bands_from(np.intersect1d(whole.bounds, scope.lexis.ages), scope.lexis)
        people = _raked(people, split_ages(scope, whole, mortalities), bands)

    held_out: list[Floats | None] = [None] * len(scopes)
    if (grid := scope.settings.grid("base.held_out")) and is_by_group(grid):
        each = zip(scopes, grid.parts.values(), mended, people.swapaxes(0, 1), strict=True)
        held_out = [spread(held_out_of(*its)) for its in each]
    elif grid:
        everyone = people.sum(axis=1)
        share = held_out_of(scope, grid, whole, everyone) / np.where(everyone > 0, everyone, 1.0)
        held_out = [spread(share * its) for its in people.swapaxes(0, 1)]
    return Base.of_groups(
        [
            dataclasses.replace(base, people=spread(its), held_out=held)
            for base, its, held in zip(bases, people.swapaxes(0, 1), held_out, strict=True)
        ]
    )


def _raked(people: Floats, whole: Floats, bands: AgeBands) -> Floats:
    """`people` (unit, group, sex, age) fitted to the `whole` and to their own counts in `bands`.

    Splitting is not linear, so the groups' single ages would not quite add up to the whole's.
    """
    if len(bands) == whole.shape[-1]:
        return people
    counted, rows = bands.total(people), np.arange(len(people))
    people = people + 1e-9 * bands.spread(counted)
    for _ in range(_MOST_ROUNDS):
        own = bands.share_out(counted[rows], people[rows])
        sums = own.sum(axis=1)
        people[rows] = own * (whole[rows] / np.where(sums > 0, sums, 1.0))[:, None]
        misses = np.abs(sums - whole[rows]) > _NEAR_ENOUGH * (whole[rows] + 1)
        if not len(rows := rows[misses.any(axis=(1, 2))]):
            break
    return people
