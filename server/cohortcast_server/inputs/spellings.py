"""The one rule by which the names of regions are joined, across all tables.

A name means the region that is spelt just so. If there is none, it means the only one that is the
same but for case, accents, spaces, punctuation, leading zeros or a trailing ".0". Two spellings
that both have a row for one cell of a table are two regions. Results use the base's spelling.
"""

from __future__ import annotations

import collections
import contextlib
import difflib
import itertools
import operator
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cohortcast_proto.errors import InputError, quoted
from cohortcast_proto.settings import KEYS
from cohortcast_server.inputs import columns
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.runtime.caching import cached
from cohortcast_server.runtime.findings import Findings

_TREE = "regions.tree"
_COLUMNS = ("region", "parent", "origin", "destination", "new", "old")
# The first to spell a region decides how.
_FIRST = ("base.population", "backtest.history", "shares.totals", _TREE, "regions.changes")
_CODE = re.compile(r"0*(\d+?)(?:\.0+)?")
_ACCENTS = re.compile("[\u0300-\u036f\u00ad\u200b-\u200f\ufeff'`\u2018\u2019\u02b9-\u02bf]")
_BREAKS = re.compile("[\\s.,_/()\u2010-\u2015\u2212-]+")
_LETTERS = str.maketrans(
    {"ø": "o", "đ": "d", "ł": "l", "\u0131": "i", "æ": "ae", "œ": "oe", "&": " and "}
)
_SPACE_IN_A_NAME = re.compile(r"(?<!\d) | (?!\d)")
_TWO_NUMBERS = re.compile(r"\d \d")
_SHORTEST_SLIP = 4
_MOST_COMPARED = 100_000
_MOST_SHOWN = 5


def folded(name: str) -> str:
    """What all spellings of a name have in common.

    >>> folded("Mé-Zóchi"), folded("ME ZOCHI"), folded("01001"), folded("1001.0")
    ('mezochi', 'mezochi', '1001', '1001')
    """
    if name.isdigit():
        return name.lstrip("0") or "0"
    if code := _CODE.fullmatch(name.strip()):
        return code[1]
    words = _words(name)
    if not _TWO_NUMBERS.search(spaced := " ".join(words)):
        return "".join(words) or name
    return _SPACE_IN_A_NAME.sub("", spaced)


def _words(name: str) -> list[str]:
    if name.isascii() and name.replace(" ", "").isalnum():
        return name.lower().split()
    letters = unicodedata.normalize("NFKD", name).casefold().translate(_LETTERS)
    return _BREAKS.sub(" ", _ACCENTS.sub("", letters)).split()


def first_slip(names: Iterable[str], others: Sequence[str]) -> tuple[str, str] | None:
    """A name, and another from which it is one letter wrong, missing or out of turn.

    "Area A" is no slip for "Area B", nor "Ward 11" for "Ward 12".
    """
    with_words = [name for name in names if not name.isdigit()][
        : _MOST_COMPARED // max(len(others), 1) + 1
    ]
    words = {name: _words(name) for name in (*with_words, *others)} if with_words else {}
    pairs = itertools.product(with_words, others)
    return next((pair for pair in pairs if _is_slip(words[pair[0]], words[pair[1]])), None)


