"""The accounts of some draws, for units and for the regions that are made by shares of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints, Reals
from cohortcast_kernel.calibration.errors import cell_spread
from cohortcast_kernel.noise.generator import CELLS
from cohortcast_kernel.projection import summaries
from cohortcast_kernel.projection.tallies import Tallies
from cohortcast_kernel.projection.terms import Rates
from cohortcast_proto.results import FLOWS
from cohortcast_server.compute import bookkeeping
from cohortcast_server.compute.batch import ScenarioBatch
from cohortcast_server.compute.bookkeeping import Subareas
from cohortcast_server.domain.regional import Units
from cohortcast_server.measures.accounts import BANDS, Accounts, by_cell, by_group, stacked
from cohortcast_server.measures.formulas import change
from cohortcast_server.measures.vital_rates import Summaries
from cohortcast_server.projection.central import Trajectory
from cohortcast_server.projection.draws import Ensemble, Kept
from cohortcast_server.results.output_plan import Keeping, reads_flows
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.runners import checkpoint
from cohortcast_server.uncertainty.errors import ErrorModel

Counts = dict[str, Reals]
# The one count that does not add up: the kernel's summaries, as (region, row, year, draw).
_SUMMARIES = "summaries"
_POOL = tuple(f"pool: {name}" for name in summaries.Pool._fields)


def _keeping_of_units(batch: ScenarioBatch) -> Keeping:
    """Shares need a unit's every age in every draw."""
    keeping = batch.outputs.draws
    assert keeping
    if not batch.plan.geography.has_regions_below:
        return keeping
    return Keeping(
        keeping.required, dataclasses.replace(keeping.layout, bounds=batch.plan.lexis.ages)
    )


def kept_of(batch: ScenarioBatch) -> Kept:
    keeping, wanted, plan = _keeping_of_units(batch), batch.outputs.summaries, batch.plan
    is_pooled = len(plan.groups) > 1 or len(plan.geography.above) > 0
    return Kept(
        flows=reads_flows(keeping.required),
        first_ages=keeping.layout.bounds // plan.lexis.step,
        groups=bool(keeping.required.by_group),
        cells=wanted is not None and (is_pooled or wanted.median_age),
    )


def accounts_of_draws(batch: ScenarioBatch, counts: Counts) -> Accounts:
    """Of units, which have their own summaries, or of sums of them, which have their pools."""
    outputs, components, counts = batch.outputs, batch.model.components, dict(counts)
    assert outputs.draws
    accounts = Accounts(outputs.draws.layout, counts)
    if outputs.summaries and components:
        if _SUMMARIES in counts:
            found = counts.pop(_SUMMARIES).swapaxes(0, 1)
        else:
            pool = summaries.Pool(*(counts[name] for name in _POOL))
            found = summaries.summarise_pool(components.method, outputs.summaries, pool)
        accounts.own_vital_rates = Summaries.of(found, outputs.summaries.causes > 1)
        accounts.own_median_age = (
            found[summaries.MEDIAN_AGE] if outputs.summaries.median_age else None
        )
    return accounts


