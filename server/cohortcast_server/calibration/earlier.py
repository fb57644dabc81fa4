"""`base.earlier`, made like the base: the same regions, repairs, ages and people held out."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.linear_algebra import pseudo_inverse
from cohortcast_proto.errors import InputError, listed
from cohortcast_server.base.preparation import Base, prepare_base
from cohortcast_server.base.repair import Census
from cohortcast_server.calibration import changes
from cohortcast_server.components.mortality import Mortality
from cohortcast_server.domain.regional import Scope, bands_from, with_open_group
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.runtime.findings import Findings

# What describes the base alone, and the setting that takes its place for an earlier census.
_OF_THE_BASE = ("base.census_date", "base.derive_sex.total", "base.held_out")
_STAND_INS = {
    "base.undercount": "base.earlier_undercount",
    "base.held_out": "base.earlier_held_out",
}
# Past this age, deaths blur the likeness of a cohort to itself.
_OLDEST_COMPARED = 60
_CLEAR_CHANGE, _STANDARD_ERRORS = 0.1, 4


def gaps_before(scope: Scope, earlier: Grid) -> Ints:
    """Years from each census to the start, the latest first."""
    assert earlier.years is not None
    if earlier.years[-1] >= scope.lexis.start:
        raise InputError(
            f"{earlier.setting} has the year {earlier.years[-1]}, which is not before start"
            f" ({scope.lexis.start}). Keep the earlier years only."
        )
    return scope.lexis.start - earlier.years[::-1]


def read_censuses(
    scope: Scope, base: Base, gaps: list[int], why: str, mortality: Mortality | None = None
) -> list[Floats]:
    """The projected regions' ageing people (region, sex, age) at the start, and `gaps` before.

    `why` says why other years are left out. `mortality` guides the extension of the open group.
    """
    settings, start, tree = scope.settings, scope.lexis.start, scope.geography.tree
    earlier = settings.grid("base.earlier")
    assert earlier
    if unused := [start - gap for gap in gaps_before(scope, earlier).tolist() if gap not in gaps]:
        scope.findings.warn(f"{earlier.setting} of {listed(unused)} is not used: only {why}.")
    if "base.derive_sex.total" in settings:
        scope.findings.warn(
            f"base.derive_sex.total corrects the base but not {earlier.setting}, so the correction"
            " is taken for growth. Make up for it with base.earlier_undercount."
        )
    moved = changes.read_changes(settings, tree.number)
    earlier = changes.recoded(earlier, moved, tree.number, all_before=True)
    censuses = (
        _census(scope, base, changes.of_year(earlier, start - gap), mortality) for gap in gaps
    )
    return [people[scope.needed] for people in (base.ageing, *censuses)]


def counted_in(scope: Scope, census: Grid) -> Floats:
    """The units' people (unit, sex, age group) in one census, which must have the base's codes."""
    tree, codes = scope.geography.tree, set(census.regions or ())
    gone = sorted(codes - tree.number.keys())
    new = [tree.codes[unit] for unit in scope.geography.units if tree.codes[unit] not in codes]
    if census.regions is not None and (gone or new):
        assert census.years is not None
        sides = [f"has regions that the base does not: {listed(gone)}"] if gone else []
        sides += [f"has no rows for {listed(new)}"] if new else []
        raise InputError(
            f"{census.setting} of {census.years[0]} {'; and it '.join(sides)}. If codes or borders"
            f" changed, join them in {changes.SETTING}: a table of old, new and share."
        )
    return scope.geography.counts(census, scope.findings)[:, 0]


def _census(scope: Scope, base: Base, grid: Grid, mortality: Mortality | None) -> Floats:
    assert grid.years is not None
    units, year = scope.geography.units, int(grid.years[0])
    given = {name: it for name, it in scope.settings.given.items() if name not in _OF_THE_BASE}
    for name, stand_in in _STAND_INS.items():
        if its := scope.settings.grid(stand_in):
            given[name] = dataclasses.replace(its, values=its.at(grid.years), years=None)
    grid = with_open_group(grid, scope.lexis)
    census = Census(counted_in(scope, grid), grid.bounds)
    # Its remarks are those that were made of the base.
    then = dataclasses.replace(scope, settings=Settings(given), findings=Findings())
    try:
        prepared = prepare_base(then.reaching(units), census, mortality)
    except InputError as error:
        raise InputError(*(f"In {grid.setting} of {year}: {it}" for it in error.faults)) from None
    if base.held_out is None or prepared.held_out is not None:
        return prepared.ageing
    return scope.geography.spread(_without_held_out(scope, prepared.people[units], base, year))


def _without_held_out(scope: Scope, people: Floats, base: Base, year: int) -> Floats:
    """As many were held out then as now, unless the census plainly shows otherwise."""
    assert base.held_out is not None
    lexis, units = scope.lexis, scope.geography.units
    held, ageing = base.held_out[units], base.ageing[units]
    older = np.minimum(lexis.ages + lexis.start - year, lexis.open_age) // lexis.step
    fives = bands_from(lexis.ages[lexis.ages % 5 == 0], lexis)
    young = np.flatnonzero(fives.lower < min(_OLDEST_COMPARED, lexis.open_age))
    rows = np.flatnonzero(held.any(axis=(1, 2)))
    cells = (
        fives.total(its[rows])[..., young].reshape(len(rows), 2 * len(young))
        for its in (people, held, ageing, ageing[..., older])
    )
    scale = np.ones(len(units))
    scale[rows] = _scale_of_held_out(*cells)
    left = people - scale[:, None, None] * held
    short = np.minimum(fives.total(left), 0)
    if len(odd := np.flatnonzero((scale != 1) | (short.sum(axis=(1, 2)) < -0.5))):
        scope.findings.warn(
            f"base.earlier of {year} does not show the people of base.held_out in"
            f" {scope.geography.tree.listed(units[odd])}, so their number then is judged from its"
            " ages. To give it, use base.earlier_held_out."
        )
    return np.asarray(np.maximum(left, 0.0))


def _scale_of_held_out(counted: Floats, held: Floats, *likenesses: Floats) -> Floats:
    """The slope of `counted` on `held`, given its `likenesses`, if clearly not 1: (region,).

    All are (region, cell).
    """
    others = np.stack(likenesses, axis=-1)
    explained = np.einsum("rck,rkd->rcd", others, pseudo_inverse(others, 1e-9))
    excess = counted - held
    y, x = (its - np.einsum("rcd,rd->rc", explained, its) for its in (excess, held))
    weight = (x * x).sum(axis=1) + 1e-12 * (held * held).sum(axis=1) + 1e-300
    change = (x * y).sum(axis=1) / weight
    error = np.sqrt(((y - change[:, None] * x) ** 2).mean(axis=1) / weight)
    is_clear = np.abs(change) > np.maximum(_CLEAR_CHANGE, _STANDARD_ERRORS * error)
    return np.where(is_clear, np.maximum(1 + change, 0.0), 1.0)
