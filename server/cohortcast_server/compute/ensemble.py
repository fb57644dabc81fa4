"""The draws of some units, from their errors to their tallies."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints
from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.migration import noise_curve
from cohortcast_kernel.mortality import EXTRA_ENTRIES, U
from cohortcast_kernel.projection.draws import (
    LARGEST_LOG_ERROR,
    Departures,
    Parent,
    Tallies,
    advance_draws,
)
from cohortcast_kernel.projection.terms import Method, Rates
from cohortcast_proto.results import FLOWS
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.compute.central import Trajectory, joined
from cohortcast_server.domain.regional import Units, rates_by_age
from cohortcast_server.measures.accounts import RequiredCounts
from cohortcast_server.plan.plan import Plan
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.runners import checkpoint
from cohortcast_server.uncertainty.errors import ErrorModel

_NOT_APPLIED = np.empty((0, 0, 0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Some draws of some units, whose central `path` and `rates` are known."""

    plan: Plan
    assumptions: Assumptions
    noise: ErrorModel
    units: Units
    path: Trajectory
    rates: Rates
    draws: range

    def tallies(self, needs: RequiredCounts, first_ages: Ints, weights: list[Floats]) -> Tallies:
        """Room for what is kept: age groups that start at `first_ages`, and weighted sums."""
        units, years, _, ages = self.path.people.shape
        series = units, years, len(self.draws)
        shape = np.broadcast_shapes((1, 1, 2, ages), *(weight.shape for weight in weights))
        stack = np.empty((*shape[:2], len(weights), 2, ages), np.float32)
        for index, weight in enumerate(weights):
            stack[:, :, index] = weight
        has_flows = bool(set(FLOWS) & needs.totals) or needs.vitals
        return Tallies(
            np.empty(series, np.float32),
            np.full((3 * has_flows, *series), np.nan, np.float32),
            np.append(first_ages, ages),
            np.empty((units, years, 2, len(first_ages), len(self.draws)), np.float32),
            stack,
            np.empty((len(weights), *series), np.float32),
        )

    def advance(
        self,
        tallies: Tallies,
        people: Floats32,
        steps: range,
        write_back: bool = False,
        parent: Parent | None = None,
    ) -> None:
        checkpoint()
        inputs, chance = self._kernel_inputs, self.noise.chance
        advance_draws(*inputs, tallies, people, steps, chance, write_back, parent)

    def schedules(self, with_terms: bool) -> tuple[Numbers, Numbers, Numbers]:
        """Each draw's asfr, share of girls and survival terms."""
        _, rates, departures = self._kernel_inputs
        wide = rates.female_share.ndim > 2
        asfr, girls, survival_terms = (
            np.moveaxis(x, -1, 2) if wide else x[:, :, None] for x in rates[:3]
        )
        if len(departures.fertility):
            asfr = asfr * _factor(departures.fertility)[..., None]
        if not with_terms:
            return asfr, girls, None
        if len(departures.mortality):
            survival_terms = survival_terms * _factor(departures.mortality)[..., None, None, None]
            np.minimum(survival_terms[..., U, :], 1.0, out=survival_terms[..., U, :])
        return asfr, girls, survival_terms

    @cached
    def _kernel_inputs(self) -> tuple[Method, Rates, Departures]:
        lexis, regions, path = self.plan.lexis, self.units.regions, self.path
        errors = functools.partial(self.noise.errors, regions=regions, draws=self.draws)
        mortality, rates = errors("mortality"), self._rates()
        if self.noise.loading:
            rates = rates._replace(survival_terms=rates.survival_terms * self._by_age(mortality))
            mortality = mortality[:0]
        departures = Departures(
            errors("fertility", tfr=lexis.step * self.rates.asfr[:, 0].sum(axis=-1)),
            mortality,
            errors("migration"),
            _single(path.ageing),
            noise_curve(lexis.step, lexis.open_age).astype(np.float32),
            _NOT_APPLIED if path.aids_survival is None else _single(path.aids_survival),
            _NOT_APPLIED if path.control is None else _single(path.control),
            self.noise.sources.keys[regions, 0],
            lexis.start,
            self.draws.start,
        )
        return self.assumptions.method(), rates, departures

    def _rates(self) -> Rates:
        *central, early = self.rates
        if not self.assumptions.by_draw:
            wide = (..., None) if self.noise.loading else ...
            return Rates(*(_single(array[wide]) for array in central), early=early)  # type: ignore[misc]
        assert self.plan.uncertainty
        draws = np.minimum(self.draws, self.plan.uncertainty.draws - 1)
        each = []
        for unit in range(len(self.units.regions)):
            checkpoint()
            own = self.units.part(slice(unit, unit + 1))._replace(draws=draws)
            each.append(self.assumptions.rates_by_draw(own))
        ones = [1] * len(each)
        return Rates(
            *(joined(list(arrays), ones) for arrays in zip(*each, strict=True)), early=early
        )  # type: ignore[misc]

    def _by_age(self, errors: Floats32) -> Floats32:
        """Lee-Carter's factors exp(b(x) k), shaped like survival terms with an axis of draws."""
        loading = self.noise.loading
        assert loading
        b = rates_by_age(loading.of(self.units.regions), loading.grid, self.plan.lexis)
        young = b[..., :1].repeat(EXTRA_ENTRIES - 1, axis=-1)
        of_u = np.concatenate([b[..., :1], b, young], axis=-1)
        of_v = np.concatenate([b, b[..., -1:], young], axis=-1)
        # The open group's v is its rate less u, so there the two must move together.
        of_u[..., -EXTRA_ENTRIES - 1] = b[..., -1]
        by_entry = _single(np.stack([of_u, of_v], axis=-2))[:, None, ..., None]
        return _factor(by_entry * errors[:, :, None, None, None])


def starting_people(plan: Plan, noise: ErrorModel, regions: Ints, draws: range) -> Floats32:
    """(region, sex, age, draw or 1)."""
    people = plan.base.ageing[regions, ..., None].astype(np.float32)
    doubt = noise.errors("base", regions, draws)
    return people * _factor(doubt)[:, :, None] if len(doubt) else people


def _single(values: Numbers) -> Floats32:
    return np.ascontiguousarray(values, np.float32)


def _factor(errors: Floats32) -> Floats32:
    factor: Floats32 = np.exp(errors.clip(-LARGEST_LOG_ERROR, LARGEST_LOG_ERROR))
    return factor
