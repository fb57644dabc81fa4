"""How people come by their group: at birth, and by transitions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cohortcast_kernel.arrays import SEXES, Floats, Ints
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.components.migration import DEPARTURES, on_the_way
from cohortcast_server.domain.groups import group_names, is_by_group, require_known
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import (
    Regional,
    Scope,
    Units,
    averaged,
    both_sexes,
    rates_by_age,
)
from cohortcast_server.inputs.grid import Grid

_ROUNDING = 1e-6
_UNITS_AT_ONCE = 128

Pairs = dict[tuple[int, int], Regional]


@dataclass(frozen=True)
class GroupChanges:
    lexis: LexisGrid
    groups: int = 1
    rates: Pairs = field(default_factory=dict)  # by the groups from and to
    shares: Pairs = field(default_factory=dict)  # by the mother's group and the child's

    @property
    def pairs(self) -> Ints:
        return np.array(list(self.rates), np.int64).reshape(-1, 2)

    def transitions(self, units: Units) -> Floats:
        """(row, year, pair, sex, age)."""
        if not self.rates:
            return np.empty((1, 1, 0, 2, len(self.lexis.ages)))
        each = (_by_single_age(rate, units, self.lexis) for rate in self.rates.values())
        rates = np.stack(np.broadcast_arrays(*each), axis=2)
        return rates if self.lexis.step == 1 else self._along_cohorts(rates)

    def _along_cohorts(self, rates: Floats) -> Floats:
        """Rates by closing age that, compounded, take as many as those of the ages on the way."""
        origins, step = self.pairs[:, 0], self.lexis.step
        out = np.einsum("pq,ryqsa->rypsa", origins[:, None] == origins, rates)
        own, leaving = (np.array(on_the_way(its, self.lexis, its[..., :1])) for its in (rates, out))
        staying = averaged(np.maximum(1 - leaving, 0.0).prod(axis=0), step)
        part, whole = (averaged(its.sum(axis=0), step) for its in (own, leaving))
        return np.asarray((1 - staying ** (1 / step)) * part / np.where(whole > 0, whole, 1.0))

    def newborns(self, units: Units) -> Floats:
        """(row, year, mother, child). What a mother's shares leave over joins her own group."""
        shares = self.given_shares(units)
        if not self.shares:
            return shares + np.eye(self.groups)
        left = 1 - shares.sum(axis=-1, keepdims=True)
        return np.asarray(np.maximum(shares + left * np.eye(self.groups), 0.0))

    def given_shares(self, units: Units) -> Floats:
        given = {pair: _own(its, units, self.lexis)[..., 0, 0] for pair, its in self.shares.items()}
        rows = np.broadcast_shapes((1, 1), *(its.shape for its in given.values()))
        shares = np.zeros((*rows, self.groups, self.groups))
        for (mother, child), its in given.items():
            shares[..., mother, child] = its
        return shares


def _own(given: Regional, units: Units, lexis: LexisGrid) -> Floats:
    """Zero where neither a region nor an ancestor has rows."""
    has_rows = given.rows_of(units.regions) >= 0
    return np.asarray(given.by_step(units, lexis) * has_rows[:, None, None, None])


def _by_single_age(rate: Regional, units: Units, lexis: LexisGrid) -> Floats:
    return rates_by_age(both_sexes(_own(rate, units, lexis)), rate.grid, lexis, single=True)


def read_group_changes(scope: Scope) -> GroupChanges:
    settings, names = scope.settings, group_names(scope.settings)
    if not names:
        return GroupChanges(scope.lexis)
    anywhere, rates, shares = scope.reaching(np.zeros(0, np.int64)), {}, {}
    for labels, part in _parts(settings.grid("groups.transitions"), names):
        if labels["from"] != labels["to"]:
            rates[labels["from"], labels["to"]] = anywhere.regional(part)
        else:
            raise InputError(
                f"{part.setting} has rows from {quoted(names[labels['to']])} to itself. Remove the"
                " rows of those who stay."
            )
    for labels, part in _parts(settings.grid("groups.newborns"), names):
        for mother in [labels["mother"]] if "mother" in labels else range(len(names)):
            shares[mother, labels["child"]] = anywhere.regional(part)
    changes = GroupChanges(scope.lexis, len(names), rates, shares)
    for first in range(0, len(scope.needed), _UNITS_AT_ONCE):
        units = Units(scope.needed[first : first + _UNITS_AT_ONCE])
        _require_whole_shares(changes, scope, names, units)
        _require_stayers(changes, scope, names, units)
    return changes


def _parts(grid: Grid | None, names: tuple[str, ...]) -> list[tuple[dict[str, int], Grid]]:
    if grid is None:
        return []
    if not grid.parts:
        raise InputError(f"{grid.setting} must be a table that names the groups.")
    require_known(grid.setting, (label for labels in grid.parts for label in labels), names)
    return [
        ({key: names.index(str(label)) for key, label in part.part_of.items()}, part)
        for part in grid.parts.values()
    ]


def _require_whole_shares(
    changes: GroupChanges, scope: Scope, names: tuple[str, ...], units: Units
) -> None:
    sums = changes.given_shares(units).sum(axis=-1)
    lists_own = np.array([(group, group) in changes.shares for group in range(len(names))])
    is_wrong = (sums > 1 + _ROUNDING) | (lists_own & (sums < 1 - _ROUNDING) & (sums > 0))
    if is_wrong.any():
        row, year, mother = np.argwhere(is_wrong)[0]
        raise InputError(
            f"The shares in groups.newborns for mothers in {quoted(names[mother])} sum to"
            f" {sums[row, year, mother]:.6g}{_place(scope, units, row, year)}, not to 1. Mend them,"
            " or leave out her own group, which then takes the rest."
        )


def _require_stayers(
    changes: GroupChanges, scope: Scope, names: tuple[str, ...], units: Units
) -> None:
    lexis, departures = scope.lexis, scope.settings.grid(DEPARTURES)
    for group in sorted({origin for origin, _ in changes.rates}):
        rates = [rate for (origin, _), rate in changes.rates.items() if origin == group]
        if departures:
            own = departures.parts.get((names[group],)) if is_by_group(departures) else departures
            rates += [scope.regional(own)] if own else []
        leaving = np.asarray(sum(_by_single_age(rate, units, lexis) for rate in rates))
        if leaving.max() > 1 + _ROUNDING:
            row, year, sex, age = np.unravel_index(leaving.argmax(), leaving.shape)
            raise InputError(
                f"groups.transitions{f' and {DEPARTURES}' if departures else ''} out of"
                f" {quoted(names[group])} add up to {leaving.max():.4g}"
                f'{_place(scope, units, row, year)}, sex="{SEXES[sex]}", age={age}; no'
                " more than 1 per person can leave in a year. Mend the rates."
            )


def _place(scope: Scope, units: Units, row: np.intp, year: np.intp) -> str:
    region = quoted(scope.geography.tree.codes[units.regions[row]])
    return f" at region={region}, year={scope.lexis.years[year]}"
