"""Draws of regions that depend on each other, a few draws at a time."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Floats32, Ints
from cohortcast_kernel.projection.draws import Parent, aligned
from cohortcast_kernel.projection.terms import NET_MIGRATION
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.central import Trajectory, rates_of
from cohortcast_server.compute.coupling import Coupling, projected_regions
from cohortcast_server.compute.drawing import Counts, Drawing
from cohortcast_server.compute.ensemble import starting_people
from cohortcast_server.domain.regional import Units
from cohortcast_server.measures.accounts import RequiredCounts


@np.errstate(all="ignore")
def draw_together(shared: tuple[ScenarioBatch, Trajectory], item: tuple[range, Ints]) -> Counts:
    """The counts, in some draws, of the units at some positions."""
    together = _Together(*shared, item[0])
    return (together.all_at_once if shared[0].run.moves else together.family_by_family)(item[1])


class _Together:
    def __init__(self, scenario: ScenarioBatch, path: Trajectory, draws: range) -> None:
        self._scenario, self._path, self._draws = scenario, path, draws
        plan, run = scenario.plan, scenario.run
        assert run.noise
        self._regions, self._coupling = projected_regions(plan, run), Coupling(plan, run)
        self._start = starting_people(plan, run.noise, self._regions, draws)
        for parent, children in reversed(self._coupling.families):
            self._start[parent] = self._start[children].sum(axis=0)

    def all_at_once(self, wanted: Ints) -> Counts:
        """Moves join every region to every other in each step."""
        drawing, steps = self._drawing(slice(None)), self._scenario.plan.lexis.steps
        ensemble, weights = drawing.ensemble(self._draws), drawing.weights()
        tallies, people = drawing.empty_tallies(ensemble, weights), self._people(slice(None))
        for step in steps:
            ensemble.advance(tallies, people, range(step, step + 1), write_back=True)
            gains, _ = self._coupling.move(people, step)
            if len(tallies.flows):
                tallies.flows[NET_MIGRATION, : len(gains), step] += gains
            self._coupling.scale(people)
        ensemble.advance(tallies, people, range(steps.stop, steps.stop))
        return {name: count[wanted] for name, count in drawing.counts(tallies, weights).items()}

    def family_by_family(self, wanted: Ints) -> Counts:
        """Children depend only on their parent's path, and one family at a time fits the cache."""
        geography, steps = self._scenario.plan.geography, self._scenario.plan.lexis.steps
        place = np.full(len(self._regions), -1)
        place[wanted] = np.arange(len(wanted))
        marks = geography.tree.marking(geography.units[wanted]).astype(float)
        is_needed = geography.tree.summed(marks)[self._regions] > 0
        paths: dict[int, Floats32] = {}
        found: Counts = {}
        for position, family in [(None, self._coupling.tops), *self._coupling.families]:
            if not is_needed[family].any():
                continue
            parent = (
                None
                if position is None
                else Parent(paths.pop(position), self._coupling.sizes[family])
            )
            drawing = self._drawing(family)
            ensemble = drawing.ensemble(self._draws)
            if (is_ancestor := is_needed[family] & (place[family] < 0)).any():
                cells = ensemble.tallies(RequiredCounts(), np.arange(self._start.shape[2]), [])
                ensemble.advance(cells, self._people(family), steps, parent=parent)
                paths |= {
                    int(family[row]): cells.groups[row] for row in np.flatnonzero(is_ancestor)
                }
            if (is_wanted := place[family] >= 0).any():
                tallies = drawing.empty_tallies(ensemble, weights := drawing.weights())
                ensemble.advance(tallies, self._people(family), steps, parent=parent)
                for name, count in drawing.counts(tallies, weights).items():
                    if name not in found:
                        found[name] = np.empty((len(wanted), *count.shape[1:]), count.dtype)
                    found[name][place[family][is_wanted]] = count[is_wanted]
        return found

    def _drawing(self, positions: Ints | slice) -> Drawing:
        scenario, units = self._scenario, Units(self._regions[positions], self._scenario.shifts)
        path, rates = self._path.part(positions), rates_of(scenario.run, units)
        return Drawing(scenario.plan, scenario.run, scenario.wants, units, path, rates)

    def _people(self, positions: Ints | slice) -> Floats32:
        start = self._start[positions]
        people = aligned((*start.shape[:-1], len(self._draws)))
        people[:] = start
        return people
