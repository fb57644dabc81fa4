"""The user's own trajectories, as the blends from which the kernel makes each draw's rates.

A TFR or an e0 goes as a position on a ladder of schedules. Only rates that were given by age and
draw go as a schedule for each draw.
"""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints, Reals
from cohortcast_kernel.mortality import Ladder
from cohortcast_kernel.projection.drawn_rates import SCHEDULES, Blend
from cohortcast_kernel.projection.terms import Rates
from cohortcast_kernel.vectors import SIDE
from cohortcast_server.components.assumptions import Assumptions, Components
from cohortcast_server.domain.regional import E0_SHIFT, TFR_SHIFT, Units, both_sexes
from cohortcast_server.runtime.runners import checkpoint

# Evenly spaced rungs need no search. These are near enough to keep death rates within 1e-5.
_E0_SPACING = 0.05
_ONE = np.ones((1, 1, 1))


class _Pieces(NamedTuple):
    """One unit's and group's part of a `Blend`."""

    tables: Floats32
    positions: Floats  # (year or 1, piece, draw or 1)
    scales: Floats  # likewise


@dataclass(frozen=True, eq=False)
class Trajectories:
    components: Components
    _ladders: dict[tuple[str, int], tuple[tuple[int, ...], Floats, Floats32]] = field(
        default_factory=dict
    )

    def blends(self, units: Units, central: Rates, draws: Ints) -> list[Blend]:
        """One for each of the kernel's SCHEDULES. `central` are the units' own."""
        blends = []
        for index, name in enumerate(SCHEDULES):
            component = {"asfr": "fertility", "survival_terms": "mortality"}.get(name, "migration")
            if not (self.components.by_draw(component) or self._follows_mortality(name)):
                blends.append(_as_they_are(central[index]))
                continue
            each = []
            for unit, group in itertools.product(
                range(len(units.regions)), range(len(self._groups))
            ):
                checkpoint()
                one = units.part(slice(unit, unit + 1))._replace(draws=draws)
                each.append(self._pieces(name, group, one))
            blends.append(_joined(each, len(units.regions)))
        return blends

    @property
    def _groups(self) -> list[Assumptions]:
        return self.components.groups

    def _follows_mortality(self, name: str) -> bool:
        return name == "asfr" and self._groups[0].replacement and self.components.by_draw()

    def _pieces(self, name: str, group: int, unit: Units) -> _Pieces:
        own = self._groups[group]
        if name == "asfr":
            return self._on_tfr_ladder(group, unit) or _each_draw(own.asfr(unit))
        if name == "survival_terms":
            return self._on_e0_ladder(group, unit) or _each_draw(own.survival_terms(unit), pieces=2)
        if name == "multipliers":
            return _multipliers(own, unit)
        return _each_draw(getattr(own.migration, name)(unit))

    def _on_tfr_ladder(self, group: int, unit: Units) -> _Pieces | None:
        own, region = self._groups[group], int(unit.regions[0])
        fertility = own.fertility
        if own.replacement or fertility.tfr is None or fertility.side:
            return None
        rows = tuple(int(its.rows_of(unit.regions)[0]) for its in fertility.inputs[1:])
        if (kept := self._ladders.get(("tfr", group))) is None or kept[0] != rows:
            if (ladder := fertility.ladder(region)) is None:
                return None
            kept = self._ladders["tfr", group] = rows, ladder[0], _padded(ladder[1])
        _, knots, tables = kept
        tfr = fertility.tfr.by_step(unit, own.lexis)[:, :, 0, 0].T[:, None]
        tfr = np.maximum(tfr + unit.shifts[0, TFR_SHIFT], 0.0)
        firsts = np.arange(0, len(tables) - 1, len(knots))[:, None, None]
        factor = 1.0 if own.fertility_factor is None else own.fertility_factor[region]
        return _Pieces(tables, firsts + np.interp(tfr, knots, np.arange(len(knots))), tfr * factor)

    def _on_e0_ladder(self, group: int, unit: Units) -> _Pieces | None:
        own, region = self._groups[group], int(unit.regions[0])
        mortality = own.mortality
        rows = tuple(int(its.rows_of(unit.regions)[0]) for its in mortality.inputs[1:])
        if (kept := self._ladders.get(("e0", group))) is None or kept[0] != rows:
            if (ladder := mortality.ladder(region)) is None:
                return None
            kept = self._ladders["e0", group] = rows, *_evenly_spaced(ladder)
        _, rungs, tables = kept
        e0 = both_sexes(mortality.given.by_step(unit, own.lexis))[..., 0].transpose(1, 2, 0)
        positions = np.subtract(e0, rungs[0] - unit.shifts[0, E0_SHIFT], order="C")
        positions /= _E0_SPACING
        if not 0 <= positions.min() <= positions.max() <= len(rungs) - 1:
            return None
        positions[:, 1] += len(rungs)
        factor = 1.0 if own.mortality_factor is None else own.mortality_factor[region]
        return _Pieces(tables, positions, factor * _ONE)


