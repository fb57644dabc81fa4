"""Optional repairs of a census: smoothing, one sex from the other, and an undercount."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.ages import SPLITS, AgeBands, regroup
from cohortcast_kernel.ages.groups import AgeGroupsError, add_up, even_bounds, nests
from cohortcast_kernel.ages.smoothing import DECADE_SMOOTHERS, smooth_decades
from cohortcast_kernel.ages.stable import scaled_to, smooth_brass, stable_population
from cohortcast_kernel.arrays import FEMALE, MALE, SEXES, Floats, Ints
from cohortcast_kernel.mortality import UnreachableError, person_years, terms_from_family
from cohortcast_proto.errors import InputError
from cohortcast_server.components.fertility import DEFAULT_SEX_RATIO
from cohortcast_server.domain.regional import Regional, Scope, ages_of, both_sexes, with_open_group

SMOOTHERS = ("brass", *DECADE_SMOOTHERS)
STEPS = ("base.smooth", "base.derive_sex", "base.undercount")
_LAST_MODEL_AGE = 130


class Census(NamedTuple):
    people: Floats  # (unit, sex, group); NaN for a sex that was not given
    bounds: Ints


def repaired(census: Census, scope: Scope) -> Census:
    settings = scope.settings
    if "base.brass" in settings and settings.value("base.smooth") != "brass":
        raise InputError('base.brass is used only with smooth = "brass". Add that, or remove it.')
    with ages_of("base.population"):
        if "base.smooth" in settings:
            census = _smoothed(census, scope)
        if "base.derive_sex" in settings:
            census = _with_derived_sex(census, scope)
    if np.isnan(census.people).any():
        absent = SEXES[int(np.isnan(census.people[0, :, 0]).argmax())]
        raise InputError(
            f'base.population has no rows for sex="{absent}". Add them, or make them with'
            " base.derive_sex."
        )
    if "base.undercount" in settings:
        census = _with_undercount(census, scope)
    return census


def _with_undercount(census: Census, scope: Scope) -> Census:
    """Ages outside the table keep a factor of 1."""
    factors, open_age = scope.setting("base.undercount", 1), int(census.bounds[-1])
    grid, ages = factors.grid, scope.lexis.ages
    limits = np.append(grid.bounds, grid.closed_at or 0)
    if len(grid.bounds[grid.bounds > open_age]):
        scope.findings.warn(
            f"{grid.setting} has ages inside the base's open group; all in that group get the"
            f" factor of age {open_age}."
        )
    if grid.bounds[0] > open_age:
        return census
    if not nests(census.bounds, limits[limits < open_age]):
        is_split = not nests(census.bounds, ages[ages <= open_age])
        method = scope.settings.choice("base.split", SPLITS) if is_split else SPLITS[0]
        with ages_of("base.population"):
            singles = regroup(census.people, census.bounds, 1, open_age, method)
        census = Census(singles, even_bounds(1, open_age))
    bands = AgeBands(census.bounds, grid.bounds, grid.closed_at)
    return Census(census.people * bands.spread(factors.of(scope.needed), 1.0), census.bounds)


def _in_fives(census: Census, open_age: int | None = None) -> Census:
    open_age = int(census.bounds[-1]) // 5 * 5 if open_age is None else open_age
    if not open_age:
        raise AgeGroupsError("there are too few of them to repair")
    fives = regroup(np.nan_to_num(census.people), census.bounds, 5, open_age)
    return Census(
        np.where(np.isnan(census.people[..., :1]), np.nan, fives), even_bounds(5, open_age)
    )


def _smoothed(census: Census, scope: Scope) -> Census:
    method = scope.settings.choice("base.smooth", SMOOTHERS)
    fives, bounds = _in_fives(census)
    given = np.nan_to_num(fives)
    if method == "brass":
        smooth = smooth_brass(given, _standard(scope, bounds), _repaired_group(scope, bounds))
    else:
        smooth = smooth_decades(given, method)
    return Census(np.where(np.isnan(fives), np.nan, smooth), bounds)


def _standard(scope: Scope, bounds: Ints) -> Floats:
    """(row, sex or 1, five-year group)."""
    if family := scope.settings.model("base.brass.standard"):
        growth = scope.settings.value("base.brass.growth_rate")
        if growth is None or not abs(growth) < 0.1:
            raise InputError(
                "base.brass.growth_rate must be given with a model standard, as a yearly rate such"
                " as 0.02 for 2%."
            )
        stable = stable_population(_model_years(scope, family, "base.brass.e0"), growth)
        return add_up(stable, even_bounds(1, _LAST_MODEL_AGE), bounds)
    table = scope.required("base.brass.standard", "Give a table by age, or a model family.")
    table = Regional(with_open_group(table.grid, scope.lexis), table.rows)
    values = table.of(scope.needed)
    values = np.where(np.isnan(values), values[:, ::-1], values)
    with ages_of(table.grid.setting):
        standard = regroup(values, table.grid.bounds, 5, int(bounds[-1]))
    if not standard.all():
        raise InputError(f"{table.grid.setting} needs some people in every age group.")
    return standard


def _repaired_group(scope: Scope, bounds: Ints) -> int | None:
    age = scope.settings.value("base.brass.repair_age")
    if age is not None and age not in bounds[1:-2]:
        raise InputError(
            f"base.brass.repair_age is {age}; give the start of a five-year group between two"
            f" closed ones, from 5 to {bounds[-1] - 10}."
        )
    return None if age is None else age // 5


def _model_years(scope: Scope, family: str, e0_setting: str) -> Floats:
    """Years lived (row, sex, single age) in a model life table."""
    e0 = both_sexes(scope.required(e0_setting, "A model family needs it.").of(scope.needed))[..., 0]
    try:
        return person_years(terms_from_family(family, e0, 1, _LAST_MODEL_AGE, "coale-demeny"), 1)
    except UnreachableError:
        raise InputError(f'{e0_setting} is out of the reach of "{family}".') from None


def _with_derived_sex(census: Census, scope: Scope) -> Census:
    settings = scope.settings
    made = SEXES.index(settings.choice("base.derive_sex.sex", ("male", "female")))
    if family := settings.model("base.derive_sex.sex_ratios"):
        lived = _model_years(scope, family, "base.derive_sex.e0")
        lived = add_up(lived, even_bounds(1, _LAST_MODEL_AGE), census.bounds)
        ratios = DEFAULT_SEX_RATIO * lived[:, MALE] / lived[:, FEMALE]
    else:
        table = scope.required("base.derive_sex.sex_ratios", "Give a table, or a model family.")
        if table.grid.bounds[0]:
            raise InputError(f"{table.grid.setting} must start at age 0.")
        bands = AgeBands(census.bounds, table.grid.bounds, table.grid.closed_at)
        ratios = bands.spread(table.of(scope.needed)[:, 0], outside=np.nan)
    people = census.people.copy()
    if np.isnan(people[:, 1 - made]).any():
        raise InputError(f'base.derive_sex needs rows for sex="{SEXES[1 - made]}" in the base.')
    derived = people[:, FEMALE] * ratios if made == MALE else people[:, MALE] / ratios
    derived = np.where(np.isnan(derived), people[:, made], derived)
    if np.isnan(derived).any():
        raise InputError(
            "base.derive_sex.sex_ratios must reach the open age, as the base has no"
            f' "{SEXES[made]}" rows to keep at older ages.'
        )
    totals = people[:, made].sum(axis=-1)
    if given := settings.grid("base.derive_sex.total"):
        totals = scope.geography.counts(given, scope.findings)[:, 0, 0, 0]
    people[:, made] = derived if np.isnan(totals).any() else scaled_to(derived, totals)
    return Census(people, census.bounds)
