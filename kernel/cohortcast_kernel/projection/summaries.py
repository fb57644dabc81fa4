"""TFR, life expectancy, median age and the like in each draw, for units and for their sums.

A sum of regions or groups has the rates of its pooled events and exposures. So a unit's draws
are added to a pool, whose rows add up, and a pool is summarised as a unit's own rates are.
"""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import (
    LANES,
    Number,
    Numbers,
    aligned,
    in_lanes,
    of_step,
    row_of,
    span,
    where,
)
from cohortcast_kernel.mortality.survival_terms import EXTRA_ENTRIES, INFANT, UNDER_FIVE
from cohortcast_kernel.projection.drawn_rates import OwnRates, RateErrors, drawn_year
from cohortcast_kernel.projection.survival import survival
from cohortcast_kernel.projection.tallies import Tallies
from cohortcast_kernel.projection.terms import Method, Rates, Year, rates_of_group

# The rows of the summaries. Those of mortality are two, one for each sex.
# MEAN_AGE takes each group of ages at its start.
TFR, MEAN_AGE, FEMALE_SHARE, NRR, MEDIAN_AGE, INFANT_MORTALITY = range(6)
UNDER_FIVE_MORTALITY, E0, E0_WITHOUT_AIDS, ROWS = 7, 9, 11, 13
# Gives an empty cell a little weight, so that a sum of empty places still has their rates.
_HARDLY_ANYONE = 1e-12


class Wanted(NamedTuple):
    fertility: bool
    causes: int  # 0 without mortality; 1 for all causes; 2 for those without AIDS too
    median_age: bool


class Pool(NamedTuple):
    """Each starts (region, year, tile), and ends in lanes. What is not wanted has no entries."""

    births: Floats32  # (sex,)
    women: Floats32  # (fertile age,): the mean of a step's two ends
    born: Floats32  # (fertile age,): to them in a year
    entering: Floats32  # (sex, entry): those at risk of each entry of the survival terms
    dying: Floats32  # (cause, sex, entry)
    people: Floats32  # (age,): both sexes, with those held out


class _Schedules(NamedTuple):
    asfr: Floats32  # (age, lane)
    dying: Floats32  # (cause, sex, entry, lane): probabilities
    people: Floats32  # (age, lane)


