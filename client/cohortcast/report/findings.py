"""Key findings in sentences, read off the printed tables, and warnings in a reader's words."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cohortcast.report.areas import Areas
from cohortcast.report.names import in_quotes, joined, lower
from cohortcast.report.table import Table, number
from cohortcast_proto.errors import quoted
from cohortcast_proto.measures import MEASURES

# The kind of table, a key in it, and how a sentence on it starts and ends.
_TRENDS = (
    ("indicators", "median_age", "The median age", " years"),
    ("indicators", "percent_0_14", "The share of children under 15", "%"),
    ("indicators", "percent_65_plus", "The share aged 65 and over", "%"),
    ("assumptions", "tfr", "Total fertility", " children per woman"),
    ("assumptions", "e0_both", "Life expectancy at birth", " years"),
    ("urban-rural", "percent_urban", "The urban share", "%"),
    ("schools", "pupils", "The number of pupils", ""),
    ("households", "households", "The number of households", ""),
    ("labour", "labour_force", "The labour force", ""),
    ("hiv", "living_with_hiv", "The number living with HIV", ""),
)
_IN_A_SCENARIO = re.compile(r'In (?:the )?scenario ("(?:[^"]*)"), (.*)', re.DOTALL)
_AMOUNT = re.compile(r"^[\d,.]+")


def key_findings(areas: Areas, own: Sequence[Table], regions: Table | None) -> list[str]:
    """`own` are the tables of one area in one scenario, and `regions` the summary by region."""
    found = [*_population(areas, own), *_scenarios(own)]
    for kind, key, subject, unit in _TRENDS:
        if table := _having(own, kind, key):
            found += _trend(table, key, subject, unit)
    return [*found, *(_regions(areas, regions) if regions else ())]


def _having(tables: Sequence[Table], kind: str, key: str) -> Table | None:
    return next((each for each in tables if each.kind == kind and each.series(key)), None)


def _points(table: Table, key: str) -> list[tuple[int | None, float]]:
    along, values = table.series(key) or ([], np.empty(0))
    pairs = zip(along, values.tolist(), strict=True)
    return [(heading.year, value) for heading, value in pairs if math.isfinite(value)]


def _trend(table: Table, key: str, subject: str, unit: str) -> Iterator[str]:
    if len(points := _points(table, key)) < 2:
        return
    places = max(each.decimals for each in (*table.rows, *table.columns) if each.key == key)
    (start, first), (end, last) = points[0], points[-1]
    before, after = number(first, places) + unit, number(last, places) + unit * (unit == "%")
    if first == last:
        yield f"{subject} is {before} in both {start} and {end}."
    else:
        verb = "rises" if last > first else "falls"
        yield f"{subject} {verb} from {before} in {start} to {after} in {end}."


def _population(areas: Areas, own: Sequence[Table]) -> Iterator[str]:
    if not (totals := _having(own, "totals", "both")):
        return
    area, points = totals.areas[0], _points(totals, "both")
    label = areas.labels[area] if areas.codes[area] else "all regions together"
    subject = f"The population of {label}" if label else "The population"
    (_, first), (end, last) = points[0], points[-1]
    yield from [*_trend(totals, "both", subject, "")] or [f"{subject} is {number(last)} in {end}."]
    if first != last and math.isfinite(rate := totals.at("growth")):
        change = f"{number(abs(last - first))} {'more' if last > first else 'fewer'} people"
        yield f"That is {change}, and a mean growth of {number(rate, 2)}% a year."
    year, most = max(points, key=lambda point: point[1])
    if most > max(first, last):
        yield f"Of the years shown, it is highest in {year}, at {number(most)}."
    if intervals := _having(own, "intervals", "population"):
        low, high = intervals.columns[2:4]
        bounds = f"{number(intervals.at(low.key))} to {number(intervals.at(high.key))}"
        yield f"The {low.over} for {end} is {bounds}."


def _scenarios(own: Sequence[Table]) -> Iterator[str]:
    for table in own:
        if table.kind == "scenarios":
            ends = sorted((table.at(each.key), each.text) for each in table.columns)
            low, high = (f"{number(its)} in {in_quotes(name)}" for its, name in (ends[0], ends[-1]))
            if ends[0][0] < ends[-1][0]:
                year = table.rows[-1].year
                yield f"Across the scenarios, the population in {year} ranges from {low} to {high}."
        elif averted := table.series("AIDS deaths averted"):
            for row, deaths in zip(*averted, strict=True):
                if abs(deaths) > 0:
                    yield (
                        f"The scenario {in_quotes(row.text)} {'averts' if deaths > 0 else 'adds'} "
                        f"{number(abs(deaths))} AIDS deaths over {table.period}."
                    )


def _regions(areas: Areas, summary: Table) -> Iterator[str]:
    rows, rates = summary.series("growth") or ([], np.empty(0))
    lowest = sorted(
        (rate, areas.labels[row.area or 0])
        for row, rate in zip(rows, rates.tolist(), strict=True)
        if not row.is_total and math.isfinite(rate)
    )
    if lowest and lowest[0][0] < lowest[-1][0]:
        low, high = (
            f"{number(rate, 2)}% a year in {name}" for rate, name in (lowest[0], lowest[-1])
        )
        yield f"Among {len(lowest):,} regions, mean growth ranges from {low} to {high}."
        if shrinking := sum(rate < 0 for rate, _ in lowest):
            yield f"The population falls in {shrinking:,} of them."


def in_plain_words(warnings: Iterable[str], names: dict[str, str]) -> list[str]:
    """With regions and measures by name, and once for all the scenarios that share a warning.

    `names` are the regions', by code.
    """

    def named(match: re.Match[str]) -> str:
        word = match[0]
        if word in MEASURES:
            return lower(MEASURES[word].title)
        return quoted(names[word[1:-1]]) if word[0] == '"' and word[1:-1] in names else word

    alike: dict[str, dict[str, str]] = {}
    for warning in warnings:
        match = _IN_A_SCENARIO.fullmatch(warning)
        scenario, text = match.groups() if match else ("", warning)
        alike.setdefault(_AMOUNT.sub("", text) if match else f" {text}", {})[scenario] = text
    lines = []
    for rest, texts in alike.items():
        text = next(iter(texts.values()))
        if len({*texts.values()}) > 1:
            amounts = [each.removesuffix(rest) for each in texts.values()]
            text = f"up to {max(amounts, key=lambda its: float(its.replace(',', '') or 0))}{rest}"
        text = re.sub(r'"[^"]*"|(?<![\w.])[a-z]+_[a-z_]+\b(?!\.\w)', named, text)
        some = [*texts][:6] + [f"{len(texts) - 6:,} more"] * (len(texts) > 6)
        lines.append(
            text if "" in texts else f"In scenario{'s' * (len(some) > 1)} {joined(some)}, {text}"
        )
    return lines
