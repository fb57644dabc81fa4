"""What the page shows, as plain data for its script. A large result is cut to fit."""

from __future__ import annotations

import base64
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cohortcast.report import maps, method, tables
from cohortcast.report.boundaries import Boundaries, Shape, read_boundaries
from cohortcast.report.figures import Figures, spaced
from cohortcast.report.findings import in_plain_words, key_findings
from cohortcast.report.names import COLOURS, SEX_COLOURS
from cohortcast.report.source import Indices, Numbers, Source
from cohortcast.report.table import Heading, Table
from cohortcast.storage.folder import table_files

_MOST_SCENARIOS = 9
_MOST_LINES = 200  # of warnings, and of notes
# At under two and a half bytes each, beside the 5 MB of the plotting library.
_MOST_NUMBERS, _NUMBERS_IN_PYRAMIDS = 7_200_000, 500_000
_MOST_AREAS, _BYTES_OF_NAMES = 10_000, 3_000_000
_MOST_SIDE_BY_SIDE = 300
_AREAS_A_BLOCK = 128
_NOT_SHOWN = ("totals", "indicators", "draws", "life_tables", "births", "deaths", "child_mortality")


def content(
    source: Source, boundaries: Path | None, key: str | None
) -> tuple[dict[str, Any], list[bytes], list[str]]:
    """The data, each table's packed numbers, and the warnings on the boundaries."""
    figures = Figures.of(source, source.outline.scenarios[:_MOST_SCENARIOS])
    areas, (shown, in_full) = figures.areas, _what_fits(figures)
    figures = figures.but(chosen=shown)
    outlines = read_boundaries(boundaries, key, areas, shown.tolist()) if boundaries else None
    found = [*tables.scenarios_compared(figures), *tables.of_the_run(figures)]
    for scenario in figures.scenarios:
        found += _tables(figures.but(scenario=scenario), in_full)
    found, shared = tables.in_order(found), _Shared()
    record, unmatched = source.record, outlines.warnings if outlines else []
    data = {
        **{name: record.get(name) for name in ("settings", "version", "command", "seed", "inputs")},
        "notes": record.get("notes", [])[:_MOST_LINES],
        "warnings": [*unmatched, *in_plain_words(source.warnings, areas.by_code())[:_MOST_LINES]],
        "left_out": list(_left_out(figures, len(in_full))),
        "files": table_files(record),
        "day": method.reference_day(source.settings),
        "method": method.statement(source.settings),
        "findings": {name: _findings(figures, found, name) for name in figures.scenarios},
        "scenarios": figures.scenarios,
        "years": figures.years,
        "down": spaced(figures.years, 12),
        "across": figures.across,
        "areas": [
            (area, areas.codes[area], areas.labels[area], parent)
            for area, parent in zip(shown.tolist(), areas.parents[shown].tolist(), strict=True)
        ],
        "kinds": tables.KINDS,
        "areas_a_block": _AREAS_A_BLOCK,
        "tables": [_described(table, shared) for table in found],
        "shared": shared.lists,
        "colours": COLOURS,
        "sex_colours": SEX_COLOURS,
        "map": outlines and _map(figures, outlines),
    }
    return data, [_in_blocks(table) for table in found], unmatched


def _in_blocks(table: Table) -> bytes:
    """Packed some areas at a time, so that showing one area unpacks little."""
    whole, size = table.values * 10.0**table.decimals, _AREAS_A_BLOCK
    return b" ".join(packed(whole[start : start + size]) for start in range(0, len(whole), size))


def _tables(figures: Figures, in_full: Indices) -> Iterator[Table]:
    detailed = figures.but(chosen=in_full)
    own = tables.of_each_area(detailed)
    by_age = sum(table.values.size for table in own if table.kind in tables.BY_AGE)
    if by_age * len(figures.scenarios) * len(figures.years) <= _NUMBERS_IN_PYRAMIDS * len(
        figures.across
    ):
        own = [table for table in own if table.kind not in tables.BY_AGE]
        own += tables.by_age(detailed.but(across=figures.years))
    yield from own
    if len(others := np.setdiff1d(figures.chosen, in_full)):
        yield from tables.of_each_area(figures.but(chosen=others).at_the_ends(), in_brief=True)
    yield from tables.of_all_areas(figures)
    if len(figures.chosen) <= _MOST_SIDE_BY_SIDE:
        yield from tables.side_by_side(figures.at_the_ends())


