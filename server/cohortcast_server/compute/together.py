"""Draws of regions that depend on each other, a few draws at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats32, Ints, Reals
from cohortcast_kernel.projection.terms import Rates
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.drawing import Counts, Drawing
from cohortcast_server.domain.regional import Units
from cohortcast_server.projection.central import Trajectory
from cohortcast_server.projection.draws import starting_people
from cohortcast_server.projection.model import scale_children
from cohortcast_server.subnational.ancestors import ParentControl


class Solved(NamedTuple):
    """The central path and the rates of all projected regions."""

    batch: ScenarioBatch
    path: Trajectory
    rates: Rates | None


@np.errstate(all="ignore")
def draw_together(solved: Solved, item: tuple[range, Ints]) -> Counts:
    """The counts, in some draws, of the units at some positions."""
    (draws, wanted), model = item, solved.batch.model
    if model.parents and not model.moves:
        return _family_by_family(solved, model.parents, draws, wanted)
    # Moves join every region to every other in each step.
    drawing = _drawing(solved, slice(None))
    ensemble, parents = drawing.ensemble(draws), model.scale_to_parents if model.parents else None
    tallies = ensemble.run(drawing.kept, _start(solved.batch, draws), model.move, parents)
    return {name: its[wanted] for name, its in drawing.counts(ensemble, tallies, True).items()}


def _family_by_family(solved: Solved, parents: ParentControl, draws: range, wanted: Ints) -> Counts:
    """Children depend only on their parent's path, and one family at a time fits the cache."""
    geography, model = solved.batch.plan.geography, solved.batch.model
    place = np.full(len(parents.regions), -1)
    place[wanted] = np.arange(len(wanted))
    marks = geography.tree.marking(geography.units[wanted]).astype(float)
    is_needed = geography.tree.summed(marks)[parents.regions] > 0
    start = _start(solved.batch, draws)
    paths: dict[int, list[Floats32]] = {}
    found: Counts = {}
    for position, family in [(-1, parents.tops), *parents.families]:
        if not is_needed[family].any():
            continue
        drawing, targets = _drawing(solved, family), paths.pop(position, [])
        ancestors = np.flatnonzero(is_needed[family] & (place[family] < 0))

        def scale(
            people: Reals, step: int, its: list[Floats32] = targets, at: Ints = family
        ) -> None:
            scale_children(people, np.arange(len(at)), its[step], model.sizes[at])

        def keep(people: Floats32, _: int, rows: Ints = ancestors, at: Ints = family) -> None:
            for row in rows:
                paths.setdefault(int(at[row]), []).append(people[row].copy())

        ensemble = drawing.ensemble(draws)
        tallies = ensemble.run(drawing.kept, start[family], None, scale if targets else None, keep)
        if (is_wanted := place[family] >= 0).any():
            for name, count in drawing.counts(ensemble, tallies, True).items():
                if name not in found:
                    found[name] = np.empty((len(wanted), *count.shape[1:]), count.dtype)
                found[name][place[family][is_wanted]] = count[is_wanted]
    return found


def _start(batch: ScenarioBatch, draws: range) -> Floats32:
    assert batch.scenario.errors
    model = batch.model
    people = starting_people(model, batch.scenario.errors, model.regions, draws)
    for parent, children in reversed(model.parents.families if model.parents else ()):
        people[parent] = people[children].sum(axis=0)
    return people


def _drawing(solved: Solved, positions: Ints | slice) -> Drawing:
    batch, path, rates = solved
    own = rates and Rates(*(its if len(its) == 1 else its[positions] for its in rates))
    units = Units(batch.model.regions[positions], batch.shifts)
    return Drawing(batch, units, path.part(positions), own or None)
