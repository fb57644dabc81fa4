"""Birth rates by age, from however fertility was stated."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.fertility import (
    MODERN,
    PATTERN_AGES,
    modern_shares,
    tfr_knots,
    un_shares,
    usual_mean_age,
)
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import TFR_SHIFT, Regional, Scope, Units, rates_by_age
from cohortcast_server.domain.variants import Variant
from cohortcast_server.inputs.grid import Grid

DEFAULT_PATTERN = "un-average"
DEFAULT_SEX_RATIO = 1.05
_ODD_TFR = 10
# How far the UN's low and high TFR lie from the medium, in the first, second and later five years.
_VARIANT_GAPS = np.array([0.25, 0.4, 0.5])
_MODEL_AGES = Grid("fertility.pattern", np.ones((1, 1, 1, 7)), ages=np.array(PATTERN_AGES))


@dataclass(frozen=True)
class Fertility:
    """With no `tfr`, `shape` holds the rates themselves."""

    lexis: LexisGrid
    tfr: Regional | None
    shape: Regional | str
    sex_ratio: Regional
    side: int  # -1 in the low variant, 1 in the high, else 0
    mean_age: Regional | None = None  # of the modern pattern
    frozen: bool = False  # whether that pattern stays as in the year before the start

    @property
    def inputs(self) -> list[Regional]:
        every = self.tfr, self.shape, self.mean_age
        return [given for given in every if isinstance(given, Regional)]

    @property
    def groups(self) -> Grid:
        return _MODEL_AGES if isinstance(self.shape, str) else self.shape.grid

    def fertile(self) -> tuple[int, int]:
        """The first age group with any births, and the one past the last."""
        ever = self.groups.values.any(axis=(0, 1, 2)).astype(float)
        ages = np.flatnonzero(self._by_age(ever))
        return (int(ages[0]), int(ages[-1]) + 1) if len(ages) else (0, 0)

    def female_share(self, units: Units) -> Floats:
        """Girls' share of births: (row, year)."""
        return 1.0 / (1.0 + self.sex_ratio.by_step(units, self.lexis)[:, :, 0, 0])

    def asfr(self, units: Units) -> Floats:
        """Births per woman a year: (row, year, age)."""
        widths, gap = self.groups.age_widths, self._variant_gap()
        shift = units.shifts[:, TFR_SHIFT, None]
        if isinstance(self.shape, str):
            assert self.tfr
            tfr = self.tfr.by_step(units, self.lexis)[:, :, 0, 0] + shift
            # The 2019 revision kept the medium's age pattern in its variants.
            shares = self._model_shares(tfr + gap * (self.lexis.convention != "un-2019"), units)
        else:
            shares = self.shape.by_step(units, self.lexis)[:, :, 0]
            if self.tfr is None:
                if not (self.side or shift.any()):
                    return self._by_age(shares)
                shares = shares * widths
            total = shares.sum(axis=-1)
            shares = shares / np.where(total > 0, total, 1.0)[..., None]
            tfr = (self.tfr.by_step(units, self.lexis)[:, :, 0, 0] if self.tfr else total) + shift
        return self._by_age(np.maximum(tfr + gap, 0.0)[..., None] * shares / widths)

    def ladder(self, region: int) -> tuple[Floats, Floats] | None:
        """Rising TFRs (knot,), and a region's rates per unit of TFR there (year or 1, knot, age).

        Interpolated linearly, held beyond the ends and multiplied by the TFR, they give `asfr` to
        about 1e-6. There are none without a TFR, or in the low and high variants.
        """
        if self.tfr is None or self.side:
            return None
        units = Units(np.array([region]))
        if isinstance(self.shape, str):
            knots = tfr_knots(self.shape)
            shares = self._model_shares(knots[:, None], units)
        else:
            knots, given = np.array([0.0, 1.0]), self.shape.by_step(units, self.lexis)[:, :, 0]
            shares = (given / given.sum(axis=-1, keepdims=True)).repeat(len(knots), axis=0)
        return knots, self._by_age(shares.swapaxes(0, 1) / self.groups.age_widths)

    def _model_shares(self, tfr: Floats, units: Units) -> Floats:
        """(row, year, group), from `tfr` (row, year)."""
        if self.shape != MODERN:
            return un_shares(str(self.shape), tfr)
        if self.mean_age:
            return modern_shares(tfr, self.mean_age.by_step(units, self.lexis)[:, :, 0, 0])
        middles = self.lexis.years + (self.lexis.step - 1) / 2
        years = np.asarray([self.lexis.start - 1] if self.frozen else middles, np.float64)
        return modern_shares(tfr, usual_mean_age(tfr, years))

    def _by_age(self, rates: Floats) -> Floats:
        past = self.groups.bounds[-1] + self.groups.age_widths[-1]
        by_age = rates_by_age(rates, self.groups, self.lexis, int(past))
        if self.lexis.convention == "age-reached" and isinstance(self.shape, str):
            # Those who reach age x in a year are x - 1 for half of it.
            return (by_age + np.roll(by_age, 1, axis=-1)) / 2
        return by_age

    def _variant_gap(self) -> Floats | float:
        period = np.minimum((self.lexis.years - self.lexis.start) // 5, 2)
        return self.side * _VARIANT_GAPS[period] if self.side else 0.0


def read_fertility(scope: Scope, variant: Variant, lowest_shift: float) -> Fertility:
    """The checked settings of [fertility]. `lowest_shift` is the most that a grid takes off."""
    settings, frozen = scope.settings, variant.constant_fertility
    asfr, tfr = settings.grid("fertility.asfr"), settings.grid("fertility.tfr")
    if not (asfr or tfr):
        raise InputError("Fertility is missing. Give fertility.tfr, or fertility.asfr by age.")
    table = asfr or settings.grid("fertility.pattern")
    # The 2019 revision froze the level alone.
    shape_frozen = frozen and not (tfr and scope.lexis.convention == "un-2019")
    mean_age = settings.grid("fertility.mean_age")
    usual = MODERN if mean_age or "fertility.history" in settings else DEFAULT_PATTERN
    model = settings.model("fertility.pattern") or usual
    if mean_age and (table or model != MODERN):
        rival = table.setting if table else f"fertility.pattern = {quoted(model)}"
        raise InputError(
            f'{mean_age.setting} shapes the pattern "{MODERN}", and cannot be used with {rival}.'
            " Remove one of them."
        )
    fertility = Fertility(
        scope.lexis,
        scope.regional(tfr, frozen) if tfr else None,
        scope.regional(table, shape_frozen) if table else model,
        scope.setting("fertility.sex_ratio_at_birth", DEFAULT_SEX_RATIO),
        variant.fertility_side,
        scope.regional(mean_age, shape_frozen) if mean_age else None,
        shape_frozen,
    )
    _require_mothers_ages(fertility.groups, scope.lexis)
    if tfr and table and (empty := ~table.values.any(axis=-1, keepdims=True)).any():
        place = dataclasses.replace(table, ages=None).first_place(np.asarray(empty))
        raise InputError(f"{table.setting} sums to zero{place}. Give each age group's share.")
    levels = tfr.values if tfr else (fertility.groups.values * fertility.groups.age_widths).sum(-1)
    setting = (tfr or fertility.groups).setting
    if levels.max() > _ODD_TFR:
        scope.findings.warn(
            f"{setting} gives a TFR of {levels.max():.3g}, higher than any country has had."
        )
    if levels.min() + lowest_shift + min(variant.fertility_side, 0) * _VARIANT_GAPS[-1] < 0:
        scope.findings.warn(f"A variant or shift would take {setting} below 0, where it is held.")
    return fertility


def _require_mothers_ages(grid: Grid, lexis: LexisGrid) -> None:
    used = grid.values.any(axis=(0, 1, 2))
    youngest = 2 if lexis.convention == "rup" else lexis.step
    first, past = grid.bounds[used], (grid.bounds + grid.age_widths)[used]
    if len(first) and (first[0] < youngest or past[-1] > lexis.open_age):
        raise InputError(
            f"{grid.setting} has births to women aged {first[0]}-{past[-1] - 1}. Mothers must be at"
            f" least {youngest}, and younger than open_age, which is {lexis.open_age}."
        )
