"""Residual migration: what births, deaths and the given moves leave over between censuses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.areas.residual import residual_migration
from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.calibration import errors, growth
from cohortcast_kernel.calibration.multipliers import level_by_age, shape_by_age
from cohortcast_kernel.calibration.residuals import Interval, Peers, age_curve, lasting_residuals
from cohortcast_kernel.calibration.vitals import Vitals
from cohortcast_server.calibration.past import Past
from cohortcast_server.domain.regional import MIGRATION_SCALE, Scope, Units
from cohortcast_server.inputs.grid import Grid

# Counts of leavers that would take more of a region than this are warned of.
_MOST_LEAVING = 0.5
# Where a place of this size lost migrants this fast, its future hangs on the damping.
_STEEP_LOSS, _BEYOND_CHANCE = -0.02, 1000


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Factors on each step's survivors: shape x max(1 + level x curve, 0.5)."""

    shape: Floats  # (region, sex, age)
    level: Floats  # (region, step)
    curve: Floats  # (age,)

    def first_step(self) -> Multipliers:
        return Multipliers(self.shape, self.level[:, :1], self.curve)

    def of(self, units: Units) -> Floats:
        """(unit, step, sex, age)."""
        by_age = level_by_age(self.level[units.regions], self.curve)
        factors = self.shape[units.regions, None] * by_age[:, :, None]
        scale = units.shifts[:, MIGRATION_SCALE, None, None, None]
        return np.asarray(factors if (scale == 1).all() else factors**scale)


class Intercensal(NamedTuple):
    """All arrays are of the projected regions, and all lists have the base first."""

    interval: Interval
    censuses: list[Floats]
    survivors: list[Floats]  # of each census, an interval later
    anchored: Floats


@dataclass(frozen=True, eq=False)
class Residual:
    """The fit of multipliers, short of how much growth goes on."""

    scope: Scope
    interval: Interval
    base: Floats
    held: Vitals  # the rates of the step before the start
    shape: Floats
    growth: growth.Growth
    unsteadiness: Floats
    censuses: int

    def multipliers(self, kept: float | None) -> Multipliers:
        """`kept` is the part of past growth that goes on, if not the usual."""
        steps = len(self.scope.lexis.years)
        level = growth.levels(
            self.interval, self.base, self.held, self.shape, self.growth, steps, kept
        )
        shape = of_every_region(self.scope, self.shape, 1.0)
        return Multipliers(
            shape,
            of_every_region(self.scope, level, 0.0),
            age_curve(self.interval.ages, self.interval.step),
        )


def fit_residual(past: Past, between: Intercensal) -> Residual:
    scope, (interval, censuses, survivors, anchored) = past.scope, between
    base, people = censuses[0], censuses[0].sum(axis=(1, 2))
    peers = Peers(people, len(scope.geography.units))
    grouped = ([interval.grouped(its) for its in every] for every in (censuses, survivors))
    residuals = lasting_residuals(interval, next(grouped), next(grouped), anchored, peers)
    middle = past.last_step - interval.span // 2 * interval.step
    midway = past.all_given(middle, (base + censuses[1]) / 2)
    pace = growth.past_growth(interval, censuses, survivors[1], midway, residuals, peers)

    held = past.all_given(past.last_step, base)
    shape = shape_by_age(interval, base, held, residuals)
    return Residual(scope, interval, base, held, shape, pace, residuals.unsteadiness, len(censuses))


def warn_of_damped_losses(fit: Residual) -> None:
    geography, count = fit.scope.geography, len(fit.scope.geography.units)
    is_steep = np.maximum(fit.growth.own, fit.growth.net_migration) < _STEEP_LOSS
    is_steep &= fit.base.sum(axis=(1, 2)) > _BEYOND_CHANCE
    if len(steep := geography.units[is_steep[:count]]):
        fit.scope.findings.warn(
            f"Since base.earlier, migration has shrunk {geography.tree.listed(steep)} by over"
            f" {-_STEEP_LOSS:.0%} a year. The projection takes that loss to slow down, as it"
            " mostly does. To see it go on, add a scenario with migration.trend = 1."
        )


def growth_error(groups: list[Residual]) -> errors.GrowthError:
    """The groups of a region share one error, which is set from all of them together."""
    first, base = groups[0], np.sum([group.base for group in groups], axis=0)
    weights = np.array([group.base.sum(axis=(1, 2)) + 1e-12 for group in groups])
    pace = np.average([group.growth.own for group in groups], 0, weights)
    unsteadiness = np.average([group.unsteadiness for group in groups], 0, weights)
    spread = errors.ten_year_spread(base.sum(axis=(1, 2)), pace, unsteadiness, first.censuses)
    curve = age_curve(first.interval.ages, first.interval.step)
    scale = errors.yearly_scale(spread, base, curve)
    return errors.GrowthError(of_every_region(first.scope, scale, 0.0), curve)


def residual_counts(past: Past, between: Intercensal) -> Grid:
    """Yearly net migrants by unit, sex and age, under the first step's births and deaths."""
    scope, (interval, (base, earlier, *_), *_) = past.scope, between
    lexis, tree, units = scope.lexis, scope.geography.tree, scope.geography.units
    vitals = past.vitals(lexis.start)
    births = vitals.sexes[..., None] * past.births_per_woman(lexis.start)[:, None]
    alive = vitals.survival[..., :-1] * (1.0 if past.spared is None else past.spared)
    migrants = residual_migration(earlier, base, alive, births, lexis.step, interval.span)
    migrants, base = migrants[: len(units)], base[: len(units)]
    leaving = -migrants.sum(axis=(1, 2)) * len(lexis.steps)
    if len(drained := units[leaving > _MOST_LEAVING * base.sum(axis=(1, 2))]):
        scope.findings.warn(
            f"Held as counts, the losses since base.earlier take over half the people of"
            f" {tree.listed(drained)} by {lexis.end}, however few are left. Remove"
            " migration.residual to hold them as rates."
        )
    for name in ("migration.flows", "migration.internal"):
        if name in scope.settings:
            scope.findings.warn(
                f"The residual counts from base.earlier already hold the moves of {name}, which"
                " then count twice. Remove migration.residual to have a residual net of them."
            )
    codes = tuple(tree.codes[unit] for unit in units)
    yearly, group = migrants[:, None] / lexis.step, scope.settings.value("base.earlier").part_of
    return Grid("base.earlier", yearly, codes, ages=lexis.ages, part_of=group)


def of_every_region(scope: Scope, values: Floats, otherwise: float) -> Floats:
    """From (projected region, ...) to (region, ...)."""
    out = np.full((len(scope.geography.tree), *values.shape[1:]), otherwise)
    out[scope.needed] = values
    return out
