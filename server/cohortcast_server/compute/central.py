"""The central path of some units."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats, Floats32, Ints
from cohortcast_kernel.mortality import U, V
from cohortcast_kernel.projection.central import Paths, advance, start_paths
from cohortcast_kernel.projection.terms import DEATHS, NET_MIGRATION, UN_2019, UN_2024, Rates
from cohortcast_proto.results import FLOWS
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.compute.coupling import Coupling, projected_regions
from cohortcast_server.domain.regional import Units
from cohortcast_server.hiv.epidemic import Aids
from cohortcast_server.measures.accounts import RequiredCounts
from cohortcast_server.plan.plan import Plan
from cohortcast_server.plan.scenario import Scenario
from cohortcast_server.runtime.runners import checkpoint

_UNITS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Every array starts (unit, year)."""

    people: Floats  # (..., sex, age), with those held out
    flows: dict[str, Floats] = field(default_factory=dict)
    counted: dict[str, Floats] = field(default_factory=dict)  # (..., sex, age)
    missing: Floats | None = None  # emigrants who were not there
    aids_survival: Floats | None = None  # factors on each step's closing cells
    control: Floats32 | None = None  # likewise
    ageing: Floats | None = None  # totals without those held out, if there are draws
    warnings: dict[str, Floats] = field(default_factory=dict)  # above zero where they apply

    def part(self, rows: slice | Ints) -> Trajectory:
        """Rows that follow each other are not copied."""
        if isinstance(rows, np.ndarray) and (np.diff(rows) == 1).all():
            rows = slice(rows[0], rows[-1] + 1)

        def of(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: array[rows] for name, array in value.items()}
            return None if value is None else value[rows]

        return Trajectory(**{name: of(value) for name, value in vars(self).items()})


def whole_path(plan: Plan, run: Scenario, shifts: Floats, needs: RequiredCounts) -> Trajectory:
    """Of all projected regions at once, for a run in which they depend on each other."""
    units = Units(projected_regions(plan, run), shifts)
    return central_path(plan, run, units, rates_of(run, units), needs)


def rates_of(run: Scenario, units: Units) -> Rates | None:
    """The rates of any number of units, made a few at a time."""
    if not isinstance(run.source, Assumptions):
        return None
    if len(units.regions) <= _UNITS_AT_ONCE:
        return run.source.rates(units)
    parts = []
    for first in range(0, len(units.regions), _UNITS_AT_ONCE):
        checkpoint()
        parts.append(run.source.rates(units.part(slice(first, first + _UNITS_AT_ONCE))))
    sizes = np.diff([*range(0, len(units.regions), _UNITS_AT_ONCE), len(units.regions)])
    return Rates(*(joined(list(arrays), sizes.tolist()) for arrays in zip(*parts, strict=True)))


def joined(parts: list[np.ndarray], sizes: list[int]) -> np.ndarray:
    """Rates of several groups of units as one array, which has one row if they all share it."""
    if all(
        len(part) == 1 and (part is parts[0] or np.array_equal(part, parts[0])) for part in parts
    ):
        return parts[0]
    shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
    return np.concatenate(
        [np.broadcast_to(p, (n, *shape)) for p, n in zip(parts, sizes, strict=True)]
    )


def central_path(
    plan: Plan, run: Scenario, units: Units, rates: Rates | None, needs: RequiredCounts
) -> Trajectory:
    if isinstance(run.source, Assumptions):
        assert rates
        path = _by_cohort(plan, run, run.source, units, rates, needs)
    else:
        path = Trajectory(run.source.people(units.regions))
        for step in plan.lexis.steps if run.control else ():
            assert run.control
            run.control.apply(path.people[:, step + 1], step)
    if plan.uncertainty:
        path = dataclasses.replace(path, ageing=np.einsum("rysa->ry", path.people))
    if plan.base.held_out is not None:
        path.people[:] += plan.base.held_out[units.regions, None]
    return path


