"""Central paths, in float64, with every year kept."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import of_step, prefetch
from cohortcast_kernel.projection.step import take_step
from cohortcast_kernel.projection.terms import (
    FIRST_STREAM,
    Cells,
    Method,
    Rates,
    count_pairs,
    year_of,
)


class Paths(NamedTuple):
    """What happens in a step is kept under the year in which it starts; see `Cells`.

    Without detail, the last four have one unit or one year, and are scratch.
    """

    people: Floats  # (unit, year, group, sex, age)
    sums: Floats  # (unit, year, group, sum)
    changed: Floats  # (unit, year, pair)
    born: Floats  # (unit, year, group, age)
    dying: Floats  # (unit, year, group, sex, age)
    exposed: Floats  # likewise
    migrants: Floats  # (unit, 1, group, sex, age): of the latest step's end


def start_paths(
    method: Method, base: Floats, years: int, detail: bool = False, migrants: bool = False
) -> Paths:
    """Room for `years` populations, of which `base` (unit, group, sex, age) is the first."""
    units, *cells = base.shape
    people = np.empty((units, years, *cells))
    people[:, 0] = base
    kept = (units, years) if detail else (1, 1)
    return Paths(
        people,
        np.zeros((units, years, method.groups, FIRST_STREAM + len(method.streams))),
        np.zeros((units, years, count_pairs(method))),
        np.zeros((*kept, method.groups, method.ages)),
        np.zeros((*kept, *cells)),
        np.zeros((*kept, *cells)),
        np.zeros((units if migrants else 1, 1, *cells)),
    )


def advance(method: Method, rates: Rates, paths: Paths, steps: range) -> None:
    scratch = np.zeros((2, method.groups, 2, method.ages))
    spare = np.zeros((count_pairs(method) + 2, 2, method.ages))
    _advance(method, rates, paths, steps.start, steps.stop, scratch, spare)


@kernel
def _advance(
    method: Method,
    rates: Rates,
    paths: Paths,
    first: int,
    stop: int,
    scratch: Floats,
    spare: Floats,
) -> None:
    _advance_units(method, rates, paths, first, stop, scratch, spare)


@part
def _advance_units(
    method: Method,
    rates: Rates,
    paths: Paths,
    first: int,
    stop: int,
    scratch: Floats,
    spare: Floats,
) -> None:
    for unit in range(len(paths.people)):
        for step in range(first, stop):
            cells = Cells(
                opening=paths.people[unit, step],
                closing=paths.people[unit, step + 1],
                entering=scratch[0],
                dying=of_step(paths.dying, unit, step),
                migrants=of_step(paths.migrants, unit, 0),
                unmet=scratch[1],
                exposed=of_step(paths.exposed, unit, step),
                born=of_step(paths.born, unit, step),
                sums=paths.sums[unit, step],
                changed=paths.changed[unit, step],
                spare=spare,
                keeps_detail=paths.born.shape[1] > 1,
            )
            _fetch_ahead(rates, paths, unit, step + 1)
            take_step(method, year_of(rates, unit, step, 1.0, 1.0), cells, None)


@part
def _fetch_ahead(rates: Rates, paths: Paths, unit: int, step: int) -> None:
    """A year's rows are too short for the processor to see by itself what comes next."""
    prefetch(of_step(rates.survival_terms, unit, step))
    prefetch(of_step(rates.profile, unit, step))
    prefetch(of_step(rates.asfr, unit, step))
    prefetch(of_step(paths.people, unit, step + 1))