def empty_pool(method: Method, wanted: Wanted, regions: int, years: int, draws: int) -> Pool:
    fertile = (method.past_fertile - method.first_fertile) * wanted.fertility
    entries = (method.ages + EXTRA_ENTRIES) * (wanted.causes > 0)
    shapes = [(2,), (fertile,), (fertile,), (2, entries), (wanted.causes, 2, entries)]
    shapes.append((method.ages * wanted.median_age,))
    return Pool(*(aligned(regions, years, draws // LANES, *shape, LANES) for shape in shapes))


def summarise_units(
    method: Method,
    rates: Rates | OwnRates,
    errors: RateErrors,
    tallies: Tallies,
    spared: Floats32,
    held_out: Floats32,
    wanted: Wanted,
    pool: Pool,
) -> Floats32:
    """(row, unit, year, draw); and `pool` filled, with one region, or each unit's, or none.

    `spared` (unit, year, sex, entry) are the shares whom AIDS spares, and `held_out` (unit, 1, age)
    count in the median. Units with several groups are summarised from their pools instead.
    """
    out = np.full((ROWS, *tallies.population.shape), np.nan, np.float32)
    scratch = _scratch(method)
    _of_units(method, rates, errors, tallies, spared, held_out, wanted, pool, scratch, out)
    return out


def summarise_pool(method: Method, wanted: Wanted, pool: Pool) -> Floats32:
    """(row, region, year, draw)."""
    regions, years, tiles = pool.births.shape[:3]
    out = np.full((ROWS, regions, years, tiles * LANES), np.nan, np.float32)
    _of_pool(Method(*method), wanted, pool, _scratch(method), out)
    return out


def _scratch(method: Method) -> _Schedules:
    dying = aligned(2, 2, method.ages + EXTRA_ENTRIES, LANES)
    return _Schedules(aligned(method.ages, LANES), dying, aligned(method.ages, LANES))


@kernel
def _of_units(
    method: Method,
    rates: Rates | OwnRates,
    errors: RateErrors,
    tallies: Tallies,
    spared: Floats32,
    held_out: Floats32,
    wanted: Wanted,
    pool: Pool,
    scratch: _Schedules,
    out: Floats32,
) -> None:
    _of_each(method, rates, errors, tallies, spared, held_out, wanted, pool, scratch, out)


@part
def _of_each(
    method: Method,
    rates: Rates | OwnRates,
    errors: RateErrors,
    tallies: Tallies,
    spared: Floats32,
    held_out: Floats32,
    wanted: Wanted,
    pool: Pool,
    scratch: _Schedules,
    out: Floats32,
) -> None:
    units, years, draws = tallies.population.shape
    for step in range(years):
        for draw in range(0, draws, LANES):
            for unit in range(units):
                year, place = (
                    drawn_year(rates, method, errors, unit, step, draw),
                    (unit, step, draw),
                )
                if wanted.median_age:
                    _count_ages(method, tallies, held_out, place, scratch)
                for group in range(method.groups):
                    own = rates_of_group(year, group)
                    _read_rates(method, own, spared, wanted, place, scratch)
                    if len(pool.births):
                        _add_to_pool(method, own, tallies, scratch, wanted, place, group, pool)
                if method.groups == 1:
                    _summarise(method, scratch, year.female_share[0], wanted, place, out)


@kernel
def _of_pool(
    method: Method, wanted: Wanted, pool: Pool, scratch: _Schedules, out: Floats32
) -> None:
    for region in range(out.shape[1]):
        for step in range(out.shape[2]):
            for draw in range(0, out.shape[3], LANES):
                share = _read_pool(method, wanted, pool, (region, step, draw // LANES), scratch)
                _summarise(method, scratch, share, wanted, (region, step, draw), out)


_Place = tuple[int, int, int]  # unit, year and first draw


@part
def _count_ages(
    method: Method, tallies: Tallies, held_out: Floats32, place: _Place, out: _Schedules
) -> None:
    unit, step, draw = place
    cells = in_lanes(tallies.cells[unit, step, draw // LANES], 0)
    held, everyone = of_step(held_out, unit, 0), in_lanes(out.people, 0)
    for group in range(method.groups):
        women, men = row_of(row_of(cells, group), FEMALE), row_of(row_of(cells, group), MALE)
        for age in range(method.ages):
            everyone[age] = (everyone[age] if group else held[age]) + women[age] + men[age]


@part
def _read_rates(
    method: Method, year: Year, spared: Floats32, wanted: Wanted, place: _Place, out: _Schedules
) -> None:
    for age in span(method.first_fertile, method.past_fertile):
        in_lanes(out.asfr, 0)[age] = year.asfr[age] * year.fertility_factor
    dying, of_aids = in_lanes(out.dying, 0), of_step(spared, place[0], place[1])
    for sex in range(2 if wanted.causes else 0):
        for entry in range(method.ages + EXTRA_ENTRIES):
            alive = survival(year, sex, entry)
            dying[0, sex, entry] = 1.0 - alive * of_aids[sex, entry]
            if wanted.causes > 1:
                dying[1, sex, entry] = 1.0 - alive


@part
def _add_to_pool(
    method: Method,
    year: Year,
    tallies: Tallies,
    schedules: _Schedules,
    wanted: Wanted,
    place: _Place,
    group: int,
    pool: Pool,
) -> None:
    unit, step, draw = place
    last, tile, region = tallies.cells.shape[1] - 1, draw // LANES, min(unit, len(pool.births) - 1)
    at, is_first = (region, step, tile), unit == region and group == 0
    now = in_lanes(tallies.cells[unit, step, tile, group], 0)
    later = in_lanes(tallies.cells[unit, min(step + 1, last), tile, group], 0)
    births = in_lanes(tallies.group_births, draw)[unit, min(step, last - 1), group] + _HARDLY_ANYONE

    asfr, risks = in_lanes(schedules.asfr, 0), in_lanes(schedules.dying, 0)
    women, born = in_lanes(pool.women[at], 0), in_lanes(pool.born[at], 0)
    for index in span(0, pool.women.shape[3]):
        age = np.uint64(method.first_fertile) + index
        mean = (now[FEMALE, age] + later[FEMALE, age]) * 0.5 + _HARDLY_ANYONE
        _add(women, index, mean, is_first)
        _add(born, index, mean * asfr[age], is_first)
    for sex in range(2):
        infants = births * (year.female_share if sex == FEMALE else 1.0 - year.female_share)
        _add(in_lanes(pool.births[at], 0), sex, infants, is_first)
        cohorts, entering = row_of(now, sex), row_of(in_lanes(pool.entering[at], 0), sex)
        for cause in range(wanted.causes):
            risk = row_of(row_of(risks, cause), sex)
            dying = row_of(row_of(in_lanes(pool.dying[at], 0), cause), sex)
            for entry in range(method.ages + EXTRA_ENTRIES):
                cohort = (
                    cohorts[entry - 1] + _HARDLY_ANYONE if 0 < entry <= method.ages else infants
                )
                _add(dying, entry, cohort * risk[entry], is_first)
                if not cause:
                    _add(entering, entry, cohort, is_first)
    everyone, own = in_lanes(pool.people[at], 0), in_lanes(schedules.people, 0)
    for age in range(0 if group else pool.people.shape[3]):
        _add(everyone, age, own[age], is_first)


@part
def _add(sums: Numbers, index: int, value: Number, is_first: bool) -> None:
    sums[index] = value if is_first else sums[index] + value


@part
def _read_pool(method: Method, wanted: Wanted, pool: Pool, at: _Place, out: _Schedules) -> Number:
    """Returns the girls' share of births."""
    for index in range(pool.women.shape[3]):
        rate = in_lanes(pool.born[at], 0)[index] / in_lanes(pool.women[at], 0)[index]
        in_lanes(out.asfr, 0)[method.first_fertile + index] = rate
    entering, dying = in_lanes(pool.entering[at], 0), in_lanes(pool.dying[at], 0)
    for cause in range(wanted.causes):
        for sex in range(2):
            for entry in range(pool.entering.shape[4]):
                risk = dying[cause, sex, entry] / entering[sex, entry]
                in_lanes(out.dying, 0)[cause, sex, entry] = risk
    for age in range(pool.people.shape[3]):
        in_lanes(out.people, 0)[age] = in_lanes(pool.people[at], 0)[age]
    births = in_lanes(pool.births[at], 0)
    return births[FEMALE] / (births[FEMALE] + births[MALE])


@part
def _summarise(
    method: Method,
    schedules: _Schedules,
    female_share: Number,
    wanted: Wanted,
    place: _Place,
    summaries: Floats32,
) -> None:
    unit, step, draw = place
    out, asfr, n = in_lanes(summaries, draw), in_lanes(schedules.asfr, 0), method.step
    out[FEMALE_SHARE, unit, step] = female_share
    if wanted.fertility:
        rates = moment = 0.0
        for age in range(method.first_fertile, method.past_fertile):
            rates, moment = rates + asfr[age], moment + age * asfr[age]
        out[TFR, unit, step], out[MEAN_AGE, unit, step] = n * rates, n * moment / rates
    dying = in_lanes(schedules.dying, 0)
    for sex in range(2 if wanted.causes else 0):
        out[INFANT_MORTALITY + sex, unit, step] = dying[0, sex, method.ages + INFANT]
        out[UNDER_FIVE_MORTALITY + sex, unit, step] = dying[0, sex, method.ages + UNDER_FIVE]
        for cause in range(wanted.causes):
            e0 = _life_expectancy(method, row_of(row_of(dying, cause), sex))
            out[E0 + 2 * cause + sex, unit, step] = e0
    if wanted.fertility and wanted.causes:
        lived, daughters = female_share * n, 0.0
        for age in range(method.past_fertile):
            lived = lived * (1.0 - dying[0, FEMALE, age])
            daughters += lived * asfr[age] if age >= method.first_fertile else 0.0
        out[NRR, unit, step] = daughters
    if wanted.median_age:
        out[MEDIAN_AGE, unit, step] = n * _median(in_lanes(schedules.people, 0), method.ages)


@part
def _life_expectancy(method: Method, dying: Numbers) -> Number:
    """e0 = sum of L(x), where L(x) = L(x - 1) S(x), and the open group's is L(w) / (1 - S(w+))."""
    lived, closed = 1.0 * method.step, 0.0
    for age in range(method.ages - 1):
        lived = lived * (1.0 - dying[age])
        closed += lived
    oldest = lived * (1.0 - dying[method.ages - 1])
    return closed + where(oldest > 0.0, oldest / dying[method.ages], 0.0)


@part
def _median(people: Numbers, ages: int) -> Number:
    """In groups: linear within its own, and NaN if that is the open one."""
    everyone = people[0]
    for age in range(1, ages):
        everyone += people[age]
    lacking = left = everyone * 0.5
    whole_groups, there = 0.0, people[0]
    for age in range(ages - 1):
        lacking = lacking - people[age]
        goes_on = lacking > 0.0
        whole_groups += where(goes_on, 1.0, 0.0)
        left, there = where(goes_on, lacking, left), where(goes_on, people[age + 1], there)
    return where(lacking > 0.0, np.nan, whole_groups + left / there)
