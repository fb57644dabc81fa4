"""One set of assumptions, checked and ready to compute."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.projection.terms import CONVENTIONS
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import Base
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.components.fertility import read_fertility
from cohortcast_server.components.forecast_table import forecast_tables
from cohortcast_server.components.migration import read_migration
from cohortcast_server.components.mortality import read_mortality
from cohortcast_server.domain.regional import (
    E0_SHIFT,
    MIGRATION_SCALE,
    NO_SHIFTS,
    TFR_SHIFT,
    Residents,
    Scope,
)
from cohortcast_server.domain.variants import MEDIUM, Variant
from cohortcast_server.hiv.assumptions import Hiv, read_hiv
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.measures.fitted import Fitted
from cohortcast_server.measures.outputs import Sector
from cohortcast_server.sectors.education import read_education
from cohortcast_server.sectors.households import read_households
from cohortcast_server.sectors.labour import read_labour
from cohortcast_server.sectors.named import read_named_rates
from cohortcast_server.subnational import ancestors, censuses
from cohortcast_server.subnational.controls import PARENT, Control, read_control
from cohortcast_server.subnational.moves import Flows, Internal, read_moves
from cohortcast_server.subnational.shares import GivenTotals, Shares, read_given_totals, read_shares
from cohortcast_server.subnational.urban import read_urban
from cohortcast_server.uncertainty.errors import ErrorModel, read_error_model

_SECTORS: dict[str, Callable[[Scope, Residents], Sector]] = {
    "urban": read_urban,
    "education": read_education,
    "households": read_households,
    "labour": read_labour,
    "rates": read_named_rates,
}
_RATES = (
    *("fertility.asfr", "fertility.tfr"),
    *("mortality.mx", "mortality.qx", "mortality.survival", "mortality.e0"),
)


@dataclass(frozen=True, eq=False)
class Scenario:
    """The scenarios `names` differ only in their `shifts`."""

    names: list[str]
    shifts: Floats  # (scenario, shift)
    source: Assumptions | censuses.CohortChange | GivenTotals
    noise: ErrorModel | None = None
    control: Control | None = None
    parents: ancestors.ParentControl | None = None
    moves: list[Flows | Internal] = field(default_factory=list)
    hiv: Hiv | None = None
    shares: Shares | None = None
    sections: list[Sector] = field(default_factory=list)
    fitted: list[Fitted] = field(default_factory=list)

    @property
    def to_parents(self) -> bool:
        return self.parents is not None

    @property
    def draws_are_coupled(self) -> bool:
        return self.to_parents or bool(self.moves)

    @property
    def is_coupled(self) -> bool:
        return self.draws_are_coupled or self.control is not None


def has_rates(settings: Settings) -> bool:
    return any(name in settings for name in _RATES)


def projected(scope: Scope) -> Scope:
    """Rates must reach the units, and their ancestors if those are projected too."""
    geography = scope.geography
    if scope.settings.model("regions.control") != PARENT:
        return scope.reaching(geography.units)
    return scope.reaching(np.concatenate([geography.units, ancestors.controlled_parents(scope)]))


def read_assumptions(scope: Scope, base: Base, variant: Variant, shifts: Floats) -> Assumptions:
    settings, findings, units = scope.settings, scope.findings, scope.geography.units
    with findings.collecting():
        fertility = read_fertility(scope, variant, shifts[:, TFR_SHIFT].min())
    with findings.collecting():
        mortality = read_mortality(scope, variant, bool(shifts[:, E0_SHIFT].any()))
    findings.stop_if_faulty()

    def with_migrants(given: Grid | None) -> Assumptions:
        migration = read_migration(scope, given, base.people.sum(axis=(1, 2)))
        return Assumptions(scope.lexis, fertility, mortality, migration, variant.replacement)

    given = settings.grid("migration.net") or settings.grid("migration.rate")
    if variant.zero_migration:
        return with_migrants(None)
    if (earlier := settings.grid("base.earlier")) and given:
        findings.warn(f"base.earlier gives no migration where {given.setting} is set.")
    elif earlier:
        held = None if base.held_out is None else base.held_out[units]
        closed = with_migrants(None)
        given = censuses.residual_net_migration(scope, earlier, base.ageing[units], held, closed)
    if given is None and (shifts[:, MIGRATION_SCALE] != 1).any():
        raise InputError("grid.migration_scale needs migration.net or migration.rate to scale.")
    return with_migrants(given)


def read_scenario(
    scope: Scope, base: Base, names: list[str], shifts: Floats, variant: Variant, seed: int | None
) -> Scenario:
    """`seed` is None if there are no draws."""
    settings, findings, geography = scope.settings, scope.findings, scope.geography
    scope = projected(scope)
    if has_rates(settings) and "shares.totals" not in settings:
        run = _from_rates(
            scope, Scenario(names, shifts, read_assumptions(scope, base, variant, shifts))
        )
        run = dataclasses.replace(run, moves=[] if variant.zero_migration else read_moves(scope))
        if variant == MEDIUM and shifts is NO_SHIFTS:
            run.fitted.extend(forecast_tables(scope))
    else:
        is_varied = variant != MEDIUM or "grid" in settings
        run = Scenario(names, shifts, _without_rates(scope, base, is_varied, seed is not None))
    sections, control, shares, noise = [], None, None, None
    with findings.collecting():
        if totals := settings.grid("regions.control"):
            control = read_control(scope, totals, base.people, base.held_out)
    with findings.collecting():
        if "shares" in settings or geography.has_regions_below:
            shares = read_shares(scope, knows_sex(settings))
    findings.stop_if_faulty()
    residents = _residents(scope, run, base, shares)
    for name, read in _SECTORS.items():
        if name in settings:
            with findings.collecting():
                sections.append(read(scope.reaching(geography.tree.leaves), residents))
    with findings.collecting():
        if seed is not None:
            rates = run.source if isinstance(run.source, Assumptions) else None
            noise = read_error_model(scope, seed, base.people.sum(axis=(1, 2)), rates)
    findings.stop_if_faulty()
    return dataclasses.replace(run, sections=sections, control=control, shares=shares, noise=noise)


def _residents(scope: Scope, run: Scenario, base: Base, shares: Shares | None) -> Residents:
    """Regions that are made by shares have their part of those held out, cell by cell."""
    geography, people, held_out = scope.geography, base.people, base.held_out
    if isinstance(run.source, GivenTotals):
        people = geography.spread(run.source.given[:, 0])
    if shares and (shares.seed or held_out is not None or "urban" in scope.settings):
        people = shares.at_the_start(people)
        if held_out is not None:
            unit = geography.tree.nearest(geography.tree.marking(geography.units))
            held_out = people * held_out[unit] / np.where(people[unit] > 0, people[unit], 1.0)
    return Residents(people, held_out)


def knows_sex(settings: Settings) -> bool:
    totals = settings.grid("shares.totals")
    return totals is None or totals.by_sex or "shares.seed" in settings


def _from_rates(scope: Scope, run: Scenario) -> Scenario:
    hiv = read_hiv(scope) if "hiv" in scope.settings else None
    ancestors.warn_of_unmet_totals(scope)
    return dataclasses.replace(run, hiv=hiv, parents=ancestors.parent_control(scope))


def _without_rates(
    scope: Scope, base: Base, is_varied: bool, has_draws: bool
) -> censuses.CohortChange | GivenTotals:
    settings, units = scope.settings, scope.geography.units
    totals, earlier = settings.grid("shares.totals"), settings.grid("base.earlier")
    if not (totals or earlier):
        raise InputError(
            "There is nothing to project by. Give [fertility] and [mortality], or base.earlier to"
            " project from censuses alone."
        )
    refused = {
        f"[{name}]": name in settings for name in ("fertility", "mortality", "migration", "hiv")
    }
    refused["variants and [grid]"] = is_varied
    refused[f'convention "{scope.lexis.convention}"'] = scope.lexis.convention != CONVENTIONS[0]
    refused['regions.control = "parent"'] = settings.model("regions.control") == PARENT
    if totals:
        refused |= {"[uncertainty]": has_draws, "regions.control": "regions.control" in settings}
    if unusable := [name for name, is_given in refused.items() if is_given]:
        kind = "shares.totals" if totals else "a projection from censuses alone"
        raise InputError(
            f"{' and '.join(unusable)} cannot be used with {kind}. Remove one of them, or project a"
            " base by fertility and mortality."
        )
    if totals:
        return read_given_totals(scope, totals)
    assert earlier
    held = None if base.held_out is None else base.held_out[units]
    return censuses.read_cohort_change(scope, earlier, base.ageing[units], held)
