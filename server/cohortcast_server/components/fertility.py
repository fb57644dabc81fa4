"""Birth rates by age, from however fertility was stated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.fertility import PATTERN_AGES, model_shares
from cohortcast_proto.errors import InputError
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
    side: int

    @property
    def inputs(self) -> list[Regional]:
        return [given for given in (self.tfr, self.shape) if isinstance(given, Regional)]

    @property
    def groups(self) -> Grid:
        return _MODEL_AGES if isinstance(self.shape, str) else self.shape.grid

    def fertile(self) -> tuple[int, int]:
        """The first age group with any births, and the one past the last."""
        ever = self.groups.values.any(axis=(0, 1, 2)).astype(float)
        ages = np.flatnonzero(self._by_age(ever))
        return (int(ages[0]), int(ages[-1]) + 1) if len(ages) else (0, 0)

    def female_share(self, units: Units) -> Floats:
        """Their share of births: (row, year)."""
        return 1.0 / (1.0 + self.sex_ratio.by_step(units, self.lexis)[:, :, 0, 0])

    def asfr(self, units: Units) -> Floats:
        """(row, year, age)."""
        widths, gap = _widths(self.groups), self._variant_gap()
        shift = units.shifts[:, TFR_SHIFT, None]
        if isinstance(self.shape, str):
            assert self.tfr
            tfr = self.tfr.by_step(units, self.lexis)[:, :, 0, 0] + shift
            # The 2019 revision kept the medium's age pattern in its variants.
            shares = model_shares(self.shape, tfr + gap * (self.lexis.convention != "un-2019"))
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

    def _by_age(self, rates: Floats) -> Floats:
        past = self.groups.bounds[-1] + _widths(self.groups)[-1]
        return rates_by_age(rates, self.groups, self.lexis, int(past))

    def _variant_gap(self) -> Floats | float:
        period = np.minimum((self.lexis.years - self.lexis.start) // 5, 2)
        return self.side * _VARIANT_GAPS[period] if self.side else 0.0


def _widths(grid: Grid) -> Ints:
    """The last group is as wide as the one before."""
    ages = grid.bounds
    before = ages[-1] - ages[-2] if len(ages) > 1 else 1
    return np.diff(ages, append=grid.closed_at or ages[-1] + before)


def read_fertility(scope: Scope, variant: Variant, lowest_shift: float) -> Fertility:
    settings, frozen = scope.settings, variant.constant_fertility
    asfr, tfr = settings.grid("fertility.asfr"), settings.grid("fertility.tfr")
    if not (asfr or tfr):
        raise InputError("Fertility is missing. Give fertility.tfr, or fertility.asfr by age.")
    table = asfr or settings.grid("fertility.pattern")
    # The 2019 revision froze the level alone.
    shape_frozen = frozen and not (tfr and scope.lexis.convention == "un-2019")
    fertility = Fertility(
        scope.lexis,
        scope.regional(tfr, frozen) if tfr else None,
        scope.regional(table, shape_frozen)
        if table
        else settings.value("fertility.pattern", DEFAULT_PATTERN),
        scope.setting("fertility.sex_ratio_at_birth", DEFAULT_SEX_RATIO),
        variant.fertility_side,
    )
    _require_mothers_ages(fertility.groups, scope.lexis)
    if tfr and table and (empty := ~table.values.any(axis=-1, keepdims=True)).any():
        place = (
            table.first_place(np.asarray(empty))
            .rpartition(" age=")[0]
            .rstrip(",")
            .removesuffix(" at")
        )
        raise InputError(f"{table.setting} sums to zero{place}. Give each age group's share.")
    levels = tfr.values if tfr else (fertility.groups.values * _widths(fertility.groups)).sum(-1)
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
    first, past = grid.bounds[used], (grid.bounds + _widths(grid))[used]
    if len(first) and (first[0] < youngest or past[-1] > lexis.open_age):
        raise InputError(
            f"{grid.setting} has births to women aged {first[0]}-{past[-1] - 1}. Mothers must be at"
            f" least {youngest}, and younger than open_age, which is {lexis.open_age}."
        )