def _evenly_spaced(ladder: Ladder) -> tuple[Floats, Floats32]:
    """The rungs' e0, and the tables of women and then of men."""
    lowest, highest = ladder.e0[:, 0].max(), ladder.e0[:, -1].min()
    rungs = np.arange(np.ceil(lowest / _E0_SPACING), highest / _E0_SPACING) * _E0_SPACING
    terms = ladder.at(rungs.clip(lowest, highest)[:, None].repeat(2, axis=1)).swapaxes(0, 1)
    return rungs, _padded(terms.reshape(2 * len(rungs), -1))


def _multipliers(own: Assumptions, unit: Units) -> _Pieces:
    """A rate without ages is one number for each sex, so it is worked out on two ages alone."""
    migration = own.migration
    if migration.fitted or any(given.grid.ages is not None for given in migration.inputs):
        return _each_draw(migration.multipliers(unit), pieces=2)
    short = dataclasses.replace(migration, lexis=dataclasses.replace(own.lexis, open_age=0))
    scales = short.multipliers(unit)[..., 0].transpose(1, 2, 0)
    return _Pieces(_padded(np.ones((1, len(own.lexis.ages)))), np.zeros((1, 2, 1)), scales)


def _padded(tables: Reals) -> Floats32:
    """(..., entry) as the rows of `Blend.tables`."""
    rows, entries = int(np.prod(tables.shape[:-1])), tables.shape[-1]
    out = np.zeros((rows + 1, max(-(-entries // SIDE), 1) * SIDE), np.float32)
    out[:-1, :entries] = tables.reshape(rows, entries)
    return out


def _each_draw(schedules: Floats, pieces: int = 1) -> _Pieces:
    """From (draw or 1, year or 1, ...)."""
    shape = *schedules.shape[:2], pieces
    positions = np.arange(np.prod(shape), dtype=float).reshape(shape).transpose(1, 2, 0)
    return _Pieces(_padded(schedules.reshape(*shape, -1 if schedules.size else 0)), positions, _ONE)


def _as_they_are(schedules: Reals) -> Blend:
    """From (unit or 1, year or 1, ...)."""
    rows = schedules.shape[:2]
    positions = np.arange(np.prod(rows), dtype=float).reshape(*rows, 1, 1)
    tables = _padded(schedules.reshape(*rows, -1 if schedules.size else 0))
    return Blend(tables, positions, np.ones((1, 1, 1, 1), np.float32))


def _joined(each: list[_Pieces], units: int) -> Blend:
    """From each unit's groups in turn. Tables that they share are kept once."""
    distinct = {id(pieces.tables): pieces.tables for pieces in each}
    firsts = dict(zip(distinct, np.cumsum([0, *map(len, distinct.values())]), strict=False))
    tables = np.concatenate([*distinct.values()]) if len(distinct) > 1 else each[0].tables
    count = len(each[0].positions[0])

    def by_unit(arrays: list[Floats], kind: type) -> Reals:
        years, _, draws = np.broadcast_shapes(*(array.shape for array in arrays))
        out: Reals = np.empty((units, years, len(each) // units, count, draws), kind)
        for index, array in enumerate(arrays):
            out[index // out.shape[2], :, index % out.shape[2]] = array
        return out.reshape(units, years, -1, draws)

    positions = [pieces.positions + firsts[id(pieces.tables)] for pieces in each]
    scales = by_unit([pieces.scales for pieces in each], np.float32)
    return Blend(tables, by_unit(positions, np.float64), scales)  # type: ignore[arg-type]
