"""The volume from its first page to its last, with its tables and pictures numbered."""

from __future__ import annotations

import collections
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cohortcast.report import maps, method, tables
from cohortcast.report.boundaries import read_boundaries
from cohortcast.report.figures import Figures, spaced
from cohortcast.report.findings import in_plain_words, key_findings
from cohortcast.report.names import in_quotes
from cohortcast.report.source import Source
from cohortcast.report.table import NO_VALUE, Table, span
from cohortcast.report.tables import people
from cohortcast.volume import pictures
from cohortcast.volume.blocks import Block, Numbered, Picture, Title, Volume, Words
from cohortcast.volume.choices import Choices
from cohortcast.volume.definitions import definitions
from cohortcast_proto.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS_ACROSS_IN_FULL = 21
_MOST_IN_FINDINGS = 12
_MOST_WITH_PYRAMIDS = 20
_MOST_WARNINGS = 40


def compose(source: Source, choices: Choices) -> Volume:
    editor = _Editor(choices.figures(source), choices)
    figures, publisher = editor.figures, choices.publisher or ""
    blocks = [
        *_chapter("Key findings", editor.findings()),
        *_chapter("Assumptions and method", editor.assumptions()),
        *_chapter("Results", editor.results()),
        *_chapter("Scenarios", editor.scenarios()),
        *_chapter("Regions compared", editor.comparisons()),
        *_chapter("Tables for each region", editor.regions()),
    ]
    printed = [block.table for block in blocks if isinstance(block, Numbered)]
    if not printed:
        raise InputError(
            'This result has no table that a volume prints. Add "totals" to output.tables.'
        )
    blocks += _chapter("Definitions and notes", editor.notes(printed))
    place = "" if editor.lead is None else figures.areas.labels[editor.lead]
    return Volume(
        source.title,
        f"Population projections{f' for {place}' * bool(place)}, {span(figures.down)}",
        publisher,
        f"Source: {', '.join(filter(None, [publisher, source.title]))}.",
        blocks,
        figures.areas.codes,
        Path(choices.template) if choices.template else None,
        editor.warnings,
    )


def _chapter(title: str, blocks: Iterable[Block]) -> list[Block]:
    return [Title(title, 1, True), *found] if (found := list(blocks)) else []


def _of_a_region(figures: Figures) -> list[Table]:
    """Only its totals have all the years down the side."""
    fewer = tables.of_each_area(figures.but(down=figures.across))
    return [*people.totals(figures), *(table for table in fewer if table.kind != "totals")]


