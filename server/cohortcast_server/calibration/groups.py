"""Fitting each group as a region is fitted, its peers being the same group elsewhere."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.calibration.vitals import deaths_between
from cohortcast_proto.errors import InputError
from cohortcast_server.base.preparation import Base
from cohortcast_server.calibration import changes
from cohortcast_server.calibration.fit import COUNTED, Fit, fit_past, read_past, residual_kind
from cohortcast_server.domain.groups import is_by_group, scopes_by_group, with_setting
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.grid import Grid


def fit_groups(scope: Scope, base: Base) -> list[Fit]:
    """One for each group, or one in all if there are none."""
    scopes = scopes_by_group(scope)
    if base.groups:
        require_censuses_by_group(scope)
        for name in COUNTED:
            if (grid := scope.settings.grid(name)) and not is_by_group(grid):
                parts = _shared_out(grid, name, scopes, base)
                scopes = [
                    with_setting(its, name, part) for its, part in zip(scopes, parts, strict=True)
                ]
    return [fit_past(its, own) for its, own in zip(scopes, base.by_group, strict=True)]


def require_censuses_by_group(scope: Scope) -> None:
    settings = scope.settings
    for grid in filter(None, map(settings.grid, ("base.earlier", "base.earlier_held_out"))):
        if not is_by_group(grid):
            raise InputError(f"With [groups], {grid.setting} must be by group too. Add the column.")
    if not residual_kind(settings):
        return
    for name in ("groups.transitions", "groups.newborns"):
        if name in settings:
            raise InputError(
                f"{name} cannot be used with migration from base.earlier, which already holds every"
                " change of group between the censuses. Remove one of them, or give migration.net."
            )
    for grid in filter(None, map(settings.grid, ("migration.flows", "migration.internal"))):
        if not (is_by_group(grid) or grid.value_column == "rate"):
            raise InputError(
                f"With [groups] and base.earlier, {grid.setting} must be by group. Add the column."
            )


def _shared_out(grid: Grid, name: str, scopes: list[Scope], base: Base) -> list[Grid]:
    """Events of all groups together, by how many each group's people and rates would have."""

    def expected(scope: Scope, own: Base) -> Floats:
        past, people = read_past(scope, own), own.ageing[scope.needed]
        if name == "fertility.births":
            events = past.vitals(past.last_step).births(people)
        else:
            events = deaths_between(past.survival_terms(past.last_step), people, people)
        return scope.geography.spread(events[: len(scope.geography.units)] + 1e-12)

    tree, units = scopes[0].geography.tree, scopes[0].geography.units
    each = np.array([expected(*its) for its in zip(scopes, base.groups, strict=True)])
    moved = changes.read_changes(scopes[0].settings, tree.number)
    grid = changes.recoded(grid, moved, tree.number, all_before=False)
    overall = each[:, units].sum(axis=1)
    rows = [
        each[:, tree.number[code]] if code in tree.number else overall
        for code in grid.regions or ("",)
    ]
    shares = np.array([(its + 1e-300) / (its + 1e-300).sum() for its in rows]).T
    return [
        dataclasses.replace(grid, values=grid.values * its[:, None, None, None]) for its in shares
    ]
