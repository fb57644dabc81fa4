"""Survival by sex and age, from however mortality was stated."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel import mortality as tables
from cohortcast_kernel.arrays import FEMALE, MALE, SEXES, Floats
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import E0_SHIFT, Regional, Scope, Units, ages_of, both_sexes
from cohortcast_server.domain.variants import Variant
from cohortcast_server.inputs.grid import Grid

DEFAULT_PATTERN = "coale-demeny-west"
KINDS = ("mx", "qx", "survival", "e0")
# Women's e0 minus men's, outside which a path is odd.
_USUAL_SEX_GAP = (-5, 15)
# Death rates that average more than this at ages under 50 can only be per 1,000 or percent.
_HIGHEST_YOUNG_RATE = 0.5


@dataclass(frozen=True)
class Mortality:
    """`given` is of one of KINDS; only e0 has a `pattern`."""

    lexis: LexisGrid
    codes: tuple[str, ...]
    kind: str
    given: Regional
    pattern: Regional | str | None
    infant_rule: str

    @property
    def inputs(self) -> list[Regional]:
        return [given for given in (self.given, self.pattern) if isinstance(given, Regional)]

    @property
    def is_by_ratios(self) -> bool:
        """Whether it is given for cohorts, as the offices' qx by age reached is."""
        return self.kind == "survival" or (self.kind, self.lexis.convention) == (
            "qx",
            "age-reached",
        )

    def first_step(self) -> Mortality:
        return dataclasses.replace(
            self, lexis=dataclasses.replace(self.lexis, end=self.lexis.start)
        )

    def survival_terms(self, units: Units) -> Floats:
        """(row, year, sex, 2, age + 3), as the kernel's survival_terms.py defines them."""
        with self._naming_faults(units):
            return self._survival_terms(units)

    def ladder(self, region: int) -> tables.Ladder | None:
        """The tables between which `survival_terms` interpolates a region's e0, if any.

        There are none unless mortality is an e0 with a pattern that is the same in every year.
        """
        if self.pattern is None:
            return None
        shape = self.lexis.step, self.lexis.open_age, self.infant_rule
        if isinstance(self.pattern, str):
            return tables.family_ladder(self.pattern, *shape)
        units = Units(np.array([region]))
        (mx,) = both_sexes(self.pattern.by_step(units, self.lexis))
        if (mx != mx[0]).any():
            return None
        with self._naming_faults(units):
            return tables.pattern_ladder(mx[0], self.pattern.grid.bounds, *shape)

    @contextlib.contextmanager
    def _naming_faults(self, units: Units) -> Iterator[None]:
        table = self.inputs[-1].grid
        try:
            with ages_of(table.setting):
                yield
        except tables.EndlessLifeError as error:
            raise InputError(
                f"{table.setting} is 0 in the open age group{self._place(units, error.index)}, so"
                " nobody there would ever die. Give it a rate, or merge it with the group before."
            ) from None
        except tables.UnreachableError as error:
            raise InputError(
                f"The life expectancy asked for{self._place(units, error.index)} is out of reach:"
                f" with this pattern it must lie in [{error.lowest:.1f}, {error.highest:.1f}]."
                " Change mortality.e0, grid.e0_shift or mortality.pattern."
            ) from None

    def _survival_terms(self, units: Units) -> Floats:
        table = self.inputs[-1].grid
        values = both_sexes(self.given.by_step(units, self.lexis))
        shift = units.shifts[:, E0_SHIFT, None, None]
        shape = self.lexis.step, self.lexis.open_age
        if self.kind == "survival":
            return tables.terms_from_survival(values, table.bounds, *shape)
        if self.is_by_ratios:
            return tables.terms_from_survival(1 - values, table.bounds, *shape)
        if self.kind == "qx":
            return tables.terms_from_qx(values, table.bounds, *shape, self.infant_rule)
        if self.kind == "mx":
            own = tables.terms_from_mx(values, table.bounds, *shape, self.infant_rule)
            if not shift.any():
                return own
            return self._matched(values, tables.life_expectancy(own, self.lexis.step) + shift)
        e0 = values[..., 0] + shift
        if isinstance(self.pattern, Regional):
            return self._matched(both_sexes(self.pattern.by_step(units, self.lexis)), e0)
        return tables.terms_from_family(str(self.pattern), e0, *shape, self.infant_rule)

    def _matched(self, mx: Floats, e0: Floats) -> Floats:
        e0 = np.broadcast_to(e0, np.broadcast_shapes(e0.shape, mx.shape[:-1]))
        rows, lexis = np.arange(len(e0)) % len(mx), self.lexis
        bounds = self.inputs[-1].grid.bounds
        return tables.terms_from_pattern(
            mx, bounds, rows, e0, lexis.step, lexis.open_age, self.infant_rule
        )

    def _place(self, units: Units, index: tuple[int, ...]) -> str:
        row, year, sex = index
        region = self.codes[units.regions[min(row, len(units.regions) - 1)]]
        return f' at region={quoted(region)}, year={self.lexis.years[year]}, sex="{SEXES[sex]}"'


