"""People who move between regions. They are (region, sex, age, draw), in float32 or float64."""

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.lanes import Numbers


def depart(
    people: Numbers, weights: Numbers, leaving: Floats, per_person: bool
) -> tuple[Numbers, Numbers]:
    """Spread `leaving` (region,) over cells as `weights` are, taking nobody who is not there.

    Returns those who leave, and how many (region, draw) could not.
    """
    wanted = leaving[:, None].astype(people.dtype)
    weight = weights.sum(axis=(1, 2))
    if per_person:
        wanted = wanted * (weight if weights is people else people.sum(axis=(1, 2)))
    gone = weights * (wanted / np.where(weight > 0, weight, np.inf))[:, None, None]
    np.minimum(gone, people, out=gone)
    return gone, wanted - gone.sum(axis=(1, 2))


def arrivals(gone: Numbers, origins: Ints, destinations: Ints, shares: Floats) -> Numbers:
    """Each flow takes its share of those who left its origin."""
    from scipy import sparse

    size = len(gone)
    matrix = sparse.csr_array((shares.astype(gone.dtype), (destinations, origins)), (size, size))
    return (matrix @ gone.reshape(size, -1)).reshape(gone.shape)


def balanced(net: Floats) -> tuple[Floats, Floats]:
    """From net gains (region,): how many leave each region, and its share of those who arrive.

    Gains and losses meet at their mean. If there is only one kind, nobody moves.
    """
    gains, losses = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    if not (gains.any() and losses.any()):
        return np.zeros_like(net), np.zeros_like(net)
    return losses * (1 + gains.sum() / losses.sum()) / 2, gains / gains.sum()