def _is_slip(ones: list[str], others: list[str]) -> bool:
    if len(ones) != len(others):
        return False
    differing = [pair for pair in zip(ones, others, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1 or max(map(len, differing[0])) < _SHORTEST_SLIP:
        return False
    one, other = differing[0]
    for _ in range(2):  # What they share at the start, and then at the end, is cut off.
        shared = sum(itertools.takewhile(bool, map(operator.eq, one, other)))
        one, other = one[shared:][::-1], other[shared:][::-1]
    is_near = max(len(one), len(other)) == 1 or (len(one) == 2 and one == other[::-1])
    return is_near and not any(map(str.isdigit, one + other))


def likeness(strangers: Sequence[str], regions: Sequence[str]) -> str:
    """A sentence, after a space, that shows an unknown name beside the region most like it."""
    by_fold = {folded(code): code for code in regions[:_MOST_COMPARED]}
    names = [fold for fold in by_fold if not fold.isdigit()][: _MOST_COMPARED // 20]
    for stranger in strangers[:_MOST_SHOWN]:
        fold = folded(stranger)
        near = [fold] if fold in by_fold else difflib.get_close_matches(fold, names, n=1)
        if near and by_fold[near[0]] != stranger:
            return f" Is {quoted(stranger)} the same as {quoted(by_fold[near[0]])}?"
    return ""


@dataclass(frozen=True)
class Named:
    """A table that may name regions. Its `grids`, if it could be read, spare a pass over it."""

    table: pa.Table
    group_name: str | None
    grids: Sequence[Grid] = ()

    @cached
    def labels(self) -> dict[str, Sequence[str]]:
        """The distinct names in each column of regions."""
        found: dict[str, Sequence[str]] = {}
        for name in filter(self.table.schema.names.__contains__, _COLUMNS):
            if name == "region" and len(self.grids) == 1 and not self.grids[0].parts:
                found[name] = self.grids[0].regions or ()
                continue
            with contextlib.suppress(InputError):  # Reading the table says what is wrong.
                found[name] = [label for label in self.key(name).labels if label]
        return found

    def key(self, column: str) -> columns.Key:
        return columns.texts("", column, self.table[column])

    def sharing_a_cell(self, column: str, spellings: Iterable[list[str]]) -> set[str]:
        """Those of the names in each list that have a row for the same cell as another."""
        own = self.key(column)
        list_of = {name: at for at, names in enumerate(spellings) for name in names}
        lists = np.array([list_of.get(label, -1) for label in own.labels])[own.codes]
        rows = np.flatnonzero(lists >= 0)
        cells = [lists[rows]]
        for name in {*KEYS, "old", "new", self.group_name} & {*self.table.schema.names} - {column}:
            with contextlib.suppress(InputError):
                cells.append(self.key(str(name)).codes[rows])
        order = np.lexsort([own.codes[rows], *cells])
        codes = own.codes[rows][order]
        shared = ~np.diff(np.stack(cells)[:, order]).any(axis=0) & (np.diff(codes) != 0)
        return {own.labels[code] for code in {*codes[1:][shared], *codes[:-1][shared]}}


def evened_out(named: Mapping[str, Named], findings: Findings) -> dict[str, pa.Table]:
    """The tables, by setting, in which a region is spelt otherwise; with that mended."""
    every = {name for its in named.values() for names in its.labels.values() for name in names}
    are_codes_of_one_length = "".join(every).isdigit() and len({*map(len, every)}) == 1
    if len(every) < 2 or are_codes_of_one_length:
        return {}
    fold_of = {name: folded(name) for name in every}
    counts = collections.Counter(fold_of.values())
    if len(counts) == len(fold_of):
        return {}
    register = _Register({name: it for name, it in fold_of.items() if counts[it] > 1}, named)
    respelt = {}
    for setting in sorted(named, key=lambda name: (*_FIRST, name).index(name)):
        table = named[setting].table
        for column in named[setting].labels:
            if renamed := register.enter(setting, column):
                table = respelt[setting] = _renamed(table, named[setting], column, renamed)
                findings.note(_note(setting, renamed))
    return respelt


class _Register:
    """The regions met so far, of those that are spelt in more than one way."""

    def __init__(self, fold_of: Mapping[str, str], named: Mapping[str, Named]) -> None:
        self._fold_of, self._named = fold_of, named
        self._regions: dict[str, list[str]] = collections.defaultdict(list)
        self._listed: set[str] = set()
        self._parent_of: dict[str, str] = {}

    def enter(self, setting: str, column: str) -> dict[str, str]:
        """The names in one column that mean a region with another spelling, and that spelling."""
        its, spellings, renamed = self._named[setting], collections.defaultdict(list), {}
        for name in filter(self._fold_of.__contains__, its.labels[column]):
            spellings[self._fold_of[name]].append(name)
        apart: set[str] = set()
        if several := [names for names in spellings.values() if len(names) > 1]:
            apart, key = its.sharing_a_cell(column, several), its.key(column)
            rows = dict(zip(key.labels, np.bincount(key.codes).tolist(), strict=True))
            for names in several:
                names.sort(key=lambda name: -rows[name])
        lies_in: dict[str, str] = {}
        if setting == _TREE and column == "region" and "parent" in its.labels:
            regions, parents = its.key("region"), its.key("parent")
            rows_of_tree = zip(regions.codes.tolist(), parents.codes.tolist(), strict=True)
            lies_in = {regions.labels[one]: parents.labels[other] for one, other in rows_of_tree}
        for fold, names in spellings.items():
            known = self._regions[fold]
            for name in (name for name in names if name not in known):
                meant = [] if name in apart and (not known or apart & {*known}) else known
                meant = [region for region in meant if region != lies_in.get(name)]
                if column == "parent":
                    meant = [region for region in meant if self._may_hold(region, name)]
                if len(meant) > 1 or (meant and name in apart):
                    raise InputError(_doubt(setting, name, meant, names))
                if meant:
                    renamed[name] = meant[0]
                else:
                    known.append(name)
        self._parent_of |= {renamed.get(code, code): parent for code, parent in lies_in.items()}
        if setting in _FIRST[:3] and column == "region":
            self._listed |= {*its.labels[column]}
        return renamed

    def _may_hold(self, region: str, parent: str) -> bool:
        """The state "SAO PAULO" is not the city within it, nor is state 1 the county 01."""
        if folded(region).isdigit() and region in self._listed and "." not in parent:
            return region in self._parent_of.values()
        for _ in self._parent_of:
            if (region := self._parent_of.get(region, "")) in (parent, ""):
                break
        return region != parent


def _doubt(setting: str, name: str, meant: list[str], beside: list[str]) -> str:
    if len(meant) > 1:
        return (
            f"{setting} has the region {quoted(name)}, which may be {quoted(meant[0])} or"
            f" {quoted(meant[1])}. Spell it as the one that is meant."
        )
    other = next(spelling for spelling in beside if spelling != name)
    return (
        f"{setting} has rows for both {quoted(name)} and {quoted(other)}, and either may be"
        f" {quoted(meant[0])}. Spell one of them so."
    )


def _renamed(table: pa.Table, named: Named, column: str, renamed: Mapping[str, str]) -> pa.Table:
    labels, codes = named.key(column)
    spelt = pa.array([renamed.get(label, label) for label in labels]).take(codes)
    return table.set_column(table.schema.names.index(column), column, spelt)


def _note(setting: str, renamed: Mapping[str, str]) -> str:
    pairs = [f"{quoted(name)} as {quoted(meant)}" for name, meant in renamed.items()]
    more = f", and {len(pairs) - _MOST_SHOWN:,} more" if len(pairs) > _MOST_SHOWN else ""
    shown = ", ".join(pairs[:_MOST_SHOWN])
    return f"{setting} spells regions otherwise. It is read with {shown}{more}."
