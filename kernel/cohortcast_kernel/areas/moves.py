"""People who move between regions. They are (region, tile, group, sex, age, lane).

Draws are in float32 and fill their lanes. A central path is one tile of one lane, in float64.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cohortcast_kernel.arrays import Floats, Floats32, Ints, Reals
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import LANES, aligned, fused, in_lanes

CELLS = (2, 3, 4)


class Routes(NamedTuple):
    """Flows in the order of their destinations."""

    starts: Ints  # (region + 1,): where the flows to each destination start
    origins: Ints  # (flow,)


def depart(people: Reals, weights: Reals, wanted: Reals) -> tuple[Reals, Reals]:
    """Spread `wanted` (region, tile, lane) over cells as `weights` are, taking only who is there.

    Returns those who leave, and how many could not.
    """
    weight = weights.sum(axis=CELLS)
    gone = weights * (wanted / np.where(weight > 0, weight, np.inf))[:, :, None, None, None]
    np.minimum(gone, people, out=gone)
    return gone, wanted - gone.sum(axis=CELLS)


def gains(gone: Floats, routes: Routes, shares: Floats) -> Floats:
    """Arrivals less those `gone` (region, ...). Each flow takes its share of its origin's."""
    from scipy import sparse

    matrix = sparse.csr_array((shares, routes.origins, routes.starts), (len(gone), len(gone)))
    return np.asarray((matrix @ gone.reshape(len(gone), -1)).reshape(gone.shape) - gone)


def exchange_draws(
    people: Floats32, pool: Floats32, leaving: Floats, routes: Routes, shares: Floats
) -> None:
    """Add to `people` the `gains` where `leaving` (region,) of `pool`, or of them, go."""
    column, origins = aligned(len(people), LANES), routes.origins.astype(np.uint32)
    single = leaving.astype(np.float32), shares.astype(np.float32)
    # Views in any layout have one type, and so one compiled kernel.
    _exchange(_strided(people), _strided(pool), routes.starts, origins, *single, column)


def _strided(people: Floats32) -> Floats32:
    return np.lib.stride_tricks.as_strided(people[None], (2, *people.shape), (0, *people.strides))


@kernel
def _exchange(
    people: Floats32,
    pool: Floats32,
    starts: Ints,
    origins: NDArray[np.uint32],
    leaving: Floats32,
    shares: Floats32,
    column: Floats32,
) -> None:
    for cell in np.ndindex(people.shape[2:6]):
        _exchange_cell(people, pool, cell, starts, origins, leaving, shares, column)


@part
def _exchange_cell(
    people: Floats32,
    pool: Floats32,
    cell: tuple[int, int, int, int],
    starts: Ints,
    origins: NDArray[np.uint32],
    leaving: Floats32,
    shares: Floats32,
    column: Floats32,
) -> None:
    """One cell of all regions stays in the cache while every flow reads it."""
    gone, (tile, group, sex, age) = in_lanes(column, 0), cell
    for region in range(len(column)):
        gone[region] = leaving[region] * in_lanes(pool, 0)[0, region, tile, group, sex, age]
    for region in range(len(column)):
        arrivals = 0.0
        for flow in range(np.uint64(starts[region]), np.uint64(starts[region + 1])):
            arrivals = fused(shares[flow], gone[origins[flow]], arrivals)
        stayers = in_lanes(people, 0)[0, region, tile, group, sex, age] - gone[region]
        in_lanes(people, 0)[0, region, tile, group, sex, age] = stayers + arrivals


def balanced(net: Floats) -> tuple[Floats, Floats]:
    """From net gains (region,): how many leave each region, and its share of those who arrive.

    Gains and losses meet at their mean. If there is only one kind, nobody moves.
    """
    gained, lost = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    if not (gained.any() and lost.any()):
        return np.zeros_like(net), np.zeros_like(net)
    return lost * (1 + gained.sum() / lost.sum()) / 2, gained / gained.sum()