class _Editor:
    """Its methods give the blocks of each chapter, and are called in the order of print.

    The lead is the chosen area that holds all the others. It is printed first, and most fully.
    """

    def __init__(self, figures: Figures, choices: Choices) -> None:
        self.figures, self._choices = figures, choices
        self.warnings: list[str] = []
        self._tables, self._pictures = itertools.count(1), itertools.count(1)
        chosen = figures.chosen
        self._tops = chosen[~np.isin(figures.areas.parents[chosen], chosen)]
        self.lead = int(self._tops[0]) if len(self._tops) == 1 else None
        across = figures.across if choices.years else spaced(figures.years, _YEARS_ACROSS_IN_FULL)
        self._first = figures.but(chosen=self._tops[:_MOST_IN_FINDINGS], across=across)
        self._own = self._of_each_area(self._first, tables.of_each_area)
        self._leads = [] if self.lead is None else self._own[self.lead]
        self._compared = self._of_each_area(self._first, tables.scenarios_compared)
        self._of_all = tables.in_order(tables.of_all_areas(figures))
        # Charts have every year, however few are printed.
        every = [year for year in figures.years if figures.down[0] <= year <= figures.down[-1]]
        self._charted = self._first.but(down=every)

    def findings(self) -> Iterator[Block]:
        summary = next((table for table in self._of_all if table.kind == "regions"), None)
        for area, own in self._own.items():
            if self.lead is None:
                yield Title(self.figures.areas.labels[area], 2)
            regions = summary if area == self.lead else None
            for sentence in key_findings(self.figures.areas, own + self._compared[area], regions):
                yield Words(sentence, is_item=True)
        if self.lead is not None:
            yield from self._charts(tables.of_each_area, "totals")
            yield from self._pyramids(self._leads)

    def assumptions(self) -> Iterator[Block]:
        for heading, paragraphs in method.statement(self.figures.source.settings):
            yield Title(heading, 2)
            yield from map(Words, paragraphs)
        given = [each for each in self._leads if each.kind == "assumptions"]
        if given:
            yield Title("The assumptions in figures", 2)
            yield from self._charts(tables.of_each_area, "assumptions")
            yield from map(self._numbered, given)
        backtest = [each for each in tables.of_the_run(self.figures) if each.kind == "backtest"]
        yield from map(self._numbered, backtest)

    def results(self) -> Iterator[Block]:
        own = [table for table in self._leads if table.kind != "assumptions"]
        for heading, group in itertools.groupby(own, lambda table: tables.KINDS[table.kind]):
            yield Title(heading, 2)
            for kind, alike in itertools.groupby(group, lambda table: table.kind):
                if kind != "totals":
                    yield from self._charts(tables.of_each_area, kind)
                yield from map(self._numbered, alike)

    def scenarios(self) -> Iterator[Block]:
        if self.lead is not None:
            yield from self._charts(tables.scenarios_compared, "scenarios", "hiv")
        yield from map(self._numbered, itertools.chain(*self._compared.values()))
        by_area = [each for each in tables.of_the_run(self.figures) if each.kind == "scenarios"]
        yield from (self._numbered(table.of(0)) for table in by_area)
        in_brief = functools.partial(tables.of_each_area, in_brief=True)
        for name in self.figures.scenarios:
            if name != self.figures.scenario:
                found = self._of_each_area(self._first.but(scenario=name), in_brief)
                yield Title(f"The scenario {in_quotes(name)}", 2)
                yield from map(self._numbered, itertools.chain(*found.values()))

    def comparisons(self) -> Iterator[Block]:
        figures, choices = self.figures, self._choices
        if choices.boundaries:
            path, chosen = Path(choices.boundaries), figures.chosen.tolist()
            outlines = read_boundaries(path, choices.key, figures.areas, chosen)
            self.warnings += outlines.warnings
            wanted = [choices.maps] if isinstance(choices.maps, str) else choices.maps or ()
            for shading in maps.maps(figures, outlines, wanted):
                title = self._title(
                    f"{shading.title} by region", [], shading.period, figures.scenario
                )
                yield self._picture(title, functools.partial(pictures.shaded, outlines, shading))
        first = sorted(self._of_all, key=lambda table: tables.KINDS[table.kind] != "Regions")
        beside = tables.side_by_side(figures if choices.years else figures.at_the_ends())
        yield from (self._numbered(table.of(0)) for table in first + beside)

    def regions(self) -> Iterator[Block]:
        figures = self.figures
        others = figures.chosen[figures.chosen != self.lead]
        if not len(others):
            return
        depths = figures.areas.depths[others]
        highest = others[depths == depths.min()].tolist()
        drawn = highest if len(highest) <= _MOST_WITH_PYRAMIDS else []
        for area, own in self._of_each_area(figures.but(chosen=others), _of_a_region).items():
            name = figures.areas.with_code(area)
            if own:
                yield Title(name, 2, starts_page=len(own) > 1 and area != int(others[0]))
                yield from self._pyramids(own) if area in drawn else ()
                yield from (self._numbered(table, name) for table in own)

    def notes(self, printed: Sequence[Table]) -> Iterator[Block]:
        figures, source = self.figures, self.figures.source
        if terms := definitions(printed):
            yield Title("Definitions", 2)
            yield from (Words(term, is_item=True) for term in terms)
        yield Title("Notes on the figures", 2)
        unit = "whole numbers" if figures.round_to == 1 else f"multiples of {figures.round_to:,}"
        yield Words(
            f"Populations are those of {method.reference_day(source.settings)}. Counts are rounded"
            f" up or down to {unit} so that ages, sexes and regions add up to their totals. Rates"
            f" and shares come from the unrounded counts. A dash ({NO_VALUE}) is a figure that the"
            " projection does not give."
        )
        if left_out := len(source.outline.scenarios) - len(figures.scenarios):
            yield Words(f"The run has {left_out:,} more scenarios than are printed here.")
        seed = "" if (its := source.record.get("seed")) is None else f", with the seed {its}"
        yield Words(f"The projection was made with cohortcast {source.record['version']}{seed}.")
        if warnings := in_plain_words(source.warnings, figures.areas.by_code()):
            yield Title("Warnings of the run", 2)
            yield from (Words(line, is_item=True) for line in warnings[:_MOST_WARNINGS])
            if len(warnings) > _MOST_WARNINGS:
                yield Words(f"There are {len(warnings) - _MOST_WARNINGS:,} more in run.json.")

    @staticmethod
    def _of_each_area(
        figures: Figures, make: Callable[[Figures], list[Table]]
    ) -> dict[int, list[Table]]:
        found = collections.defaultdict[int, list[Table]](list)
        for table in tables.in_order(make(figures)):
            for place, area in enumerate(table.areas):
                if (own := table.of(place)).values.size:
                    found[area].append(own)
        return {area: found[area] for area in figures.chosen.tolist()}

    def _title(self, title: str, areas: Sequence[int], period: str, scenario: str | None) -> str:
        place = self.figures.areas.labels[areas[0]] if areas else ""
        is_named = scenario and len(self.figures.source.outline.scenarios) > 1
        return ", ".join(filter(None, [title, place, period])) + f" ({scenario})" * bool(is_named)

    def _numbered(self, table: Table, region: str = "") -> Numbered:
        title = self._title(table.title, table.areas, table.period, table.scenario)
        return Numbered(next(self._tables), title, table, " ".join(table.notes), region)

    def _picture(self, title: str, draw: Callable[[], Figure]) -> Picture:
        return Picture(next(self._pictures), title, draw)

    def _charts(self, make: Callable[[Figures], list[Table]], *kinds: str) -> Iterator[Picture]:
        """Of the lead's tables of these kinds."""
        found = self._charted.once(make, lambda: self._of_each_area(self._charted, make))
        for table in next(iter(found.values())):
            if table.kind in kinds and (charts := pictures.drawable(table)):
                about = charts[0].title if len(charts) == 1 and not charts[0].bands else table.title
                title = self._title(about, table.areas, table.period, table.scenario)
                yield self._picture(title, functools.partial(pictures.lines, table, charts))

    def _pyramids(self, own: Sequence[Table]) -> Iterator[Picture]:
        for table in own:
            if table.kind == "age-sex":
                title = self._title(table.title, table.areas, table.period, table.scenario)
                yield self._picture(title, functools.partial(pictures.pyramids, table))
