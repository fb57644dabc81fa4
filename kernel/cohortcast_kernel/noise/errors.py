"""Each draw's errors through time: an AR(1) process, whose shocks regions may share."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import LANES, aligned, in_lanes
from cohortcast_kernel.noise.generator import Keys, fill_with_normals, year_key

# Outside the calendar, so that it is no year's shock.
_DRIFT_YEAR = 2**31


class Process(NamedTuple):
    """x(0) = initial z(0); x(t) = phi x(t - 1) + sigma z(t); error(t) = x(t) + drift(t).

    drift(t) = (lead + t) drift z', with one z' for each draw. The first `known` years have no
    error, and x(0) stands in the last of them. All are (region,).
    """

    initial: Floats
    sigma: Floats
    phi: Floats
    drift: Floats
    lead: Floats
    known: Floats


class Sources(NamedTuple):
    """A region's shock z is the sum of its sources' own shocks times `loadings`."""

    keys: Keys  # (region, source): the region itself and its ancestors
    loadings: Floats  # (region, source), whose squares sum to one


class _Scratch(NamedTuple):
    normals: Floats32  # (source, draw): kept from one region to the next, which may share them
    made_for: Keys  # (source,)
    spare: Floats32  # (2, draw)
    shocks: Floats32  # (draw,)
    x: Floats32  # (region, draw)
    drift: Floats32


def errors(process: Process, sources: Sources, stream: int, years: range, draws: range) -> Floats32:
    """(region, year, draw): the mean error in each step of `years`; t = 1 in the first."""
    if len(draws) % LANES:
        raise ValueError("Draws must fill whole lanes.")
    (regions, depth), size = sources.keys.shape, len(draws)
    out = aligned(regions, len(years), size)
    normals, rest = aligned(depth, size), aligned(3 + 2 * regions, size)
    x, drift = rest[3:].reshape(2, regions, size)
    scratch = _Scratch(normals, np.zeros(depth, np.uint64), rest[:2], rest[2], x, drift)
    _errors(process, sources, stream, years.start, years.step, draws.start, scratch, out)
    return out


@kernel
def _errors(
    process: Process,
    sources: Sources,
    stream: int,
    start: int,
    step: int,
    first_draw: int,
    scratch: _Scratch,
    out: Floats32,
) -> None:
    for t in range(-2, out.shape[1] * step):
        year = _DRIFT_YEAR if t == -2 else start + t
        scales = process.drift if t == -2 else process.initial if t == -1 else process.sigma
        for region in range(len(out)):
            z = scratch.drift[region] if t == -2 else scratch.x[region] if t < 0 else scratch.shocks
            _shocks(sources, region, stream, year, first_draw, scales[region], scratch, z)
            if t >= 0:
                _advance(process, region, t, step, scratch, out[region, t // step])


@part
def _shocks(
    sources: Sources,
    region: int,
    stream: int,
    year: int,
    first: int,
    scale: float,
    scratch: _Scratch,
    out: Floats32,
) -> None:
    is_first = True
    for source in range(sources.keys.shape[1]):
        loading = scale * sources.loadings[region, source]
        if loading == 0:
            continue
        key, normals = year_key(sources.keys[region, source], stream, year), scratch.normals[source]
        if key != scratch.made_for[source]:
            fill_with_normals(key, first, scratch.spare, normals)
            scratch.made_for[source] = key
        for draw in range(0, len(out), LANES):
            before = 0.0 if is_first else in_lanes(out, draw)[()]
            in_lanes(out, draw)[()] = before + loading * in_lanes(normals, draw)[()]
        is_first = False
    for draw in range(0, len(out) if is_first else 0, LANES):
        in_lanes(out, draw)[()] = 0.0


@part
def _advance(
    process: Process, region: int, t: int, step: int, scratch: _Scratch, out: Floats32
) -> None:
    phi, elapsed = process.phi[region], process.lead[region] + t + 1
    is_known, is_new_step, weight = t < process.known[region], t % step == 0, 1 / step
    for draw in range(0, len(out), LANES):
        x, mean = in_lanes(scratch.x, draw), in_lanes(out, draw)
        error = 0.0 if is_new_step else mean[()]
        if not is_known:
            x[region] = now = phi * x[region] + in_lanes(scratch.shocks, draw)[()]
            error += weight * (now + elapsed * in_lanes(scratch.drift, draw)[region])
        mean[()] = error
