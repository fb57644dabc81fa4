"""One scenario's model: what its people come from, be it rates, censuses alone or given totals."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.projection.terms import CONVENTIONS
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import Base
from cohortcast_server.calibration.censuses_alone import read_cohort_change
from cohortcast_server.calibration.fit import (
    COUNTED,
    GIVEN_MIGRATION,
    MULTIPLIERS,
    Fit,
    residual_kind,
)
from cohortcast_server.calibration.groups import fit_groups, require_censuses_by_group
from cohortcast_server.components.assumptions import Assumptions, Components
from cohortcast_server.components.fertility import read_fertility
from cohortcast_server.components.group_changes import read_group_changes
from cohortcast_server.components.migration import no_migration, read_migration
from cohortcast_server.components.mortality import read_mortality
from cohortcast_server.domain.groups import scopes_by_group
from cohortcast_server.domain.regional import E0_SHIFT, MIGRATION_SCALE, TFR_SHIFT, Scope, Units
from cohortcast_server.domain.variants import MEDIUM, Variant
from cohortcast_server.hiv.assumptions import read_hiv
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.settings import Settings
from cohortcast_server.measures.accounts import RequiredCounts
from cohortcast_server.projection.central import central_path
from cohortcast_server.projection.model import Model, WithoutRates
from cohortcast_server.subnational import ancestors
from cohortcast_server.subnational.controls import PARENT
from cohortcast_server.subnational.moves import read_moves
from cohortcast_server.subnational.shares import read_given_totals

_RATES = (
    *("fertility.asfr", "fertility.tfr"),
    *("mortality.mx", "mortality.qx", "mortality.survival", "mortality.e0"),
)


def has_rates(settings: Settings) -> bool:
    return any(name in settings for name in _RATES)


def projected(scope: Scope) -> Scope:
    """Rates must reach the units, and their ancestors if those are projected too."""
    geography = scope.geography
    if scope.settings.model("regions.control") != PARENT:
        return scope.reaching(geography.units)
    return scope.reaching(np.concatenate([geography.units, ancestors.controlled_parents(scope)]))


def fit_once(scopes: list[Scope], base: Base) -> list[Fit]:
    """Of each group, by the first scenario that has rates. It reaches all that any projects."""
    scopes = [
        its for its in scopes if has_rates(its.settings) and "shares.totals" not in its.settings
    ]
    if not scopes:
        return []
    first = scopes[0]
    for name in COUNTED:
        if any(its.settings.value(name) is not first.settings.value(name) for its in scopes):
            raise InputError(f"{name} tells of the past, which all scenarios share. Give it once.")
    units = first.geography.units
    parents = {int(parent) for its in scopes for parent in projected(its).needed[len(units) :]}
    return fit_groups(first.reaching(np.append(units, sorted(parents))) if parents else first, base)


def read_model(
    scope: Scope, base: Base, fits: list[Fit], variant: Variant, shifts: Floats
) -> Model:
    """Without its controls. `scope` reaches the regions that are projected."""
    settings = scope.settings
    model = Model(scope.lexis, scope.geography.units, base.ageing_by_group)
    _refuse_with_groups(scope)
    if not has_rates(settings) or "shares.totals" in settings:
        is_varied = variant != MEDIUM or "grid" in settings
        return dataclasses.replace(model, paths=_without_rates(scope, base, is_varied))
    _remark_on_residual(settings, scope)
    each = zip(scopes_by_group(scope), base.by_group, fits, strict=True)
    groups = [_assumptions(its, base, own, fit, variant, shifts) for its, own, fit in each]
    ancestors.warn_of_unmet_totals(scope)
    model = dataclasses.replace(
        model,
        components=Components(groups, read_group_changes(scope)),
        hiv=read_hiv(scope) if "hiv" in settings else None,
        moves=[] if variant.zero_migration else read_moves(scope),
        parents=ancestors.parent_control(scope),
    )
    return _replacing_aids_deaths(model) if model.hiv and variant.replacement else model


def _assumptions(
    scope: Scope, base: Base, of_group: Base, fit: Fit, variant: Variant, shifts: Floats
) -> Assumptions:
    settings, findings = scope.settings, scope.findings
    with findings.collecting():
        fertility = read_fertility(scope, variant, shifts[:, TFR_SHIFT].min())
    with findings.collecting():
        mortality = read_mortality(scope, variant, bool(shifts[:, E0_SHIFT].any()))
    findings.stop_if_faulty()
    migration = no_migration(scope.lexis)
    if not variant.zero_migration:
        people, own = (its.ageing.sum(axis=(1, 2)) for its in (base, of_group))
        migration = read_migration(
            scope, people, own, fit.counts(settings), fit.multipliers(settings)
        )
    if (shifts[:, MIGRATION_SCALE] != 1).any() and not (
        migration.streams or migration.has_multipliers
    ):
        raise InputError("grid.migration_scale needs migration.net or migration.rate to scale.")
    factors = fit.fertility_factor, fit.mortality_factor
    if fit.past and fit.fertility_factor is not None:
        _warn_of_levels_set_twice(
            fertility.inputs[0].grid, fit.past.fertility.inputs[0].grid, scope
        )
    if fit.past and fit.mortality_factor is not None:
        _warn_of_levels_set_twice(mortality.given.grid, fit.past.mortality.given.grid, scope)
    return Assumptions(scope.lexis, fertility, mortality, migration, variant.replacement, *factors)


def _warn_of_levels_set_twice(given: Grid, fitted_to: Grid, scope: Scope) -> None:
    if len(given.regions or ()) > len(fitted_to.regions or ("",)):
        scope.findings.warn(
            f"{given.setting} tells regions apart that {fitted_to.setting} does not, and is still"
            " multiplied by the levels that were fitted to that, so their differences count twice."
            " Give both for the same regions."
        )


def _remark_on_residual(settings: Settings, scope: Scope) -> None:
    kind, findings = residual_kind(settings), scope.findings
    if kind:
        findings.note("Net migration is what births and deaths leave over since base.earlier.")
    elif "base.earlier" in settings:
        given = next(name for name in GIVEN_MIGRATION if name in settings)
        findings.warn(f"base.earlier gives no migration where {given} is set.")
    if "migration.residual" in settings and "base.earlier" not in settings:
        raise InputError("migration.residual needs base.earlier, an earlier census. Add it.")
    if "migration.trend" in settings and kind != MULTIPLIERS:
        findings.warn("migration.trend is used only where base.earlier gives multipliers.")


def _replacing_aids_deaths(model: Model) -> Model:
    """NRR = 1 counts the girls who die of AIDS, a share that births hardly change."""
    assert model.components
    with np.errstate(all="ignore"):
        path = central_path(model, Units(model.regions), RequiredCounts(vitals={"nrr"}))
    assert path.aids_survival is not None
    spared = np.ones((len(model.base), *path.people.shape[1::3]))
    spared[model.regions] = path.aids_survival[:, :, FEMALE].cumprod(axis=-1)
    groups = [dataclasses.replace(model.components.groups[0], spared_by_aids=spared)]
    return dataclasses.replace(
        model, components=dataclasses.replace(model.components, groups=groups)
    )


def _refuse_with_groups(scope: Scope) -> None:
    settings, convention = scope.settings, scope.lexis.convention
    refused = {
        "[hiv]": "hiv" in settings,
        "uncertainty.chance": settings.value("uncertainty.chance"),
        f'convention "{convention}"': convention in ("rup", "spectrum-midyear"),
    }
    if "groups" in settings and (
        unusable := [name for name, is_given in refused.items() if is_given]
    ):
        raise InputError(
            f"{' and '.join(unusable)} cannot be used with [groups]. Remove one of them."
        )


def _without_rates(scope: Scope, base: Base, is_varied: bool) -> list[WithoutRates]:
    settings = scope.settings
    totals = settings.grid("shares.totals")
    if not (totals or "base.earlier" in settings):
        raise InputError(
            "There is nothing to project by. Give [fertility] and [mortality], or base.earlier to"
            " project from censuses alone."
        )
    sections = ("fertility", "mortality", "migration", "hiv", *(("uncertainty",) if totals else ()))
    refused = {f"[{name}]": name in settings for name in sections}
    refused |= {name: name in settings for name in ("groups.transitions", "groups.newborns")}
    refused["variants and [grid]"] = is_varied
    refused[f'convention "{scope.lexis.convention}"'] = scope.lexis.convention != CONVENTIONS[0]
    refused['regions.control = "parent"'] = settings.model("regions.control") == PARENT
    refused["regions.control"] = bool(totals and "regions.control" in settings)
    if unusable := [name for name, is_given in refused.items() if is_given]:
        kind = "shares.totals" if totals else "a projection from censuses alone"
        raise InputError(
            f"{' and '.join(unusable)} cannot be used with {kind}. Remove one of them, or project a"
            " base by fertility and mortality."
        )
    if totals:
        return [read_given_totals(scope, totals)]
    if base.groups:
        require_censuses_by_group(scope)
    each = zip(scopes_by_group(scope), base.by_group, strict=True)
    return [read_cohort_change(its, its.settings.value("base.earlier"), own) for its, own in each]
