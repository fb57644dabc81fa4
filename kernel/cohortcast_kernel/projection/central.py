"""Central paths, in float64, with every year kept."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import prefetch
from cohortcast_kernel.projection.migrants import want_migrants
from cohortcast_kernel.projection.rup import step_by_events
from cohortcast_kernel.projection.step import step_by_survival
from cohortcast_kernel.projection.terms import (
    BIRTHS,
    DEATHS,
    NET_MIGRATION,
    NO_MIGRANTS,
    RUP,
    Events,
    Method,
    Rates,
    of_step,
    total,
    year_of,
)


class Paths(NamedTuple):
    """Flows belong to the step that starts in `year`, and are NaN in the last."""

    people: Floats  # (unit, year, sex, age)
    flows: Floats  # (flow, unit, year)
    missing: Floats  # (unit, year): emigrants who were not there to leave
    born: Floats  # (unit, year, age); without detail, one row of scratch
    dying: Floats  # (unit, year, sex, age at the step's end); likewise
    migrants: Floats  # (unit, sex, age): of the latest step's end; or one row of scratch


def start_paths(base: Floats, years: int, detail: bool = False, migrants: bool = False) -> Paths:
    """Room for `years` populations, of which `base` (unit, sex, age) is the first."""
    units, _, ages = base.shape
    people = np.empty((units, years, 2, ages))
    people[:, 0] = base
    kept = (units, years) if detail else (1, 1)
    flows, missing = np.full((3, units, years), np.nan), np.zeros((units, years))
    born, dying = np.zeros((*kept, ages)), np.zeros((*kept, 2, ages))
    return Paths(people, flows, missing, born, dying, np.zeros((units if migrants else 1, 2, ages)))


def advance(method: Method, rates: Rates, paths: Paths, steps: range) -> None:
    _advance(method, rates, paths, steps.start, steps.stop, np.zeros((2, method.ages)))


@kernel
def _advance(
    method: Method, rates: Rates, paths: Paths, first: int, past: int, scratch: Floats
) -> None:
    for unit in range(len(paths.people)):
        _advance_unit(method, rates, paths, unit, first, past, scratch)


@part
def _advance_unit(
    method: Method, rates: Rates, paths: Paths, unit: int, first: int, past: int, scratch: Floats
) -> None:
    for step in range(first, past):
        year = year_of(rates, unit, step, None, 1.0, 1.0)
        opening, closing = paths.people[unit, step], paths.people[unit, step + 1]
        dying, born = of_step(paths.dying, unit, step), of_step(paths.born, unit, step)
        migrants = paths.migrants[min(unit, len(paths.migrants) - 1)]
        events = Events(migrants, dying, born, scratch, True, paths.born.shape[1] > 1)
        _fetch_ahead(rates, paths, unit, step + 1)
        wanted = moved = 0.0
        if method.migrants != NO_MIGRANTS:
            want_migrants(method, year, opening, events.migrants)
            wanted = total(events.migrants, method.ages)
        if method.convention == RUP:
            births = step_by_events(method, year, opening, closing, events)
        else:
            births, moved = step_by_survival(method, year, opening, closing, events, None, 0)
        if method.migrants != NO_MIGRANTS:
            moved += total(events.migrants, method.ages)
        paths.flows[BIRTHS, unit, step] = births
        paths.flows[DEATHS, unit, step] = total(dying, method.ages)
        paths.flows[NET_MIGRATION, unit, step] = moved
        paths.missing[unit, step] = moved - wanted


@part
def _fetch_ahead(rates: Rates, paths: Paths, unit: int, step: int) -> None:
    """A year's rows are too short for the processor to see by itself what comes next."""
    prefetch(of_step(rates.survival_terms, unit, step))
    prefetch(of_step(rates.profile, unit, step))
    prefetch(of_step(rates.asfr, unit, step))
    prefetch(of_step(paths.people, unit, step + 1))
