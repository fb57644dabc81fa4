"""Finds regions that are sums of other regions in the same table, and would be counted twice."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence

import numpy as np

from cohortcast.reading.coded import Numbers
from cohortcast.reading.long import Long
from cohortcast.reading.task import Task
from cohortcast_proto.errors import listed, quoted

_ROUNDING = 2e-4
_FEWEST_CELLS = 6
_MOST_CANDIDATES = 2000


def refuse_nested_regions(table: Long, task: Task) -> None:
    regions = table.keys.get("region")
    if regions is None or len(regions.labels) < 3:
        return
    cells, count = table.groups(["region"])
    if count < _FEWEST_CELLS or count * len(regions.labels) > 4 * len(cells):
        return
    people = np.zeros((len(regions.labels), count))
    people[regions.codes, cells] = np.nan_to_num(table.values)
    candidates = (*_by_code(regions.labels), *_by_position(people.sum(axis=1)))
    for whole, parts in candidates[:_MOST_CANDIDATES]:
        if _is_sum(people[whole], people[parts]):
            name, inside = regions.labels[whole], [regions.labels[part] for part in parts]
            by_length = f".{{{max(map(len, regions.labels))}}}"
            choice = {"matches": by_length} if inside[0].startswith(name) else {"except": [name]}
            raise task.ask(
                f"its regions are of several levels: {quoted(name)} is the sum of {listed(inside)}."
                " Choose the regions of one level, or say in regions.tree which lies in which.",
                where={"region": choice},
            )


def _by_code(codes: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """Each code with the codes that extend it most directly."""
    place, children = (
        {code: index for index, code in enumerate(codes)},
        collections.defaultdict(list),
    )
    for index, code in enumerate(codes):
        stems = (code[:length] for length in range(len(code) - 1, 0, -1))
        if stem := next((stem for stem in stems if stem in place), None):
            children[place[stem]].append(index)
    yield from children.items()


def _by_position(totals: Numbers) -> Iterator[tuple[int, list[int]]]:
    """Each region whose total is that of all others, or of the rows just after or before it."""
    everyone = np.arange(len(totals))
    if abs(2 * totals.max() - totals.sum()) <= _ROUNDING * totals.max():
        yield int(totals.argmax()), np.delete(everyone, totals.argmax()).tolist()
    for order in (everyone, everyone[::-1]):
        sizes = totals[order]
        running = np.cumsum(sizes)
        last = np.searchsorted(running, running + sizes * (1 - _ROUNDING)).clip(max=len(sizes) - 1)
        fits = (np.abs(running[last] - running - sizes) <= _ROUNDING * sizes) & (
            last > everyone + 1
        )
        for whole in np.flatnonzero(fits):
            yield int(order[whole]), order[whole + 1 : last[whole] + 1].tolist()


def _is_sum(whole: Numbers, parts: Numbers) -> bool:
    """Made-up regions of one shape can add up by chance, so the parts must differ in shape."""
    if whole.sum() <= 0 or np.abs(whole - parts.sum(axis=0)).sum() > _ROUNDING * whole.sum():
        return False
    alike = parts.sum(axis=1, keepdims=True) * whole / whole.sum()
    return bool(np.abs(parts - alike).sum() > 10 * _ROUNDING * whole.sum())