def _by_cohort(
    plan: Plan,
    run: Scenario,
    assumptions: Assumptions,
    units: Units,
    rates: Rates,
    needs: RequiredCounts,
) -> Trajectory:
    lexis, method = plan.lexis, assumptions.method()
    detail = bool({"births", "deaths"} & needs.cells)
    paths = start_paths(plan.base.ageing[units.regions], len(lexis.years), detail, bool(run.hiv))
    adjustment = 0 * paths.missing
    adjustment[:, -1] = np.nan
    path = Trajectory(
        paths.people, dict(zip(FLOWS, [*paths.flows, adjustment], strict=True)), {}, paths.missing
    )
    if run.hiv or run.is_coupled or assumptions.migration.multipliers:
        path = _year_by_year(plan, run, units, rates, paths, path, needs)
    else:
        advance(method, rates, paths, lexis.steps)
    if detail:
        births = np.zeros(paths.dying.shape)
        births[:, :, FEMALE] = paths.born
        deaths = _by_age_at_death(
            paths, rates.survival_terms, assumptions.mortality.kind == "survival"
        )
        deaths += path.counted.get("aids_deaths", 0.0)
        births[:, -1] = deaths[:, -1] = np.nan
        path.counted.update(births=births, deaths=deaths)
    return path


def _year_by_year(
    plan: Plan,
    run: Scenario,
    units: Units,
    rates: Rates,
    paths: Paths,
    path: Trajectory,
    needs: RequiredCounts,
) -> Trajectory:
    assert isinstance(run.source, Assumptions)
    method, count = run.source.method(), len(plan.geography.units)
    has_draws = plan.uncertainty is not None
    aids = run.hiv and Aids(run.hiv, units.regions, paths.people[:, 0], needs, has_draws)
    ends_with_migrants = method.convention in (UN_2024, UN_2019)
    coupling = Coupling(plan, run) if run.draws_are_coupled else None
    control = np.ones(paths.people.shape, np.float32) if run.control and plan.uncertainty else None
    fitted = run.source.migration.multipliers
    multipliers = fitted.of(units) if fitted else None
    for step in plan.lexis.steps:
        checkpoint()
        advance(method, rates, paths, range(step, step + 1))
        closing = paths.people[:, step + 1].copy()
        if multipliers is not None:
            closing *= multipliers[:, min(step, multipliers.shape[1] - 1)]
            paths.flows[NET_MIGRATION, :, step] += (closing - paths.people[:, step + 1]).sum((1, 2))
        if aids:
            late = paths.migrants if ends_with_migrants else None
            paths.flows[DEATHS, :, step] += aids.step(
                step, closing, path.flows["births"][:, step], rates.asfr, rates.survival_terms, late
            )
        if coupling and run.moves:
            gains, missing = coupling.move(closing[..., None], step)
            paths.flows[NET_MIGRATION, :count, step] += gains[:, 0]
            paths.missing[:count, step] += missing[:, 0]
        if run.to_parents or run.control:
            free = closing.copy()
            if coupling:
                coupling.scale(closing)
            if run.control:
                run.control.apply(closing, step)
            path.flows["adjustment"][:, step] = (closing - free).sum(axis=(1, 2))
            if control is not None:
                np.divide(closing, free, out=control[:, step], where=free > 1e-9)
        paths.people[:, step + 1] = closing
        if aids:
            aids.record(step + 1, closing)
    path = dataclasses.replace(path, control=control)
    if aids:
        return dataclasses.replace(
            path, counted=aids.counted, aids_survival=aids.survival, warnings=aids.warnings
        )
    return path


def _by_age_at_death(paths: Paths, survival_terms: Floats, from_survival: bool) -> Floats:
    """A cohort lives in two age groups during a step. Ratios alone put half its deaths in each."""
    u, v = (survival_terms[..., row, 1 : paths.dying.shape[-1]] for row in (U, V))
    risk = v / (1 + v) / 2 if from_survival else u
    younger = np.minimum(risk * paths.people[..., :-1], paths.dying[..., 1:])
    deaths = paths.dying.copy()
    deaths[..., 1:] -= younger
    deaths[..., :-1] += younger
    return deaths
