"""People by group, their moves between groups, and migration as arrivals and departures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.source import Cube, Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts, people

ALL_GROUPS = "All groups"


def tables(figures: Figures) -> Iterator[Table]:
    totals = figures.exact("group_totals", adds_up=True, group=None)
    counts = {}
    if names := totals.labels["group"]:
        exact = np.stack([totals.arrays[sex] for sex in SEXES], axis=-1)
        counts = dict(
            zip(names, np.moveaxis(figures.parts(exact, figures.people()), 2, 0), strict=True)
        )
        yield _by_group(figures, counts)
        yield from _components(figures, totals, counts)
    yield from _intervals(figures, counts)
    yield from _ages(figures, counts)
    yield from _transitions(figures)
    yield from _gross_migration(figures)


def _by_group(figures: Figures, counts: dict[str, Numbers]) -> Table:
    columns = [
        each
        for place, (name, its) in enumerate([*counts.items(), (ALL_GROUPS, figures.people())])
        for each in layouts.sex_columns(its, name, str(place))
    ]
    lines = {f"{place} both": name for place, name in enumerate(counts)}
    chart = Lines("Population by group", "people", lines)
    return figures.by_year("groups", "Population by group and sex", "people", columns, [chart])


def _components(figures: Figures, totals: Cube, counts: dict[str, Numbers]) -> Iterator[Table]:
    wholes = people.flows_of(figures) | {
        "net_transitions": np.zeros_like(figures.measure("births"))
    }
    flows = {
        name: figures.parts(totals.arrays[name][..., None], whole[..., None])[..., 0]
        for name, whole in wholes.items()
    }
    for place, (group, its) in enumerate(counts.items()):
        own = {name: by_group[..., place] for name, by_group in flows.items()}
        title = f"Components of change of the group {group}"
        yield people.components_table(figures, "groups", title, its[..., 2], own)


def _intervals(figures: Figures, counts: dict[str, Numbers]) -> Iterator[Table]:
    found = figures.exact("group_intervals", group=None, measure=["population"])
    for place, group in enumerate(found.labels["group"]):
        columns = [
            (heading, figures.alone(found.arrays[heading.key][:, :, place, 0]))
            for heading in [Heading("Median", key="median"), *layouts.bounds(list(found.arrays), 0)]
        ]
        if group in counts:
            central = np.where(np.isfinite(columns[0][1]), counts[group][..., 2], np.nan)
            columns.insert(0, (Heading("Central path", key="central"), central))
        title, first = f"Population of the group {group}", columns[0][0]
        chart = layouts.fan(title, "people", {first.key: first.text}, list(found.arrays))
        yield figures.by_year("groups", f"{title}, with intervals", "people", columns, [chart])


def _ages(figures: Figures, counts: dict[str, Numbers]) -> Iterator[Table]:
    found = figures.exact(
        "group_population", adds_up=True, year=figures.across, group=None, age=None, sex=SEXES
    )
    for place, group in enumerate(found.labels["group"]):
        exact = found.arrays["population"][:, :, place]
        whole = counts.get(group, figures.people() * np.nan)[:, figures.at_across]
        rows, cells = layouts.rounded_ages(figures, found.labels["age"], exact, whole)
        title = f"Population of the group {group} by age and sex"
        yield layouts.by_year_and_sex(figures, "groups", title, "Age", rows, cells)


def _transitions(figures: Figures) -> Iterator[Table]:
    keys: dict[str, Any] = {"from": None, "to": None}
    found = figures.exact("transitions", adds_up=True, **keys)
    columns = [
        (Heading(f"To {to}", f"From {origin}"), figures.alone(found.arrays["people"][:, :, a, b]))
        for a, origin in enumerate(found.labels["from"])
        for b, to in enumerate(found.labels["to"])
    ]
    if columns:
        notes = [layouts.flow_note(figures, "Changes")]
        yield figures.by_year("groups", "Changes of group", "people", columns, notes=notes)


def _gross_migration(figures: Figures) -> Iterator[Table]:
    found = figures.exact("gross_migration", adds_up=True, group=None)
    if not (names := found.labels["group"]):
        return
    columns = []
    for flow in ("arrivals", "departures"):
        exact = found.arrays[flow]
        total = figures.alone(exact.sum(axis=-1))
        parts = figures.parts(exact[..., None], total[..., None])
        if names == [None]:
            columns.append((Heading(flow.title(), key=flow), total))
        else:
            columns += [
                (Heading(name, flow.title()), parts[:, :, at, 0]) for at, name in enumerate(names)
            ]
            columns.append((Heading(ALL_GROUPS, flow.title(), flow, is_total=True), total))
    title, lines = "Arrivals and departures", {"arrivals": "Arrivals", "departures": "Departures"}
    chart = Lines(title, figures.name("net_migration").unit, lines)
    notes = [layouts.flow_note(figures, title)]
    yield figures.by_year("components", title, "people", columns, [chart], notes=notes)
