"""The rates of 32 draws in one step: shared rates times errors, or the draws' own."""

import math
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints
from cohortcast_kernel.jit import chosen_by_class, part
from cohortcast_kernel.lanes import LANES, Number, aligned, in_every_lane, in_lanes, of_step
from cohortcast_kernel.noise.elementary import exp
from cohortcast_kernel.projection.terms import RUP, Method, Rates, Year, year_of
from cohortcast_kernel.vectors import SIDE, mix_block, turn_block

# Errors in log rates are held within this, so that float32 cannot overflow in a step.
LARGEST_LOG_ERROR = 10.0
# The first fields of `Rates` are those that may differ by draw.
SCHEDULES = Rates._fields[:5]


class RateErrors(NamedTuple):
    """Errors in the logs of all birth and of all death rates. One with no units is not applied."""

    fertility: Floats32  # (unit, year, draw)
    mortality: Floats32


class Blend(NamedTuple):
    """A schedule for each draw: scale x the row of `tables` at a position, linear between rows.

    The rows may be life tables at rising e0, say, or simply every draw's own. A year's schedule
    is one or more pieces in a row: one for each group, or for each group and sex.
    """

    tables: Floats32  # (row, entry), with one row to spare, and padded to a multiple of SIDE
    positions: Floats  # (unit, year, piece, draw); all but `piece` may have length one
    scales: Floats32  # likewise


class OwnRates(NamedTuple):
    """Made by `own_rates`."""

    shared: Rates
    blends: tuple[Blend, ...]  # for each of SCHEDULES
    loading: Floats32  # (unit, entry of a group's survival terms), or no units
    ends: Ints  # (schedule + 1,): where each lies in `lanes`
    lanes: Floats32  # (this year or the next, entry, lane)
    now: tuple[Floats32, ...]  # each schedule's part of `lanes`, in its own shape
    later: tuple[Floats32, ...]
    rows: Floats32


def own_rates(shared: Rates, blends: list[Blend], loading: Floats32) -> OwnRates:
    """With a `loading` b, an error k in mortality multiplies each term by exp(b k) (Lee-Carter)."""
    shapes = [schedule.shape[2:] for schedule in shared[: len(SCHEDULES)]]
    ends = np.cumsum([0, *map(math.prod, shapes)])
    lanes = aligned(2, ends[-1] + SIDE, LANES)
    now, later = (
        tuple(
            year[ends[index] : ends[index + 1]].reshape(*shape, LANES)
            for index, shape in enumerate(shapes)
        )
        for year in lanes
    )
    rows = aligned(SIDE, max(blend.tables.shape[1] for blend in blends))
    return OwnRates(shared, tuple(blends), loading, ends, lanes, now, later, rows)


@part
def _factor(log: Number) -> Number:
    return exp(min(max(log, -LARGEST_LOG_ERROR), LARGEST_LOG_ERROR))


@part
def _error(errors: Floats32, unit: int, step: int, draw: int) -> Number:
    return in_lanes(errors, draw)[unit, step] if len(errors) else 0.0


@part
def _shared_year(
    rates: Rates, method: Method, errors: RateErrors, unit: int, step: int, draw: int
) -> Year:
    fertility = _factor(_error(errors.fertility, unit, step, draw))
    return year_of(
        rates, unit, step, fertility, _factor(_error(errors.mortality, unit, step, draw))
    )


@part
def _own_year(
    own: OwnRates, method: Method, errors: RateErrors, unit: int, step: int, draw: int
) -> Year:
    shared = _shared_year(own.shared, method, errors, unit, step, draw)
    error, terms = _error(errors.mortality, unit, step, draw), own.ends[1]
    for ahead in range(2 if method.convention == RUP else 1):
        for index in range(len(own.blends)):
            out = own.lanes[ahead, own.ends[index] :]
            size = own.ends[index + 1] - own.ends[index]
            _blend(own.blends[index], unit, step + ahead, draw, own.rows, size, out)
        lanes = in_lanes(own.lanes[ahead], 0)
        for entry in range(own.ends[2] - terms if len(own.loading) else 0):
            b = own.loading[min(unit, len(own.loading) - 1), entry % own.loading.shape[1]]
            lanes[terms + entry] *= _factor(b * error)
    return Year(
        in_lanes(own.now[0], 0),
        in_lanes(own.later[0], 0),
        in_lanes(own.now[1], 0),
        in_lanes(own.later[1], 0),
        in_lanes(own.now[2], 0),
        in_lanes(own.now[3], 0),
        in_lanes(own.now[4], 0),
        shared.female_share,
        shared.early,
        shared.newborns,
        shared.transitions,
        shared.fertility_factor,
        in_every_lane(1.0) if len(own.loading) else shared.mortality_factor,
    )


drawn_year = chosen_by_class({Rates: _shared_year, OwnRates: _own_year})


@part
def _blend(
    blend: Blend, unit: int, step: int, draw: int, rows: Floats32, size: int, out: Floats32
) -> None:
    """Fill the first `size` entries of `out` (entry, lane), and spoil up to SIDE more."""
    positions, scales = of_step(blend.positions, unit, step), of_step(blend.scales, unit, step)
    entries = size // len(positions)
    for piece in range(len(positions) if size else 0):
        first = piece * entries
        if positions.shape[1] == 1:
            _between_rows(blend.tables, positions[piece, 0], np.float32(1), rows[0])
            scale = in_lanes(scales, draw)[piece] if scales.shape[1] > 1 else scales[piece, 0]
            for entry in range(entries):
                in_lanes(out, 0)[first + entry] = scale * rows[0, entry]
            continue
        for lane in range(0, LANES, SIDE):
            for row in range(SIDE):
                at = draw + lane + row
                scale_of_draw = scales[piece, min(at, scales.shape[1] - 1)]
                _between_rows(blend.tables, positions[piece, at], scale_of_draw, rows[row])
            for entry in range(0, entries, SIDE):
                turn_block(rows, entry, out, first + entry, lane)


@part
def _between_rows(tables: Floats32, position: float, scale: np.float32, out: Floats32) -> None:
    row = int(position)
    of_higher = np.float32(position - row) * scale
    lower, higher, of_lower = tables[row], tables[row + 1], scale - of_higher
    for entry in range(0, len(lower), SIDE):
        mix_block(lower, of_lower, higher, of_higher, entry, out)
