"""The regions of a result in the order of print, each parent above its children, with names."""

from __future__ import annotations

import collections
from collections.abc import Iterable

import numpy as np

from cohortcast.report.source import Indices, Source
from cohortcast_proto.errors import InputError, quoted, suggestion

ALL_REGIONS = "All regions"
_ONLY_REGION = "total"


class Areas:
    """An area is a position in these lists. Several top regions get a sum above them, at 0.

    Attributes:
        codes: As in the result's tables; None for that sum.
        names: The region's name, or else its code. Empty in a projection with no regions.
        labels: The name, with the parent's or the code where two areas share it.
        parents: The area above, or -1.
        depths: How many areas are above.
        levels: As in the result's tables.
    """

    def __init__(self, source: Source) -> None:
        levels = source.outline.levels
        tree = {
            code: (parent, name)
            for code, parent, name in zip(
                *source.columns("regions", "region", "parent", "name"), strict=True
            )
        }
        tops = [code for code, level in levels.items() if level == 0]
        self.has_sum = len(tops) > 1
        below = collections.defaultdict(list)
        for code in levels:
            below[tree.get(code, (None,))[0]].append(code)
        self.codes: list[str | None] = [None] * self.has_sum
        parents, depths = [-1] * self.has_sum, [0] * self.has_sum
        # Without the table `regions`, lower regions have no known parent, and follow the tops.
        waiting = [
            (code, 0 if self.has_sum and not levels[code] else -1)
            for code in sorted(below[None], key=levels.__getitem__)[::-1]
        ]
        while waiting:
            code, parent = waiting.pop()
            waiting += [(child, len(self.codes)) for child in reversed(below.get(code, []))]
            self.codes.append(code)
            parents.append(parent)
            depths.append(depths[parent] + 1 if parent >= 0 else 0)
        self.parents, self.depths = np.array(parents, np.intp), np.array(depths, np.intp)
        self.levels = [-1 if code is None else levels[code] for code in self.codes]
        self.names = [
            ALL_REGIONS if code is None else tree.get(code, (None, None))[1] or code
            for code in self.codes
        ]
        if self.names == [_ONLY_REGION]:
            self.names = [""]
        self.labels = self._told_apart()

    def __len__(self) -> int:
        return len(self.codes)

    def _told_apart(self) -> list[str]:
        shared = collections.Counter(self.names)
        labels = [
            f"{name}, {self.names[parent]}" if shared[name] > 1 and parent >= self.has_sum else name
            for name, parent in zip(self.names, self.parents.tolist(), strict=True)
        ]
        shared = collections.Counter(labels)
        return [
            f"{name} ({code})" if shared[label] > 1 and code else label
            for label, name, code in zip(labels, self.names, self.codes, strict=True)
        ]

    def find(self, text: str) -> int:
        """The area with this code, or else with this label or name."""
        text = str(text)
        for spellings in (self.codes, self.labels):
            if text in spellings:
                return spellings.index(text)
        wanted = text.strip().casefold()
        alike = [area for area, name in enumerate(self.names) if name.casefold() == wanted]
        if len(alike) > 1:
            choices = ", ".join(f"{quoted(self.codes[a])} for {self.labels[a]}" for a in alike[:12])
            raise InputError(f"{len(alike)} regions are named {quoted(text)}. Give {choices}.")
        if not alike:
            known = dict.fromkeys([*self.labels, *filter(None, self.codes)])
            raise InputError(f"This result has no region {quoted(text)}. {suggestion(text, known)}")
        return alike[0]

    def within(self, tops: Iterable[int]) -> Indices:
        """These areas and all below them."""
        inside = np.zeros(len(self) + 1, bool)
        inside[list(tops)] = True
        for depth in range(1, self.depths.max(initial=0) + 1):
            at = np.flatnonzero(self.depths == depth)
            inside[at] |= inside[self.parents[at]]
        return np.flatnonzero(inside)

    def by_code(self) -> dict[str, str]:
        """Each region's `with_code`, by its code."""
        return {code: self.with_code(area) or code for area, code in enumerate(self.codes) if code}

    def with_code(self, area: int) -> str:
        """The label, and the code too if that is not in it already."""
        label, code = self.labels[area], self.codes[area]
        return (
            label
            if not code or label == code or label.endswith(f"({code})")
            else f"{label} ({code})"
        )
