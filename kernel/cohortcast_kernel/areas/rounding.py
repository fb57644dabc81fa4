"""Rounding to whole persons so that ages, sexes and regions still add up.

People are seen as flowing round a network: from the top region's total down the tree of totals,
through each leaf's sexes and cells, and up the tree again cell by cell. What enters a node leaves
it, so flows that are not whole always form cycles. Pushing people round a cycle until one flow is
whole keeps every sum, and takes no flow past a whole number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.jit import kernel, part

_WHOLE = 1e-7  # a flow this near to a whole number is one


class _Network(NamedTuple):
    tail: Ints  # (edge,): the node it leaves
    head: Ints  # (edge,): the node it enters
    first: Ints  # (node + 1,): where each node's edges start in `edges`
    edges: Ints
    grand_totals: int  # this many edges, the first, carry the total of a whole tree


def round_tree(people: Floats, parent: Ints) -> Floats:
    """Whole persons for `people` (region, year, sex, age), of which only leaves are read.

    `parent[region]` is a later region, or -1 at the top. Every parent comes out as the sum of its
    children. Each region's total and each of its cells moves by less than one person, and so do
    the totals by sex of leaves and top regions. A top region's total goes to the nearest.
    """
    is_leaf = np.bincount(parent[parent >= 0], minlength=len(parent)) == 0
    network = _network(parent, is_leaf, people.shape[2:])
    summed = _sum_children(people.copy(), parent, is_leaf)
    nodes = len(network.first) - 1
    for year in range(people.shape[1]):
        cells = summed[:, year]
        flow = _flows(cells, parent, is_leaf)
        whole = np.floor(flow)
        fraction = flow - whole
        live = network._replace(edges=network.edges.copy())
        _push_until_whole(live, network.first.copy(), fraction, *np.full((3, nodes + 1), -1))
        cells[:] = (whole + np.rint(fraction))[-cells.size :].reshape(cells.shape)
    return _sum_children(summed, parent, is_leaf)


def _sum_children(people: Floats, parent: Ints, is_leaf: Ints) -> Floats:
    people[~is_leaf] = 0.0
    for region in np.flatnonzero(parent >= 0):
        people[parent[region]] += people[region]
    return people


def _flows(cells: Floats, parent: Ints, is_leaf: Ints) -> Floats:
    """What each edge carries, in the order of `_network`."""
    sexes, top = cells.sum(axis=2), parent < 0
    totals = sexes.sum(axis=1)
    return np.concatenate([totals[top], totals[~top], sexes[is_leaf], sexes[top], cells], axis=None)


def _network(parent: Ints, is_leaf: Ints, cell_shape: tuple[int, ...]) -> _Network:
    # Each region has a node for each cell, two for each sex, and two for its total.
    sexes, ages = cell_shape
    nodes = np.arange(len(parent) * (sexes * (ages + 2) + 2)).reshape(len(parent), -1)
    total_down, total_up = nodes[:, 0], nodes[:, 1]
    by_sex = nodes[:, 2:].reshape(len(parent), sexes, ages + 2)
    sex_down, sex_up, cell = by_sex[..., :1], by_sex[..., 1:2], by_sex[..., 2:]
    top = parent < 0
    ends = [
        (total_up[top], total_down[top]),
        (total_down[parent[~top]], total_down[~top]),
        (total_down[is_leaf, None, None], sex_down[is_leaf]),
        (sex_up[top], total_up[top, None, None]),
        (
            np.where(is_leaf[:, None, None], sex_down, cell),
            np.where(top[:, None, None], sex_up, cell[parent]),
        ),
    ]
    pairs = [np.stack(np.broadcast_arrays(*pair), axis=-1).ravel() for pair in ends]
    _, node, degree = np.unique(np.concatenate(pairs), return_inverse=True, return_counts=True)
    first = np.concatenate([[0], np.cumsum(degree)])
    edges = np.argsort(node, kind="stable") // 2
    return _Network(node[::2].copy(), node[1::2].copy(), first, edges, int(top.sum()))


@kernel
def _push_until_whole(
    network: _Network, live: Ints, fraction: Floats, place: Ints, path: Ints, arrival: Ints
) -> None:
    """Walk along edges that are not whole, and push round each cycle that the walk closes.

    The walk reached `path[i]` by the edge `arrival[i]`, and `place[node]` is that i, or -1.
    """
    for origin in range(len(network.first) - 1):
        depth = 0
        path[0], place[origin] = origin, 0
        while depth >= 0:
            node = path[depth]
            edge = _onward_edge(network, live, fraction, node, arrival[depth])
            if edge < 0:
                if depth > 0:  # only round-off can leave a node with one edge that is not whole
                    fraction[arrival[depth]] = np.rint(fraction[arrival[depth]])
                place[node] = -1
                depth -= 1
                continue
            reached = network.tail[edge] + network.head[edge] - node
            arrival[depth + 1] = edge
            if place[reached] < 0:
                depth += 1
                path[depth], place[reached] = reached, depth
                continue
            intact = _push(network, fraction, path, arrival, place[reached], depth)
            while depth > intact:
                place[path[depth]] = -1
                depth -= 1


@part
def _is_whole(fraction: float) -> bool:
    return abs(fraction - 0.5) > 0.5 - _WHOLE


@part
def _onward_edge(network: _Network, live: Ints, fraction: Floats, node: int, back: int) -> int:
    """An edge of `node`, other than `back`, that is not whole; or -1. Drops the whole ones."""
    for position in range(live[node], network.first[node + 1]):
        edge: int = network.edges[position]
        if _is_whole(fraction[edge]):
            network.edges[position] = network.edges[live[node]]
            live[node] += 1
        elif edge != back:
            return edge
    return -1


@part
def _push(
    network: _Network, fraction: Floats, path: Ints, arrival: Ints, first: int, last: int
) -> int:
    """Push round path[first..last] the shorter way. Returns how far the path is still intact."""
    ahead, behind, lean = 1.0, 1.0, 0.0
    for depth in range(first, last + 1):
        edge = arrival[depth + 1]
        done = fraction[edge] if network.tail[edge] == path[depth] else 1 - fraction[edge]
        ahead, behind = min(ahead, 1 - done), min(behind, done)
        if edge < network.grand_totals:
            lean = 1.0 if done >= 0.5 else -1.0
    amount = ahead if behind - ahead + lean > 0 else -behind
    intact = last
    for depth in range(last, first - 1, -1):
        edge = arrival[depth + 1]
        fraction[edge] += amount if network.tail[edge] == path[depth] else -amount
        if _is_whole(fraction[edge]):
            intact = depth
    return intact