@dataclass(frozen=True, eq=False)
class Drawing:
    """Some units, whose central `path` and `rates` are known."""

    batch: ScenarioBatch
    units: Units
    path: Trajectory
    rates: Rates | None

    def ensemble(self, draws: range) -> Ensemble:
        batch = self.batch
        assert batch.trajectories and batch.plan.uncertainty and self.rates  # noqa: PT018
        given = batch.model, self._errors, batch.trajectories, self.units, self.path, self.rates
        return Ensemble(*given, draws, batch.plan.uncertainty.draws)

    @cached
    def kept(self) -> Kept:
        weights = self._sector_weights | self._epidemic_weights
        return kept_of(self.batch)._replace(weights=tuple(weights.values()))

    def counts(self, ensemble: Ensemble, tallies: Tallies, pools_each: bool = False) -> Counts:
        """A parent's pool is one for all the units, unless each is to have its own."""
        plan, model, regions = self.batch.plan, self.batch.model, self.units.regions
        names = self._sector_weights | self._epidemic_weights
        counts: Counts = {"population": tallies.population}
        counts |= dict(zip(names, tallies.weighted, strict=True))
        counts |= {BANDS: tallies.bands} if tallies.bands.size else {}
        counts |= {by_group("population"): tallies.group_people} if self.kept.groups else {}
        if wanted := self.batch.outputs.summaries:
            held_out = None if plan.base.held_out is None else plan.base.held_out[regions]
            pools = bookkeeping.has_parents(plan, regions) * (len(regions) if pools_each else 1)
            own, pool = ensemble.summarised(tallies, wanted, held_out, pools)
            counts |= {_SUMMARIES: own.swapaxes(0, 1)} | (
                dict(zip(_POOL, pool, strict=True)) if pools else {}
            )
        if self.kept.flows:
            counts |= dict(zip(FLOWS, tallies.flows, strict=False))
        if "adjustment" in self._keeping.required.totals:
            births, deaths, migrants = tallies.flows
            unexplained = change(tallies.population) - births + deaths - migrants
            counts["adjustment"] = unexplained * bool(model.parents or model.controls)
        return self._with_held_out(counts)

    def accounts(
        self, draws: range, subareas: Subareas | None, counts: Counts | None
    ) -> Iterator[tuple[Ints, Accounts]]:
        """As `central_accounts`. `counts` are given if they were drawn together with others."""
        plan, layout = self.batch.plan, self._keeping.layout
        if counts is None and self.rates:
            ensemble = self.ensemble(draws)
            counts = self.counts(ensemble, ensemble.run(self.kept))
        counts = dict(counts or self._around_path(draws))
        if plan.geography.has_regions_below:
            cells = counts.pop(BANDS)
            if len(layout.bounds):
                counts[BANDS] = bookkeeping.in_bands(plan, layout.bounds, cells)
            if subareas:
                lowest = self._shares(subareas, cells, draws)
                below, theirs, sums = bookkeeping.summed_up(plan, subareas, lowest)
                counts |= sums
                yield below, theirs
        accounts = accounts_of_draws(self.batch, counts)
        is_free = self._errors.is_fitted and not self.batch.model.parents
        if is_free and "population" in self._keeping.required.cells:
            accounts.counts[by_cell("population")] = self._with_cell_errors(accounts.cells(), draws)
        yield self.units.regions, accounts

    @property
    def _errors(self) -> ErrorModel:
        assert self.batch.scenario.errors
        return self.batch.scenario.errors

    @property
    def _keeping(self) -> Keeping:
        assert self.batch.outputs.draws
        return self.batch.outputs.draws

    @cached
    def _sector_weights(self) -> dict[str, Floats]:
        plan, regions, tree = self.batch.plan, self.units.regions, self.batch.plan.geography.tree
        has_children = tree.children[regions] > 0
        if not self.batch.outputs.per_person[0] or (
            has_children.any() and not self.batch.model.parents
        ):
            return {}
        # Regions with children are sums, so any rates will do for them.
        lowest, people = (
            np.where(has_children, tree.leaves[0], regions),
            bookkeeping.everyone(plan, regions, self.path),
        )
        return bookkeeping.weights_of(self.batch.outputs, self._keeping, lowest, people, self.path)

    @cached
    def _epidemic_weights(self) -> dict[str, Floats]:
        """Its counts are taken to be the same share of their cell in every draw."""
        names = sorted(self._keeping.required.totals & self.path.counted.keys() - set(FLOWS))
        people = self.path.people[:, :, 0]
        return {
            name: self.path.counted[name] / np.where(people > 0, people, np.inf) for name in names
        }

    def _with_held_out(self, counts: Counts) -> Counts:
        plan, regions = self.batch.plan, self.units.regions
        if plan.base.held_out is None or plan.base.held_out_by_group is None:
            return counts
        shape = self.path.people[:, :, 0].shape
        people = np.broadcast_to(plan.base.held_out[regions, None], shape)
        fixed = bookkeeping.tally(plan, _keeping_of_units(self.batch), people, self._sector_weights)
        fixed[by_group("population")] = plan.base.held_out_by_group[regions, None].sum(axis=(3, 4))
        for name in fixed.keys() & counts.keys():
            counts[name] += fixed[name][..., None]
        return counts

    def _around_path(self, draws: range) -> Counts:
        """With no rates, a draw is the central path times one error for all ages."""
        factor = np.exp(self._errors.of_totals(self.units.regions, draws))
        keeping, people = _keeping_of_units(self.batch), self.path.of_all_groups
        central = bookkeeping.tally(self.batch.plan, keeping, people, self._sector_weights)
        if keeping.required.by_group:
            central[by_group("population")] = self.path.people.sum(axis=(3, 4))
        counts: Counts = {
            name: count[..., None].astype(np.float32)
            * np.expand_dims(factor, tuple(range(2, count.ndim)))
            for name, count in central.items()
        }
        return self._with_held_out(counts)

    def _with_cell_errors(self, cells: Reals, draws: range) -> Floats32:
        """Cells (unit, year, sex, age, draw) stray further than their total, which stays."""
        plan, regions = self.batch.plan, self.units.regions
        central = bookkeeping.in_bands(plan, plan.output.bounds, self.path.of_all_groups)
        spread = cell_spread(central, (plan.lexis.years - plan.lexis.start)[:, None, None])
        normals = self._errors.normals(CELLS, regions, central[0, 0].size, draws)
        factors = spread[..., None].astype(np.float32) * normals.reshape(
            len(cells), 1, *cells.shape[2:]
        )
        held_out: Floats32 = np.zeros(1, np.float32)
        if plan.base.held_out is not None:
            held = plan.base.held_out[regions, None]
            held_out = bookkeeping.in_bands(plan, plan.output.bounds, held)[..., None].astype(
                np.float32
            )
        ageing = np.maximum(cells - held_out, 0)
        strayed: Floats32 = np.multiply(np.exp(factors, out=factors), ageing, out=factors)
        before, after = (np.einsum("uysad->uyd", its) + 1e-30 for its in (ageing, strayed))
        strayed *= (before / after)[:, :, None, None]
        strayed += held_out
        return strayed

    def _shares(self, subareas: Subareas, cells: Reals, draws: range) -> Accounts:
        """Each has its central share of every cell, times an error in its share of the whole."""
        whole, each = subareas.people.sum(axis=0), []
        # A draw may have people where the central path has none.
        totals = subareas.people.sum(axis=(2, 3), keepdims=True) + 1e-9
        shares = np.where(
            whole > 0, subareas.people / np.where(whole > 0, whole, 1), totals / totals.sum(0)
        )
        shares = shares.astype(np.float32)
        factors = np.exp(self._errors.of_shares(subareas.regions, totals[:, 0, 0, 0], draws))
        per_share = cells / np.einsum("rysa,ryd->ysad", shares, factors)
        for index, (share, factor) in enumerate(zip(shares, factors, strict=True)):
            checkpoint()
            one, plan, keeping = slice(index, index + 1), self.batch.plan, self._keeping
            regions, people = subareas.regions[one], subareas.people[one]
            weights = bookkeeping.weights_of(
                self.batch.outputs, keeping, regions, people, self.path
            )
            own = share[..., None] * factor[:, None, None] * per_share
            each.append(Accounts(keeping.layout, bookkeeping.tally(plan, keeping, own, weights)))
        return stacked(each)
