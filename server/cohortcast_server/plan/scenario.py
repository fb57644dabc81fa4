"""One set of assumptions, checked and ready to compute."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_server.base.preparation import Base
from cohortcast_server.calibration.fit import MULTIPLIERS, Fit, residual_kind
from cohortcast_server.calibration.migration import growth_error
from cohortcast_server.calibration.tables import fitted_tables
from cohortcast_server.components.forecast_table import forecast_tables
from cohortcast_server.components.migration import ARRIVALS, DEPARTURES
from cohortcast_server.domain.groups import group_names, is_by_group, parts_of, scopes_by_group
from cohortcast_server.domain.regional import NO_SHIFTS, Residents, Scope, Units
from cohortcast_server.domain.variants import MEDIUM, Variant
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.measures.fitted import Fitted
from cohortcast_server.measures.outputs import Outputs, Sector
from cohortcast_server.plan.sources import projected, read_model
from cohortcast_server.projection.central import central_path
from cohortcast_server.projection.model import Model
from cohortcast_server.runtime.runners import checkpoint
from cohortcast_server.sectors.education import read_education
from cohortcast_server.sectors.households import read_households
from cohortcast_server.sectors.labour import read_labour
from cohortcast_server.sectors.named import read_named_rates
from cohortcast_server.subnational.controls import VARIANTS_KEEP, Control, read_control
from cohortcast_server.subnational.shares import Shares, read_shares
from cohortcast_server.subnational.urban import read_urban
from cohortcast_server.uncertainty.errors import ErrorModel, Start, read_error_model

_SECTORS: dict[str, Callable[[Scope, Residents], Sector]] = {
    "urban": read_urban,
    "education": read_education,
    "households": read_households,
    "labour": read_labour,
    "rates": read_named_rates,
}


class Variation(NamedTuple):
    """The scenarios `names` differ only in their `shifts` (scenario, shift)."""

    scope: Scope
    names: list[str]
    shifts: Floats = NO_SHIFTS
    variant: Variant = MEDIUM


@dataclass(frozen=True, eq=False)
class Scenario:
    """A `Variation`, read."""

    names: list[str]
    shifts: Floats
    model: Model
    errors: ErrorModel | None
    shares: Shares | None
    sectors: list[list[Sector]]  # for all groups, or for each
    fitted: list[Fitted]
    is_gross: bool  # whether arrivals and departures are given apart

    def outputs(self) -> list[Outputs]:
        return [its.outputs() for its in (self.model.hiv, *self.sectors[0]) if its]


def read_scenarios(
    variations: list[Variation], base: Base, fits: list[Fit], seed: int | None
) -> list[Scenario]:
    """The first is the main one. `seed` is None if there are no draws."""
    scenarios: list[Scenario] = []
    factors = None
    for variation in variations:
        checkpoint()
        scenario = _read_scenario(variation, base, fits, seed, scenarios[0] if scenarios else None)
        if scenarios and _keeps_factors(variation, variations[0]):
            factors = factors or _as_factors(scenarios[0].model)
            model = dataclasses.replace(scenario.model, controls=factors)
            scenario = dataclasses.replace(scenario, model=model)
        scenarios.append(scenario)
    return scenarios


def knows_sex(settings: Settings) -> bool:
    totals = settings.grid("shares.totals")
    return totals is None or totals.by_sex or "shares.seed" in settings


def _read_scenario(
    variation: Variation, base: Base, fits: list[Fit], seed: int | None, main: Scenario | None
) -> Scenario:
    scope = projected(variation.scope)
    settings, findings, geography = scope.settings, scope.findings, scope.geography
    model = read_model(scope, base, fits, variation.variant, variation.shifts)
    shares, errors = None, None
    with findings.collecting():
        if totals := settings.grid("regions.control"):
            model = dataclasses.replace(model, controls=_read_controls(scope, totals, base))
    with findings.collecting():
        if "shares" in settings or geography.has_regions_below:
            shares = read_shares(scope, knows_sex(settings))
    findings.stop_if_faulty()
    if shares and shares.seed:
        shares.at_the_start(_people(scope, model, base))
    sectors = _read_sectors(scope.reaching(geography.tree.leaves), model, base, shares)
    with findings.collecting():
        if seed is not None:
            # Scenarios share their luck, so they must turn it into errors of one size.
            like = main.errors if main and variation.variant == MEDIUM else None
            start = _start(scope, model, base, fits, like)
            errors = read_error_model(scope, seed, start, model.components is not None)
    findings.stop_if_faulty()
    fitted = []
    if model.components and variation.variant == MEDIUM and variation.shifts is NO_SHIFTS:
        fitted = _fitted_tables(scope, fits)
    is_gross = ARRIVALS in settings or DEPARTURES in settings
    return Scenario(
        variation.names, variation.shifts, model, errors, shares, sectors, fitted, is_gross
    )


def _read_controls(scope: Scope, totals: Grid, base: Base) -> list[tuple[slice, Control]]:
    controls = []
    for (groups, grid), own in zip(
        parts_of(totals), base.groups if totals.parts else [base], strict=True
    ):
        if control := read_control(scope, grid, own.people, own.held_out):
            controls.append((groups, control))
    return controls


def _keeps_factors(variation: Variation, main: Variation) -> bool:
    """Whether it is scaled as the main scenario is, in place of being scaled to the same totals."""
    settings, name = variation.scope.settings, "regions.control_variants"
    totals = settings.grid("regions.control")
    if totals is None or totals is not main.scope.settings.grid("regions.control"):
        return False
    if name in settings or variation.variant != MEDIUM:
        return settings.choice(name, VARIANTS_KEEP) == "factors"
    variation.scope.findings.warn(
        "regions.control holds in every scenario, so they cannot differ in what it gives. To scale"
        f' them as the main one is scaled, set {name} = "factors"; to keep this, "totals".'
    )
    return False


def _as_factors(main: Model) -> list[tuple[slice, Control]]:
    noting = [(groups, control.noting_factors()) for groups, control in main.controls]
    with np.errstate(all="ignore"):
        central_path(dataclasses.replace(main, controls=noting), Units(main.regions))
    return [(groups, dataclasses.replace(its, notes_factors=False)) for groups, its in noting]


def _read_sectors(
    scope: Scope, model: Model, base: Base, shares: Shares | None
) -> list[list[Sector]]:
    given = scope.settings.given
    if not (readers := [read for name, read in _SECTORS.items() if name in given]):
        return [[]]
    by_group = any(
        name.partition(".")[0] in _SECTORS and isinstance(grid, Grid) and is_by_group(grid)
        for name, grid in given.items()
    )
    residents = _residents(scope, model, base, shares)
    sectors: list[list[Sector]] = []
    for its in scopes_by_group(scope) if by_group else [scope]:
        sectors.append([])
        for read in readers:
            with scope.findings.collecting():
                sectors[-1].append(read(its, residents))
    return sectors


def _people(scope: Scope, model: Model, base: Base) -> Floats:
    """(region, sex, age) at the start."""
    if "shares.totals" not in scope.settings:
        return base.people
    return scope.geography.spread(model.paths[0].people(scope.geography.units)[:, 0])


def _residents(scope: Scope, model: Model, base: Base, shares: Shares | None) -> Residents:
    """Regions that are made by shares have their part of those held out, cell by cell."""
    geography, people, held_out = scope.geography, _people(scope, model, base), base.held_out
    if shares and (held_out is not None or "urban" in scope.settings):
        people = shares.at_the_start(people)
        if held_out is not None:
            unit = geography.tree.nearest(geography.tree.marking(geography.units))
            held_out = people * held_out[unit] / np.where(people[unit] > 0, people[unit], 1.0)
    return Residents(people, held_out)


def _start(
    scope: Scope, model: Model, base: Base, fits: list[Fit], like: ErrorModel | None
) -> Start:
    start = Start(base.ageing.sum(axis=(1, 2)))
    if model.components is None:
        return start
    tfr = None if like is None or model.parents else like.start.tfr
    if tfr is None:
        tfr, regions = np.zeros(len(model.base)), model.regions
        tfr[regions] = model.components.starting_tfr(regions, model.base[regions, :, FEMALE])
        if like and like.start.tfr is not None:
            tfr = np.where(like.start.tfr > 0, like.start.tfr, tfr)
    is_fitted = residual_kind(scope.settings) == MULTIPLIERS
    return Start(
        start.people, tfr, growth_error([fit.residual for fit in fits]) if is_fitted else None
    )


def _fitted_tables(scope: Scope, fits: list[Fit]) -> list[Fitted]:
    names = group_names(scope.settings) or (None,)
    tables = [
        table
        for fit, name in zip(fits, names, strict=True)
        for table in fitted_tables(scope, fit, name)
    ]
    return tables + forecast_tables(scope)