def _what_fits(figures: Figures) -> tuple[Indices, Indices]:
    """The areas that are shown, and those shown in full: the highest and the largest."""
    source, areas, years = figures.source, figures.areas, len(figures.years)
    paths = len(source.outline.levels) * len(source.outline.scenarios)
    in_brief = (
        11 * years + 10 * len(figures.across) + 6 * source.rows.get("population", 0) / paths / years
    )
    in_full = in_brief + 7 * years + 40 * len(figures.across)
    for name, rows in source.rows.items():
        if name not in _NOT_SHOWN:
            share = 1.5 * len(figures.across) / years if rows > 10 * paths * years else 1
            in_full += share * rows / paths * len(source.value_columns(name))
    room = _MOST_NUMBERS / len(figures.scenarios)
    order = np.lexsort([-np.nan_to_num(figures.exact_people()[:, 0, 2]), areas.depths])
    text = np.cumsum([60 + 6 * len(areas.labels[area]) for area in order[:_MOST_AREAS].tolist()])
    shown = max(min(int(np.searchsorted(text, _BYTES_OF_NAMES)), int(0.8 * room / in_brief)), 1)
    detailed = int(np.clip((room - shown * in_brief) / (in_full - in_brief), 1, shown))
    return np.sort(order[:shown]), np.sort(order[:detailed])


def _left_out(figures: Figures, in_full: int) -> Iterator[str]:
    scenarios, shown = len(figures.source.outline.scenarios), len(figures.chosen)
    if scenarios > len(figures.scenarios):
        yield f"Only the first {len(figures.scenarios)} of {scenarios:,} scenarios are shown."
    if len(figures.areas) > shown:
        yield f"Only {shown:,} of {len(figures.areas):,} regions are shown: the largest."
    if shown > in_full:
        yield (
            f"The {in_full:,} highest and largest regions are shown in full. The others have their"
            " totals, their assumptions, and their first and last ages."
        )


def _findings(figures: Figures, found: Sequence[Table], scenario: str) -> list[str]:
    """On the first area."""
    mine = [table for table in found if table.scenario in (scenario, None)]
    own = [table.of(0) for table in mine if table.areas[:1] == [0]]
    return key_findings(figures.areas, own, next((t for t in mine if t.kind == "regions"), None))


class _Shared:
    """Lists that many tables have in common, such as their rows, each written once."""

    def __init__(self) -> None:
        self.lists: list[Any] = []
        self._places: dict[Hashable, int] = {}

    def place(self, items: Sequence[Heading] | Sequence[int]) -> int:
        place = self._places.setdefault(tuple(items), len(self.lists))
        if place == len(self.lists):
            self.lists.append(
                [_brief(each) if isinstance(each, Heading) else each for each in items]
            )
        return place


def _brief(heading: Heading) -> dict[str, Any]:
    usual = Heading._field_defaults
    return {name: its for name, its in heading._asdict().items() if its != usual.get(name, ...)}


def _described(table: Table, shared: _Shared) -> dict[str, Any]:
    plain = ("kind", "title", "unit", "stub", "scenario", "period", "notes")
    return {
        **{name: getattr(table, name) for name in plain},
        **{name: shared.place(getattr(table, name)) for name in ("rows", "columns", "areas")},
        # As pairs, since a script reorders the keys of an object that look like numbers.
        "charts": [each._asdict() | {"lines": [*each.lines.items()]} for each in table.charts],
    }


def packed(whole: Numbers) -> bytes:
    """Whole numbers as base64: the lowest seven bits of each, then the next of those that go on.

    No value is 0, and 0, -1, 1, -2 ... are 1, 2, 3, 4 ... The eighth bit says that more follow.
    """
    flat = whole.ravel()
    is_known = np.abs(flat) < 2.0**52
    signed = np.rint(np.where(is_known, flat, 0)).astype(np.int64)
    left = ((signed << 1) ^ (signed >> 63)) + is_known
    planes = []
    while len(left):
        goes_on = left > 127
        planes.append((left.astype(np.uint8) | goes_on.view(np.uint8) << 7).tobytes())
        left = left.compress(goes_on) >> 7
    return base64.b64encode(b"".join(planes))


def _map(figures: Figures, boundaries: Boundaries) -> dict[str, Any]:
    measures, shadings = maps.measures(figures), {}
    for scenario in figures.scenarios:
        drawn = (maps.map_of(figures.but(scenario=scenario), boundaries, name) for name in measures)
        shadings[scenario] = [
            each._asdict()
            | {
                "values": packed(each.values * 10.0**each.decimals).decode(),
                "classes": "".join(str(place + 1) for place in each.classes),
            }
            for each in drawn
            if each
        ]
    return {
        "box": f"-5 -5 {boundaries.width + 10} {boundaries.height + 10}",
        "shapes": [(shape.area, _path(shape)) for shape in boundaries.shapes],
        "shadings": shadings,
    }


def _path(shape: Shape) -> str:
    """In SVG's notation, each point relative to the one before."""
    steps = (np.diff(ring, axis=0, prepend=0).ravel().tolist() for ring in shape.rings)
    return "".join(f"M{x} {y}l{' '.join(map(str, rest))}z" for x, y, *rest in steps)
