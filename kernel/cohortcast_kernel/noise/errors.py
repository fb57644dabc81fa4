"""Each draw's errors through time: an AR(1) process, whose shocks regions may share."""

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import LANES, in_lanes
from cohortcast_kernel.noise.generator import Keys, normal, random_bits, year_key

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


def errors(process: Process, sources: Sources, stream: int, years: range, draws: range) -> Floats32:
    """(region, year, draw): the mean error in each step of `years`; t = 1 in the first."""
    if len(draws) % LANES:
        raise ValueError("Draws must fill whole lanes.")
    out = np.zeros((len(sources.keys), len(years), len(draws)), np.float32)
    scratch = np.empty((3, len(draws)), np.float32)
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
    scratch: Floats32,
    out: Floats32,
) -> None:
    x, z, drift = scratch[0], scratch[1], scratch[2]
    for region in range(len(out)):
        _shocks(sources, region, stream, start - 1, first_draw, process.initial[region], x)
        _shocks(sources, region, stream, _DRIFT_YEAR, first_draw, process.drift[region], drift)
        for t in range(int(process.known[region]), out.shape[1] * step):
            _shocks(sources, region, stream, start + t, first_draw, process.sigma[region], z)
            elapsed = process.lead[region] + t + 1
            _advance(x, z, drift, process.phi[region], elapsed, 1 / step, out[region, t // step])


@part
def _shocks(
    sources: Sources, region: int, stream: int, year: int, first: int, scale: float, out: Floats32
) -> None:
    for draw in range(len(out)):
        out[draw] = 0.0
    for source in range(sources.keys.shape[1]):
        loading = scale * sources.loadings[region, source]
        if loading:
            key = year_key(sources.keys[region, source], stream, year)
            for draw in range(0, len(out), LANES):
                in_lanes(out, draw)[()] += loading * normal(random_bits(key, first + draw))


@part
def _advance(
    x: Floats32,
    z: Floats32,
    drift: Floats32,
    phi: float,
    elapsed: float,
    weight: float,
    out: Floats32,
) -> None:
    for draw in range(len(out)):
        x[draw] = np.float32(phi) * x[draw] + z[draw]
        out[draw] += np.float32(weight) * (x[draw] + np.float32(elapsed) * drift[draw])
