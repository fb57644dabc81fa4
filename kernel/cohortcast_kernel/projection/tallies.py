"""What is kept of each draw."""

from typing import NamedTuple

from cohortcast_kernel.arrays import FEMALE, MALE, Floats32, Ints
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import LANES, Number, in_lanes, of_step, row_of
from cohortcast_kernel.projection.terms import BIRTHS, PEOPLE, Cells, Method, total_of_sex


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
    method: Method, tallies: Tallies, cells: Cells, unit: int, year: int, draw: int
) -> Number:
    """Of the closing people. Returns their total."""
    population, edges = 0.0, tallies.edges
    for group in range(method.groups):
        people = row_of(cells.closing, group)
        population += cells.sums[group, PEOPLE]
        if tallies.group_people.size:
            in_lanes(tallies.group_people, draw)[unit, year, group] = cells.sums[group, PEOPLE]
        bands = in_lanes(tallies.bands, draw)
        for sex in range(2):
            for band in range(len(edges) - 1):
                count = total_of_sex(people, sex, edges[band], edges[band + 1])
                bands[unit, year, sex, band] = count + (
                    bands[unit, year, sex, band] if group else 0
                )
        weighted = in_lanes(tallies.weighted, draw)
        for index in range(len(tallies.weighted)):
            weights = of_step(tallies.weights, unit, year)[index]
            count = weighted[index, unit, year] if group else 0.0
            for age in range(method.ages):
                women = people[FEMALE, age] * weights[FEMALE, age]
                count += women + people[MALE, age] * weights[MALE, age]
            weighted[index, unit, year] = count
        if tallies.cells.size:
            kept = in_lanes(tallies.cells[unit, year, draw // LANES, group], 0)
            for sex in range(2):
                for age in range(method.ages):
                    kept[sex, age] = people[sex, age]
    in_lanes(tallies.population, draw)[unit, year] = population
    return population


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
