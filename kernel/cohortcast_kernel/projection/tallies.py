"""What is kept of each draw."""

from typing import NamedTuple

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32, Ints
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import (
    LANES,
    Number,
    Numbers,
    fused,
    in_lanes,
    of_step,
    prefetch,
    row_of,
    span,
)
from cohortcast_kernel.projection.one_pass import LateError, late_factor
from cohortcast_kernel.projection.terms import BIRTHS, PEOPLE, Cells, Method


class Tallies(NamedTuple):
    """All but `population` may be empty. Groups are added up unless they have an axis."""

    population: Floats32  # (unit, year, draw)
    flows: Floats32  # (flow, unit, year, draw): births, deaths and net migration
    group_people: Floats32  # (unit, year, group, draw)
    group_births: Floats32  # likewise
    edges: Ints  # (band + 1,): where each band of ages starts, and where the last ends
    bands: Floats32  # (unit, year, sex, band, draw)
    weights: Floats32  # (unit, year, weight, sex, age)
    weighted: Floats32  # (weight, unit, year, draw): sums of people times `weights`
    cells: Floats32  # (unit, year, tile, group, sex, age, lane)


@part
def tally_people(
    method: Method, tallies: Tallies, cells: Cells, late: LateError, unit: int, year: int, draw: int
) -> Number:
    """Of the closing people, as they will be with the `late` error. Returns their total."""
    population, place = 0.0, (unit, year, draw)
    for group in range(method.groups):
        people = row_of(cells.closing, group)
        population += cells.sums[group, PEOPLE]
        if tallies.group_people.size:
            in_lanes(tallies.group_people, draw)[unit, year, group] = cells.sums[group, PEOPLE]
        _tally_bands(tallies, people, late, place, group > 0)
        weighted = in_lanes(tallies.weighted, draw)
        for index in range(len(tallies.weighted)):
            weights = of_step(tallies.weights, unit, year)[index]
            count = weighted[index, unit, year] if group else 0.0
            for age in range(method.ages):
                women = people[FEMALE, age] * weights[FEMALE, age]
                both = fused(people[MALE, age], weights[MALE, age], women)
                count = fused(both, late_factor(late, age), count)
            weighted[index, unit, year] = count
        if tallies.cells.size:
            kept = in_lanes(tallies.cells[unit, year, draw // LANES, group], 0)
            for age in range(method.ages):
                factor = late_factor(late, age)
                kept[FEMALE, age] = people[FEMALE, age] * factor
                kept[MALE, age] = people[MALE, age] * factor
    in_lanes(tallies.population, draw)[unit, year] = population
    return population


@part
def _tally_bands(
    tallies: Tallies, people: Numbers, late: LateError, place: tuple[int, int, int], adds: bool
) -> None:
    (unit, year, draw), edges = place, tallies.edges
    bands = row_of(row_of(in_lanes(tallies.bands, draw), unit), year)
    for band in range(len(edges) - 1):
        women, men = bands[FEMALE, band] if adds else 0.0, bands[MALE, band] if adds else 0.0
        for age in span(edges[band], edges[band + 1]):
            factor = late_factor(late, age)
            women = fused(people[FEMALE, age], factor, women)
            men = fused(people[MALE, age], factor, men)
        bands[FEMALE, band], bands[MALE, band] = women, men
        for sex in range(2 if year + 1 < tallies.bands.shape[1] else 0):
            prefetch(tallies.bands[unit, year + 1, sex, band, draw : draw + LANES])


@part
def tally_flows(
    method: Method, tallies: Tallies, cells: Cells, unit: int, step: int, draw: int
) -> None:
    for flow in range(len(tallies.flows)):
        count = 0.0
        for group in range(method.groups):
            count += cells.sums[group, flow]
        in_lanes(tallies.flows, draw)[flow, unit, step] = count
    for group in range(method.groups if tallies.group_births.size else 0):
        in_lanes(tallies.group_births, draw)[unit, step, group] = cells.sums[group, BIRTHS]
