"""Scenarios side by side, and the scores of a back-test."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import Figures
from cohortcast.report.names import in_quotes
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts

_SCORES = {
    "areas": Heading("Areas"),
    "median_error": Heading("Median error", unit="%", decimals=1),
    "mean_error": Heading("Mean error", unit="%", decimals=1),
    "bias": Heading("Bias", unit="%", decimals=1),
    "interval": Heading("Interval", unit="%"),
    "coverage": Heading("Coverage", unit="%", decimals=1),
    "interval_score": Heading("Interval score", decimals=1),
}


def _each(figures: Figures, measure: str) -> dict[str, Numbers]:
    return {name: figures.but(scenario=name).measure(measure) for name in figures.scenarios}


def _lines(figures: Figures, kind: str, measure: str) -> Table:
    title, unit, _ = figures.name(measure)
    columns = [(Heading(name, key=name), its) for name, its in _each(figures, measure).items()]
    chart = Lines(f"{title} by scenario", unit, {name: name for name in figures.scenarios})
    return figures.by_year(kind, chart.title, unit, columns, [chart], scenario=None)


def by_year(figures: Figures) -> Iterator[Table]:
    yield _lines(figures, "scenarios", "population")


def by_area(figures: Figures) -> Iterator[Table]:
    if len(figures.scenarios) > 1 and len(figures.chosen) > 1:
        last = figures.at_across[-1]
        yield layouts.area_table(
            figures,
            "scenarios",
            "Population by region and scenario",
            "people",
            [Heading(name) for name in figures.scenarios],
            np.stack([its[:, last] for its in _each(figures, "population").values()], axis=1),
            scenario=None,
            period=str(figures.years[last]),
        )


def treatment(figures: Figures) -> Iterator[Table]:
    """What each scenario averts, against the baseline of the draws, or else the first."""
    deaths = np.stack([its[:, -1] for its in _each(figures, "cumulative_aids_deaths").values()], 1)
    if not np.isfinite(deaths).any():
        return
    yield from (_lines(figures, "hiv", measure) for measure in ("on_art", "aids_deaths"))
    names = list(figures.scenarios)
    baseline = figures.source.settings.get("uncertainty", {}).get("baseline", "main")
    baseline = baseline if baseline in names else names[0]
    so_far = _each(figures, "cumulative_aids_deaths")
    others = [name for name in names if name != baseline]
    title = "AIDS deaths averted since the start"
    notes = [
        f"Averted is the number in the scenario {in_quotes(baseline)}, minus that in this one."
    ]
    averted = [(Heading(name, key=name), so_far[baseline] - so_far[name]) for name in others]
    chart = Lines(title, "people", {name: name for name in others})
    yield figures.by_year("hiv", title, "people", averted, [chart], scenario=None, notes=notes)
    infections = np.stack([_infections(figures.but(scenario=name)) for name in names], axis=1)
    columns, lines = [], []
    for over, counts in (("AIDS deaths", deaths), ("New infections", infections)):
        columns += [Heading("In all", over), Heading("Averted", over, f"{over} averted")]
        lines += [counts, counts[:, [names.index(baseline)]] - counts]
    for measure in ("living_with_hiv", "on_art"):
        columns.append(Heading(figures.name(measure).title, f"In {figures.years[-1]}"))
        lines.append(np.stack([its[:, -1] for its in _each(figures, measure).values()], axis=1))
    yield figures.table(
        "hiv",
        "AIDS deaths and infections averted, by scenario",
        "people",
        "Scenario",
        [Heading(name, key=name) for name in names],
        columns,
        np.stack(lines, axis=-1),
        scenario=None,
        period=f"{figures.source.settings['start']}\N{EN DASH}{figures.years[-1]}",
        notes=notes,
    )


def _infections(figures: Figures) -> Numbers:
    """Over the whole run, if the result has every year of it."""
    found = figures.exact("derived", adds_up=True, everywhere=True, measure=["new_infections"])
    has_every_year = figures.years[-1] - figures.source.settings["start"] == len(figures.years) - 1
    total = found.arrays["value"][:, :-1, 0].sum(axis=1)
    return figures.adding_up(total if has_every_year else total * np.nan)


def backtest(figures: Figures) -> Iterator[Table]:
    methods, targets, sizes, *scores = figures.source.columns(
        "backtest", "method", "target", "size_class", *_SCORES
    )
    rows = [
        Heading(size, f"{method}: {target}")
        for method, target, size in zip(methods, targets, sizes, strict=True)
    ]
    if rows:
        values = np.array(scores, float).T[None]
        title, columns = "Errors against the later census", list(_SCORES.values())
        yield figures.table(
            "backtest", title, "", "Size of area", rows, columns, values, areas=[], scenario=None
        )