def read_mortality(scope: Scope, variant: Variant, shifts_e0: bool = False) -> Mortality:
    """The checked settings of [mortality]. `shifts_e0` says whether a grid will shift its level."""
    settings, frozen = scope.settings, variant.constant_mortality
    kind = next((kind for kind in KINDS if f"mortality.{kind}" in settings), "")
    if (given := settings.grid(f"mortality.{kind}")) is None:
        raise InputError("Mortality is missing. Give mortality.e0, or mx, qx or survival by age.")
    usual = tables.MODERN if "mortality.history" in settings else DEFAULT_PATTERN
    pattern = settings.value("mortality.pattern", usual) if kind == "e0" else None
    older_rule = str(pattern).startswith("coale-demeny") if isinstance(pattern, str) else False
    rules = sorted(tables.INFANT_RULES, reverse=older_rule or scope.lexis.convention == "un-2019")
    if kind == "survival" and scope.lexis.convention == "rup":
        raise InputError(
            'The convention "rup" works on death rates, not on mortality.survival. Give mx, qx or'
            " e0, or choose another convention."
        )
    if shifts_e0 and kind in ("qx", "survival"):
        raise InputError(f"grid.e0_shift needs mortality.e0 or mortality.mx, not {given.setting}.")
    if kind == "qx" and scope.lexis.convention == "age-reached":
        scope.findings.note(f"{given.setting} is taken to be by the age reached in the year.")
        if given.ages is not None and (given.values[..., -1] == 1).all():
            scope.findings.warn(
                f"{given.setting} is 1 at its last age, as in a life table, so all who reach it"
                ' die. Under "age-reached" it is by cohort; give a life table as mortality.mx.'
            )
    if kind == "e0":
        _remark_on_e0(given, pattern, scope)
    for rates in (settings.grid("mortality.mx"), settings.grid("mortality.pattern")):
        if rates:
            _refuse_per_1000(rates)
    return Mortality(
        scope.lexis,
        scope.geography.tree.codes,
        kind,
        scope.regional(given, frozen),
        scope.regional(pattern, frozen) if isinstance(pattern, Grid) else pattern,
        settings.choice("mortality.infant_rule", tuple(rules)),
    )


def _remark_on_e0(e0: Grid, pattern: object, scope: Scope) -> None:
    is_older = isinstance(pattern, str) and pattern != tables.MODERN
    if is_older and e0.values.max() > tables.EXTRAPOLATED_FROM:
        scope.findings.note(
            f"Above an e0 of {tables.EXTRAPOLATED_FROM:g}, model life tables are extrapolated."
            f' mortality.pattern = "{tables.MODERN}" was fitted to such levels.'
        )
    if not e0.by_sex:
        scope.findings.note(f"{e0.setting} has no sex, so women and men get the same.")
        return
    # A history may hold a war, in which the gap was truly odd.
    values = e0.at(scope.lexis.years) if "mortality.history" in scope.settings else e0.values
    gap = values[:, :, FEMALE, 0] - values[:, :, MALE, 0]
    if gap.min() < _USUAL_SEX_GAP[0] or gap.max() > _USUAL_SEX_GAP[1]:
        longer, other = ("men", "women") if gap.min() < _USUAL_SEX_GAP[0] else ("women", "men")
        years = -gap.min() if longer == "men" else gap.max()
        scope.findings.warn(
            f"In {e0.setting}, {longer} outlive {other} by up to {years:.1f} years. Check that the"
            " sexes are the right way round."
        )


def _refuse_per_1000(mx: Grid) -> None:
    young = mx.values[..., : np.searchsorted(mx.bounds, 50)]
    if mx.bounds[-1] >= 50 and young.size and young.mean() > _HIGHEST_YOUNG_RATE:
        raise InputError(
            f"{mx.setting} averages {young.mean():.3g} under age 50; a death rate is per person a"
            " year. If these are per 1,000, divide by 1,000."
        )
