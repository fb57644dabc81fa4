"""The ledgers of some draws, for units and for the regions that are made by shares of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.projection.draws import Tallies
from cohortcast_kernel.projection.terms import Rates
from cohortcast_proto.results import FLOWS
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.compute import bookkeeping
from cohortcast_server.compute.bookkeeping import Subareas
from cohortcast_server.compute.central import Trajectory
from cohortcast_server.compute.ensemble import Ensemble, starting_people
from cohortcast_server.domain.regional import Units
from cohortcast_server.measures.accounts import GROUPS, Accounts, stacked
from cohortcast_server.measures.formulas import change
from cohortcast_server.measures.vital_rates import events_and_exposures
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.scenario import Scenario
from cohortcast_server.results.output_plan import Keeping, OutputPlan
from cohortcast_server.runtime.runners import checkpoint

Counts = dict[str, Numbers]


def keeping_of_units(plan: Plan, wants: OutputPlan) -> Keeping:
    """Shares, and rates pooled for parents, need a unit's every age in every draw."""
    assert wants.draws
    pools = wants.draws.needs.vitals and len(plan.geography.above) > 0
    if not (pools or plan.geography.has_regions_below):
        return wants.draws
    return Keeping(
        wants.draws.needs, dataclasses.replace(wants.draws.layout, bounds=plan.lexis.ages)
    )


@dataclass(frozen=True, eq=False)
class Drawing:
    plan: Plan
    run: Scenario
    wants: OutputPlan
    units: Units
    path: Trajectory
    rates: Rates | None

    def ensemble(self, draws: range) -> Ensemble:
        source, noise = self.run.source, self.run.noise
        assert isinstance(source, Assumptions)
        assert noise
        assert self.rates
        return Ensemble(self.plan, source, noise, self.units, self.path, self.rates, draws)

    def weights(self) -> dict[str, Floats]:
        """The epidemic's counts are taken to be the same share of their cell in every draw."""
        assert self.wants.draws
        people, regions, weights = self.path.people, self.units.regions, {}
        if not self.plan.geography.tree.children[regions].any() or self.run.to_parents:
            weights = self._section_weights(regions, people)
        for name in sorted(self.wants.draws.needs.totals & self.path.counted.keys() - set(FLOWS)):
            weights[name] = self.path.counted[name] / np.where(people > 0, people, np.inf)
        return weights

    def _section_weights(self, regions: Ints, people: Floats) -> dict[str, Floats]:
        assert self.wants.draws
        # Regions with children are sums, so any rates will do for them.
        tree = self.plan.geography.tree
        lowest = np.where(tree.children[regions] > 0, tree.leaves[0], regions)
        return bookkeeping.weights_of(self.wants, self.wants.draws, lowest, people)

    def empty_tallies(self, ensemble: Ensemble, weights: dict[str, Floats]) -> Tallies:
        keeping = keeping_of_units(self.plan, self.wants)
        first_ages = keeping.layout.bounds // self.plan.lexis.step
        return ensemble.tallies(keeping.needs, first_ages, list(weights.values()))

    def counts(self, tallies: Tallies, weights: dict[str, Floats]) -> Counts:
        counts = {
            "population": tallies.population,
            **dict(zip(weights, tallies.weighted, strict=True)),
        }
        counts |= {GROUPS: tallies.groups} if tallies.groups.size else {}
        if (held := self.plan.base.held_out) is not None:
            fixed = np.broadcast_to(held[self.units.regions, None], self.path.people.shape)
            keeping = keeping_of_units(self.plan, self.wants)
            for name, count in bookkeeping.tally(keeping, fixed, weights).items():
                counts[name] += count[..., None]
        if len(tallies.flows):
            births, deaths, migrants = tallies.flows
            unexplained = change(tallies.population) - births + deaths - migrants
            is_scaled = self.run.to_parents or self.run.control is not None
            counts |= dict(zip(FLOWS, [*tallies.flows, unexplained * is_scaled], strict=True))
        return counts

    def ledgers(
        self, draws: range, parts: Subareas | None, counts: Counts | None
    ) -> Iterator[tuple[Ints, Accounts]]:
        """As `central_ledgers`. `counts` are given if the units were drawn together with others."""
        assert self.wants.draws
        keeping, regions = self.wants.draws, self.units.regions
        ensemble = self.ensemble(draws) if self.rates else None
        if counts is None:
            counts = self._drawn(ensemble) if ensemble else self._around_path(draws)
        cells, accounts = counts.get(GROUPS), Accounts(keeping.layout, counts)
        if keeping.needs.vitals and ensemble:
            vitals = accounts.own_vital_rates = bookkeeping.vitals_of(
                self.plan, *ensemble.schedules(keeping.needs.survival_terms), self.path
            )
            if cells is not None and bookkeeping.has_parents(self.plan, regions):
                counts |= events_and_exposures(vitals, np.moveaxis(cells, -1, 2), counts["births"])
        if cells is not None and cells.shape[3] > len(keeping.layout.bounds):
            del counts[GROUPS]
            if len(keeping.layout.bounds):
                counts[GROUPS] = bookkeeping.grouped(
                    cells, keeping.layout.bounds // keeping.layout.step
                )
        if parts is not None:
            below, theirs, sums = bookkeeping.summed_up(
                self.plan, parts, self._shares(parts, cells)
            )
            counts |= sums
            yield below, theirs
        yield regions, accounts

    def _drawn(self, ensemble: Ensemble) -> Counts:
        weights = self.weights()
        tallies = self.empty_tallies(ensemble, weights)
        people = starting_people(self.plan, ensemble.noise, self.units.regions, ensemble.draws)
        ensemble.advance(tallies, people, self.plan.lexis.steps)
        return self.counts(tallies, weights)

    def _around_path(self, draws: range) -> Counts:
        """With no rates, a draw is the central path times one error for all ages."""
        noise, regions, lexis = self.run.noise, self.units.regions, self.plan.lexis
        assert noise
        errors = np.zeros((len(regions), len(lexis.years), len(draws)), np.float32)
        if len(growth := noise.errors("growth", regions, draws)):
            errors[:, 1:] = growth[:, lexis.step - 1 :: lexis.step]
        if len(doubt := noise.errors("base", regions, draws)):
            errors += doubt
        factor, keeping = np.exp(errors), keeping_of_units(self.plan, self.wants)
        central = bookkeeping.tally(keeping, self.path.people, self.weights())
        return {
            name: count[..., None].astype(np.float32)
            * (factor[:, :, None, None] if name == GROUPS else factor)
            for name, count in central.items()
        }

    def _shares(self, parts: Subareas, cells: Numbers) -> Accounts:
        """Each part keeps its central share of every cell."""
        assert self.wants.draws
        keeping, whole, each = self.wants.draws, parts.people.sum(axis=0), []
        # A draw may have people where the central path has none.
        totals = parts.people.sum(axis=(2, 3), keepdims=True) + 1e-9
        shares = np.where(
            whole > 0, parts.people / np.where(whole > 0, whole, 1), totals / totals.sum(0)
        )
        for index, share in enumerate(shares.astype(np.float32)):
            checkpoint()
            one = slice(index, index + 1)
            weights = bookkeeping.weights_of(
                self.wants, keeping, parts.regions[one], parts.people[one]
            )
            each.append(
                Accounts(
                    keeping.layout, bookkeeping.tally(keeping, share[..., None] * cells, weights)
                )
            )
        return stacked(each)
