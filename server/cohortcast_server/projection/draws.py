"""Some draws of some units, from their errors to their tallies."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints, Reals
from cohortcast_kernel.lanes import LANES, aligned
from cohortcast_kernel.mortality import EXTRA_ENTRIES
from cohortcast_kernel.projection import summaries
from cohortcast_kernel.projection.drawn_rates import (
    LARGEST_LOG_ERROR,
    OwnRates,
    RateErrors,
    own_rates,
)
from cohortcast_kernel.projection.draws import (
    MIGRATION_ERROR,
    Departures,
    advance_draws,
    scratch_for,
)
from cohortcast_kernel.projection.tallies import Tallies
from cohortcast_kernel.projection.terms import UN_2019, UN_2024, ByChance, InOnePass, Method, Rates
from cohortcast_server.components.trajectories import Trajectories
from cohortcast_server.domain.regional import Units, rates_by_age
from cohortcast_server.measures.vital_rates import spared_by_entry
from cohortcast_server.projection.central import Trajectory
from cohortcast_server.projection.model import Model
from cohortcast_server.projection.year import Adjustment, Adjustments, Fused, Scaling, project
from cohortcast_server.runtime.runners import checkpoint
from cohortcast_server.uncertainty.errors import ErrorModel


class Kept(NamedTuple):
    """What is tallied besides the total."""

    flows: bool = False
    first_ages: Ints = np.zeros(0, np.int64)  # the positions at which bands of ages start
    weights: tuple[Floats, ...] = ()  # each (unit or 1, year or 1, sex or 1, age)
    groups: bool = False
    cells: bool = False


class Ensemble:
    """The `draws` of `units`, whose central `path` and `rates` are known.

    `count` is how many draws there are in all, since the last only pad their lanes.
    """

    def __init__(
        self,
        model: Model,
        errors: ErrorModel,
        trajectories: Trajectories,
        units: Units,
        path: Trajectory,
        rates: Rates,
        draws: range,
        count: int,
    ) -> None:
        self._model, self._errors, self._units, self._path = model, errors, units, path
        self._draws, regions, components = draws, units.regions, trajectories.components
        self.method = _for_draws(components.method, errors.chance, bool(rates.early.any()))
        self._scratch = scratch_for(self.method)
        shared = Rates._make(map(_single, rates))
        self._rates: Rates | OwnRates = shared
        if components.by_draw() or errors.loading:
            blends = trajectories.blends(units, shared, np.minimum(draws, count - 1))
            self._rates = own_rates(shared, blends, self._loading())
        self._rate_errors = RateErrors(
            *(errors.errors(name, regions, draws) for name in RateErrors._fields)
        )
        self._migration_error = errors.migration(
            regions, draws, np.einsum("uygsa->uy", path.people)
        )

    def run(
        self,
        kept: Kept,
        people: Floats32 | None = None,
        moves: Adjustment | None = None,
        parents: Adjustment | None = None,
        watch: Callable[[Floats32, int], None] | None = None,
    ) -> Tallies:
        """From the base, or from `people`. `watch` is shown them at the end of each step."""
        checkpoint()
        path, model = self._path, self._model
        if people is None:
            people = starting_people(model, self._errors, self._units.regions, self._draws)
        self._people, self._tallies, self._watch = people, self._empty_tallies(kept), watch
        self._departures: Departures | None = None
        aids = None
        if path.aids_survival is not None:
            aids = Scaling(
                _single(np.stack([path.aids_survival, 0 * path.aids_survival], 2)[:, :, :, None])
            )
        adjustments = Adjustments(
            aids=aids,
            migration_error=self._migration_error if len(self._migration_error.sizes) else None,
            moves=moves,
            parents=parents,
            control=None if path.control is None else Scaling(path.control),
        )
        project(self, adjustments, model.lexis.steps, must_pause=watch is not None)
        return self._tallies

    def advance(self, steps: range, fused: list[tuple[Fused, int]], pauses: bool) -> None:
        if self._departures is None:
            self._departures = self._departures_with(fused)
            if pauses:
                given = self._people
                self._people = aligned(len(given), len(self._draws) // LANES, *given.shape[2:])
                self._people[:] = given
        inputs = self.method, self._rates, self._departures, self._tallies
        advance_draws(*inputs, self._people, steps, pauses, self._scratch)

    def adjust(self, adjustment: Adjustment, step: int, flow: int) -> None:
        flows = self._tallies.flows
        before = self._people.copy() if flow < len(flows) else None
        adjustment(self._people, step)
        if before is not None:
            losses = np.subtract(before, self._people, out=before)
            flows[flow, :, step] -= np.einsum("utgsal->utl", losses).reshape(len(losses), -1)

    def close(self, step: int) -> None:
        if self._watch:
            self._watch(self._people, step)
        if step == self._model.lexis.steps[-1]:
            self.advance(range(step + 1, step + 1), [], pauses=False)

    def summarised(
        self, tallies: Tallies, wanted: summaries.Wanted, held_out: Floats | None, pools: int
    ) -> tuple[Floats32, summaries.Pool]:
        """Each unit's summaries, and so many `pools`: none, one of them all, or one for each."""
        method, (units, years, draws) = self.method, tallies.population.shape
        spared = np.ones((1, 1, 2, method.ages + EXTRA_ENTRIES))
        if self._path.aids_survival is not None:
            spared = spared_by_entry(self._path.aids_survival)
        held = np.zeros((1, method.ages)) if held_out is None else held_out.sum(axis=1)
        pool = summaries.empty_pool(
            method, wanted, pools if method.groups == 1 else units, years, draws
        )
        rates = Method(*method), self._rates, self._rate_errors
        own = summaries.summarise_units(
            *rates, tallies, _single(spared), _single(held[:, None]), wanted, pool
        )
        return (own if method.groups == 1 else summaries.summarise_pool(method, wanted, pool)), pool

    def _departures_with(self, fused: list[tuple[Fused, int]]) -> Departures:
        scalings = [its.terms for its, _ in fused if isinstance(its, Scaling)]
        numbers = iter(range(len(scalings)))
        order = [
            (next(numbers) if isinstance(its, Scaling) else MIGRATION_ERROR, flow)
            for its, flow in fused
        ]
        return Departures(
            self._rate_errors,
            self._migration_error,
            np.stack(scalings) if scalings else np.empty([0] * 7, np.float32),
            np.array(order, np.int64).reshape(-1, 2),
            self._errors.sources.keys[self._units.regions, 0],
            self._model.lexis.start,
            self._draws.start,
        )

    def _empty_tallies(self, kept: Kept) -> Tallies:
        (units, years, groups, _, ages), draws = self._path.people.shape, len(self._draws)
        shape = np.broadcast_shapes((1, 1, 2, ages), *(weight.shape for weight in kept.weights))
        weights = np.empty((*shape[:2], len(kept.weights), 2, ages), np.float32)
        for index, weight in enumerate(kept.weights):
            weights[:, :, index] = weight
        flows = aligned(3 * kept.flows, units, years, draws)
        flows[:, :, -1] = np.nan
        return Tallies(
            population=aligned(units, years, draws),
            flows=flows,
            group_people=aligned(units, years, groups * kept.groups, draws),
            group_births=aligned(units, years, groups * kept.cells, draws),
            edges=np.append(kept.first_ages, ages),
            bands=aligned(units, years, 2, len(kept.first_ages), draws),
            weights=weights,
            weighted=aligned(len(kept.weights), units, years, draws),
            cells=aligned(units, years, draws // LANES, groups * kept.cells, 2, ages, LANES),
        )

    def _loading(self) -> Floats32:
        """Lee-Carter's b for each entry of a unit's survival terms."""
        if (loading := self._errors.loading) is None:
            return np.empty((0, 0), np.float32)
        b = rates_by_age(loading.of(self._units.regions), loading.grid, self._model.lexis)
        young = b[..., :1].repeat(EXTRA_ENTRIES - 1, axis=-1)
        of_u = np.concatenate([b[..., :1], b, young], axis=-1)
        of_v = np.concatenate([b, b[..., -1:], young], axis=-1)
        # The open group's v is its rate less u, so there the two must move together.
        of_u[..., -EXTRA_ENTRIES - 1] = b[..., -1]
        return _single(np.stack([of_u, of_v], axis=-2).reshape(len(b), -1))


def _for_draws(method: Method, chance: bool, has_early_migrants: bool) -> Method:
    if chance:
        return ByChance(*method)
    is_at_the_end = method.convention in (UN_2024, UN_2019) and not has_early_migrants
    return InOnePass(*method) if is_at_the_end else method


def starting_people(model: Model, errors: ErrorModel, regions: Ints, draws: range) -> Floats32:
    """(region, tile or 1, group, sex, age, lane)."""
    base, logs = model.base[regions], errors.errors("base", regions, draws)
    factors = np.exp(logs.clip(-LARGEST_LOG_ERROR, LARGEST_LOG_ERROR)) if len(logs) else None
    people = aligned(
        len(base), 1 if factors is None else len(draws) // LANES, *base.shape[1:], LANES
    )
    people[:] = base[:, None, ..., None]
    if factors is not None:
        people *= factors.reshape(len(base), -1, 1, 1, 1, LANES)
    return people


def _single(values: Reals) -> Floats32:
    return np.ascontiguousarray(values, np.float32)
