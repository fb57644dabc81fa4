"""The central path of some units."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cohortcast_kernel.areas.cohort_change import carried_on
from cohortcast_kernel.arrays import Floats, Floats32, Ints, Reals
from cohortcast_kernel.projection.central import Paths, advance, start_paths
from cohortcast_kernel.projection.terms import (
    BIRTHS,
    DEATHS,
    UN_2019,
    UN_2024,
    UNMET_EMIGRANTS,
    Rates,
)
from cohortcast_proto.results import FLOWS
from cohortcast_server.components.assumptions import Components
from cohortcast_server.domain.regional import Units
from cohortcast_server.hiv.epidemic import Aids
from cohortcast_server.measures.accounts import RequiredCounts
from cohortcast_server.projection import events
from cohortcast_server.projection.model import Model
from cohortcast_server.projection.year import Adjustment, Adjustments, project

UNMET = (
    "{amount:,.1f} emigrants were not there to leave, from {year} on, in {regions}. They are left"
    " out of net_migration."
)
_HARDLY_ANYONE = 1e-6


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Every array starts (unit, year). Those held out are not in it."""

    people: Floats  # (..., group, sex, age)
    flows: dict[str, Floats] = field(default_factory=dict)  # (..., group), or by pair of groups
    counted: dict[str, Floats] = field(default_factory=dict)  # (..., sex, age)
    warnings: dict[str, Floats] = field(default_factory=dict)  # above zero where their text applies
    aids_survival: Floats | None = None  # (..., sex, age): factors on each step's closing cells
    control: Floats32 | None = None  # the terms of a `Scaling`, if there are draws

    def part(self, rows: slice | Ints) -> Trajectory:
        """Rows that follow each other are not copied."""
        if isinstance(rows, np.ndarray) and (np.diff(rows) == 1).all():
            rows = slice(rows[0], rows[-1] + 1)

        def of(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: array[rows] for name, array in value.items()}
            return None if value is None else value[rows]

        return Trajectory(**{name: of(value) for name, value in vars(self).items()})

    @property
    def of_all_groups(self) -> Floats:
        """(unit, year, sex, age)."""
        return self.people[:, :, 0] if self.people.shape[2] == 1 else self.people.sum(axis=2)


def central_path(
    model: Model,
    units: Units,
    required: RequiredCounts | None = None,
    has_draws: bool = False,
    rates: Rates | None = None,
) -> Trajectory:
    """`units` must be all of `model.regions` if it is coupled. Their `rates` may be known."""
    if model.components is None:
        return _without_rates(model, units)
    rates, required = rates or model.components.rates(units), required or RequiredCounts()
    path = _ByCohort(model, model.components, units, rates, required, has_draws)
    project(path, path.adjustments, model.lexis.steps)
    return path.trajectory()


def _without_rates(model: Model, units: Units) -> Trajectory:
    path = _AlongPaths(np.stack([its.people(units.regions) for its in model.paths], 2), model)
    project(path, Adjustments(control=model.control if model.controls else None), model.lexis.steps)
    return Trajectory(path.people)


class _AlongPaths:
    """Each cohort changes as it does on the free path, from wherever a control has left it."""

    def __init__(self, free: Floats, model: Model) -> None:
        self._free, self._step = free, model.lexis.step
        self.people = free.copy() if model.controls else free

    def advance(self, steps: range, _: object, pauses: bool) -> None:
        if pauses:
            free, now = self._free[:, steps.start : steps.stop + 1], self.people[:, steps.start]
            self.people[:, steps.stop] = carried_on(now, free[:, 0], free[:, 1], self._step)

    def adjust(self, adjustment: Adjustment, step: int, _: int) -> None:
        adjustment(self.people[:, step + 1, None, ..., None], step)

    def close(self, step: int) -> None:
        pass


class _ByCohort:
    def __init__(
        self,
        model: Model,
        components: Components,
        units: Units,
        rates: Rates,
        required: RequiredCounts,
        has_draws: bool,
    ) -> None:
        self._model, self._components, self._units = model, components, units
        self._method, self._rates, self._required = components.method, rates, required
        base, years = model.base[units.regions], len(model.lexis.years)
        detail = events.needs_detail(required)
        self._paths: Paths = start_paths(self._method, base, years, detail, bool(model.hiv))
        self._aids = self._control = None
        if model.hiv:
            self._aids = Aids(model.hiv, units.regions, base[:, 0], required, has_draws)
        if model.controls and has_draws:
            self._control = np.zeros((len(base), years, 2, *base.shape[1:]), np.float32)
        self.adjustments = Adjustments(
            aids=self._die_of_aids if model.hiv else None,
            moves=self._move if model.moves else None,
            parents=model.scale_to_parents if model.parents else None,
            control=self._meet_control if model.controls else None,
        )

    def advance(self, steps: range, _: object, pauses: bool) -> None:
        advance(self._method, self._rates, self._paths, steps)
        if pauses:
            self._closing = self._paths.people[:, steps.stop].copy()

    def adjust(self, adjustment: Adjustment, step: int, flow: int) -> None:
        before = self._closing.copy()
        adjustment(self._closing[:, None, ..., None], step)
        gain = (self._closing - before).sum(axis=(2, 3))
        self._paths.sums[:, step, :, flow] += -gain if flow == DEATHS else gain

    def close(self, step: int) -> None:
        self._paths.people[:, step + 1] = self._closing
        if self._aids:
            self._aids.record(step + 1, self._closing[:, 0])

    def trajectory(self) -> Trajectory:
        paths, aids, required = self._paths, self._aids, self._required
        unmet = paths.sums[..., UNMET_EMIGRANTS].sum(axis=-1)
        paths.sums[:, -1], paths.changed[:, -1] = np.nan, np.nan
        flows = {name: paths.sums[..., index] for index, name in enumerate(FLOWS)}
        flows |= events.further_flows(self._components, self._units, self._rates, paths, required)
        counted = dict(aids.counted) if aids else {}
        counted |= events.by_age(self._components, self._rates, paths, required, counted)
        warnings = {UNMET: unmet * (unmet > _HARDLY_ANYONE)} | (aids.warnings if aids else {})
        survival = aids.survival if aids else None
        return Trajectory(paths.people, flows, counted, warnings, survival, self._control)

    def _die_of_aids(self, _: object, step: int) -> None:
        assert self._aids
        paths, rates = self._paths, self._rates
        late = paths.migrants[:, 0, 0] if self._method.convention in (UN_2024, UN_2019) else None
        asfr, terms = rates.asfr[:, :, 0], rates.survival_terms[:, :, 0]
        self._aids.step(
            step, self._closing[:, 0], paths.sums[:, step, 0, BIRTHS], asfr, terms, late
        )

    def _move(self, people: Reals, step: int) -> None:
        carried = self._aids.carried(self._closing[:, 0]) if self._aids else []
        unmet = self._model.move(people, step, carried)[:, 0, 0]
        self._paths.sums[: len(unmet), step, 0, UNMET_EMIGRANTS] += unmet
        if self._aids:
            self._aids.settle(step, carried, self._closing[:, 0])

    def _meet_control(self, people: Reals, step: int) -> None:
        free = self._closing.copy()
        self._model.control(people, step)
        if self._control is not None:
            is_empty = free < _HARDLY_ANYONE
            self._control[:, step, 0] = np.where(is_empty, 1, self._closing / (free + is_empty))
            self._control[:, step, 1] = np.where(is_empty, np.maximum(self._closing - free, 0), 0)
