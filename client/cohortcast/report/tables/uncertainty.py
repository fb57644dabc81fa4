"""What the draws give: intervals, differences from a baseline, and probabilities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import SEXES, Figures
from cohortcast.report.names import in_quotes, lower
from cohortcast.report.table import Heading, Table, number
from cohortcast.report.tables import layouts

_BY_AGE = "age-sex"


def intervals(figures: Figures) -> Iterator[Table]:
    baseline = figures.source.settings.get("uncertainty", {}).get("baseline")
    for table in ("intervals", "differences"):
        found = figures.exact(table, measure=None, sex=[None])
        for place, measure in enumerate(found.labels["measure"]):
            title, unit, decimals = figures.name(measure)
            columns = [
                (heading, figures.alone(found.arrays[heading.key][:, :, place, 0], decimals))
                for heading in [
                    Heading("Median", key="median", decimals=decimals),
                    *layouts.bounds(list(found.arrays), decimals),
                ]
            ]
            line = {"median": "Median"}
            if table == "differences":
                title = f"{title}, minus that of {in_quotes(baseline)}"
            elif np.isfinite(central := figures.measure(measure)).any():
                # The sum of several top regions has a central path, and no intervals.
                central = np.where(np.isfinite(columns[0][1]), central, np.nan)
                columns.insert(
                    0, (Heading("Central path", key=measure, decimals=decimals), central)
                )
                line = {measure: "Central path"}
            chart = layouts.fan(title, unit, line, list(found.arrays))
            yield figures.by_year("intervals", f"{title}, with intervals", unit, columns, [chart])


def probabilities(figures: Figures) -> Iterator[Table]:
    found = figures.source.columns("probabilities", "measure", "threshold")
    columns, charts = [], []
    for measure, threshold in dict.fromkeys(zip(*found, strict=True)):
        chances = figures.exact("probabilities", measure=[measure], threshold=[threshold])
        event = "has peaked"
        if threshold is not None:
            event = f"is above {number(threshold, 0 if threshold.is_integer() else 4)}"
            event = event if threshold.is_integer() else event.rstrip("0")
        text = f"{figures.name(measure).title} {event}"
        percent = 100 * chances.arrays["probability"][:, :, 0, 0]
        columns.append((Heading(text, key=text, decimals=1), percent))
        charts.append(layouts.fan(f"Probability: {lower(text)}", "%", {text: text}, ()))
    if columns:
        yield figures.by_year("probabilities", "Probabilities", "% of draws", columns, charts)


def age_intervals(figures: Figures) -> Iterator[Table]:
    if _BY_AGE not in figures.source.settings.get("uncertainty", {}).get("measures", ()):
        return
    found = figures.exact("intervals", year=figures.across, measure=[_BY_AGE], sex=SEXES, age=None)
    bounds = list(layouts.bounds(list(found.arrays), 0))[:2]
    if not (bounds and found.labels["age"]):
        return
    columns = [
        Heading(
            f"{layouts.SEX_TITLES[sex]}, {side.text.lower()}",
            str(year),
            f"{year} {sex} {side.key[:2]}",
            year=year,
        )
        for year in figures.across
        for sex in SEXES
        for side in bounds
    ]
    cells = np.stack([found.arrays[side.key][:, :, 0] for side in bounds], axis=3)
    values = figures.alone(np.moveaxis(cells, -1, 1).reshape(len(cells), -1, len(columns)))
    title, rows = (
        f"Population by age and sex, {bounds[0].over}s",
        layouts.age_rows(found.labels["age"]),
    )
    yield figures.table("age-intervals", title, "people", "Age", rows, columns, values)
