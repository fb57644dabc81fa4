"""Finds regions that are sums of other regions in the same table, and would be counted twice."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cohortcast.reading import words
from cohortcast.reading.coded import Numbers
from cohortcast.reading.melting import Long
from cohortcast.reading.task import Task
from cohortcast_proto.errors import listed, quoted

_ROUNDING, _NEARLY = 2e-4, 0.02
_FEWEST_CELLS = 6
_MOST_CANDIDATES = 2000
# The search of all subsets takes the cube of the regions, and that of all pairs their square.
_MOST_SOLVED, _MOST_PAIRED = 120, 400

Candidates = Iterator[tuple[int, list[int]]]


def refuse_nested_regions(table: Long, task: Task) -> None:
    names = table.keys["region"].labels
    people = np.nan_to_num(table.grid("region"))
    if people.shape[1] < _FEWEST_CELLS:
        return
    sizes = people.sum(axis=1)
    advice = "Choose the regions of one level, or say in regions.tree which lies in which."
    largest = int(sizes.argmax())
    others = np.delete(np.arange(len(sizes)), largest).tolist()
    # A country may also hold people of no region, or be rounded or perturbed apart from its parts.
    slack = _NEARLY if sizes.sum() <= sizes[largest] * min(4, 1.1 + len(others) / 2) else _ROUNDING
    searches = _by_code(names), _by_position(sizes), _by_solving(people), _by_pairs(people)
    candidates = (it for search in searches for it in itertools.islice(search, _MOST_CANDIDATES))
    for whole, parts in itertools.chain([(largest, others)], candidates):
        if _is_sum(people[whole], people[parts], slack if parts is others else _ROUNDING):
            inside = listed(names[part] for part in parts)
            told = f"its regions are of several levels: {quoted(names[whole])} contains {inside}."
            raise task.ask(f"{told} {advice}", where={"region": {"except": [names[whole], ...]}})
    alike = collections.defaultdict(list)
    for name, row in zip(names, people, strict=True):
        alike[row.tobytes()].append(name)
    # Made-up tables repeat a few round figures, or give many regions the same.
    for row, its in alike.items():
        if 1 < len(its) < 4 and len(np.unique(np.frombuffer(row))) >= people.shape[1] / 2:
            told = f"the regions {listed(its)} agree in every cell, and may be the same people."
            is_counted = len(alike) > 1 and _is_uneven(np.frombuffer(row))
            if is_counted or _are_namesakes(*its[:2]):
                raise task.ask(f"{told} {advice}", where={"region": {"except": ...}})
            task.warnings.append(f"{told} All are counted.")
            return


def _are_namesakes(one: str, other: str) -> bool:
    """As "Vienna" and "Vienna city" are, or AT13 and AT130; but not "Zone 1" and "Zone 2"."""
    ours, theirs = (
        {w for w in words.plain(it).split() if len(w) > 2 and w.isalpha()} for it in (one, other)
    )
    return one in other or other in one or bool(ours != theirs and ours & theirs)


def _is_uneven(cells: Numbers) -> bool:
    """Counted people rise and fall with age, whether the sexes take turns or not."""
    return all(np.count_nonzero(np.diff(np.diff(cells[::step]) > 0)) > 2 for step in (1, 2))


def _by_code(codes: Sequence[str]) -> Candidates:
    """Each code with the codes that extend it most directly."""
    place, children = {code: n for n, code in enumerate(codes)}, collections.defaultdict(list)
    for index, code in enumerate(codes):
        stems = (code[:length] for length in range(min(len(code), 50) - 1, 0, -1))
        if stem := next((stem for stem in stems if stem in place), None):
            children[place[stem]].append(index)
    yield from children.items()


def _by_position(totals: Numbers) -> Candidates:
    """Each region with the rows just after or before it."""
    everyone = np.arange(len(totals))
    for order in (everyone, everyone[::-1]):
        sizes = totals[order]
        running = np.cumsum(sizes)
        last = np.searchsorted(running, running + sizes * (1 - _ROUNDING)).clip(max=len(sizes) - 1)
        fits = np.abs(running[last] - running - sizes) <= _ROUNDING * sizes
        for whole in np.flatnonzero(fits & (last > everyone + 1)):
            yield int(order[whole]), order[whole + 1 : last[whole] + 1].tolist()


def _by_solving(people: Numbers) -> Candidates:
    """Each region with the smaller ones that least squares makes it of, if cells are enough."""
    order = np.argsort(people.sum(axis=1))[: min(people.shape[1], _MOST_SOLVED)]
    cells = people[:, :: 1 + people.shape[1] // (2 * _MOST_SOLVED)].clip(-1e15, 1e15)
    # The diagonal of R is what is left of each region when the smaller ones have explained it.
    left = np.abs(np.diagonal(np.asarray(np.linalg.qr(cells[order].T, mode="r"))))
    is_explained = left < 10 * _ROUNDING * np.linalg.norm(cells[order], axis=1)
    for rank in np.flatnonzero(is_explained)[:10]:
        weights = np.linalg.lstsq(cells[order[:rank]].T, cells[order[rank]], rcond=None)[0]
        yield int(order[rank]), order[:rank][weights > 0.5].tolist()


def _by_pairs(people: Numbers) -> Candidates:
    """Each region with any two or three that add up to it exactly: whole - c = a + b."""
    if len(people) > _MOST_PAIRED:
        return
    weights = np.random.default_rng(0).integers(2**62, size=people.shape[1])
    prints = np.append((people * 1000).round().clip(-1e15, 1e15).astype(np.int64) @ weights, 0)
    first, second = np.triu_indices(len(people), 1)
    whole, third = np.nonzero(prints[:-1, None] != prints)
    _, pairs, rests = np.intersect1d(
        prints[first] + prints[second], prints[whole] - prints[third], return_indices=True
    )
    for pair, rest in zip(pairs, rests, strict=True):
        parts = {first[pair], second[pair], third[rest]} - {len(people), whole[rest]}
        yield whole[rest], sorted(parts)


def _is_sum(whole: Numbers, parts: Numbers, slack: float) -> bool:
    """Parts of several levels add up to a multiple of the whole.

    Made-up regions of one shape can add up by chance, so the parts must differ in shape.
    """
    if (size := whole.sum()) <= 0 or not (levels := round(parts.sum() / size)):
        return False
    is_equal = np.abs(levels * whole - parts.sum(axis=0)).sum() <= slack * size
    differences = parts - parts.sum(axis=1, keepdims=True) * whole / size
    noise = max(np.abs(differences.sum(axis=0)).sum(), _ROUNDING * size * levels)
    return bool(is_equal and np.abs(differences).sum() > 10 * noise)
