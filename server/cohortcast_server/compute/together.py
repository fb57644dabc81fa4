"""Draws of regions that depend on each other. All are stepped together, a few draws at a time."""

from __future__ import annotations

import numpy as np

from cohortcast_kernel.arrays import Ints
from cohortcast_kernel.projection.terms import NET_MIGRATION
from cohortcast_server.compute.central import Path, rates_of
from cohortcast_server.compute.coupling import Coupling, projected_regions
from cohortcast_server.compute.drawing import Counts, Drawing
from cohortcast_server.compute.scenario import Scenario
from cohortcast_server.plan.regional import Units


def draw_together(shared: tuple[Scenario, Path], item: tuple[range, Ints]) -> Counts:
    """The counts, in some draws, of the units at some positions."""
    (scenario, path), (draws, positions) = shared, item
    plan, run = scenario.plan, scenario.run
    units = Units(projected_regions(plan, run), scenario.shifts)
    drawing = Drawing(plan, run, scenario.wants, units, path, rates_of(run, units))
    coupling, ensemble, weights = Coupling(plan, run), drawing.ensemble(draws), drawing.weights()
    tallies, start = drawing.empty_tallies(ensemble, weights), ensemble.start()
    people = np.broadcast_to(start, (*start.shape[:-1], len(draws))).copy()
    for parent, children in reversed(coupling.families):
        people[parent] = people[children].sum(axis=0)
    for step in plan.frame.steps:
        ensemble.advance(tallies, people, range(step, step + 1), write_back=True)
        if run.moves:
            gains, _ = coupling.move(people, step)
            if len(tallies.flows):
                tallies.flows[NET_MIGRATION, : len(gains), step] += gains
        coupling.scale(people)
    ensemble.advance(tallies, people, range(len(plan.frame.steps), len(plan.frame.steps)))
    return {name: count[positions] for name, count in drawing.counts(tallies, weights).items()}
