"""One country of the UN's World Population Prospects, as a projection from its history."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cohortcast.imported import SEXES, Imported, Numbers, as_csv
from cohortcast.prospects.downloads import read_download
from cohortcast.prospects.places import Place, find_place
from cohortcast.reading.task import as_toml
from cohortcast_proto.errors import InputError, listed, quoted

_END = 2100
_DAYS = {"january": "01-01", "july": "07-01"}
# In thousands, and as a share: how far rounding may take the sum of the ages from the total.
_ROUNDING, _ROUNDING_SHARE = 0.11, 1e-4
_NEEDED = (
    "From population.un.org/wpp, 2022 or later, get the demographic indicators and the population"
    " by age and sex, such as WPP2024_Demographic_Indicators_Medium.csv.gz and"
    " WPP2024_Population1JanuaryBySingleAgeSex_Medium_2024-2100.csv.gz."
)
_Row = dict[str, Any]


def import_prospects(
    files: Iterable[str | os.PathLike[str]], country: str | int, start: int | None = None
) -> Imported:
    """A projection to 2100 that forecasts a country's rates from the UN's estimates.

    Args:
        files: The demographic indicators and the population by age and sex, as downloaded, or
            folders that hold them.
        country: Its name, ISO code or M49 code.
        start: The base year; the history then ends before it. By default the base is the latest
            that is not a projection, and the history has every estimate.

    Returns:
        The text of each file of the projection, by name, and what was left out.

    Example:
        files, left_out = import_prospects(["downloads"], "Kenya")
    """
    tables = {file: read_download(file) for file in _listed(files)}
    unused = [file.name for file, table in tables.items() if table is None]
    indicators, people = (
        {file: its for file, its in tables.items() if its and column in its.column_names}
        for column in ("tfr", "age")
    )
    if not (indicators and people):
        lacking = "the population by age and sex" if indicators else "the demographic indicators"
        others = f" Not of use: {listed(unused)}." if unused else ""
        raise InputError(f"None of the files holds {lacking}. {_NEEDED}{others}")
    place = find_place(list(indicators.values()), str(country))
    by_year = {row["year"]: row for its in indicators.values() for row in _rows(its, place)}
    # A revision's estimates end on 1 January of the year that it is named for.
    revision = _revision([*indicators, *people], by_year, start)
    year, day, ages, base = _base(people, place, by_year, start, revision)
    until = revision if start is None else min(start, revision)
    made = {
        "projection.toml": _projection(place, year, day),
        "population.csv": as_csv("population", 1000 * base, sex=SEXES, age=ages),
        **_rates(place, by_year, year, until),
    }
    left_out = [f"The UN's TFR, life expectancy and migration from {until} on, which are forecast."]
    if unused:
        left_out.append(f"Files that hold nothing needed: {listed(unused)}.")
    return Imported(made, left_out)


def _listed(files: Iterable[str | os.PathLike[str]]) -> Iterator[Path]:
    """Of a folder, only the files whose names promise what is needed: the others are large."""
    wanted = re.compile(r"WPP\d{4}_.*(Indicators(?!_Other)|Population.*Age(?!.*Percent))", re.I)
    for path in map(Path, files):
        if path.is_dir():
            yield from sorted(its for its in path.iterdir() if wanted.match(its.name))
        else:
            yield path


def _rows(table: pa.Table, place: Place) -> list[_Row]:
    own = table.filter(pc.field("code") == place.code).to_pylist()
    return [row for row in own if row["variant"] in ("Estimates", "Medium") and row["year"]]


def _revision(files: list[Path], by_year: dict[int, _Row], start: int | None) -> int:
    named = {int(year[1]) for file in files if (year := re.search(r"WPP(\d{4})", file.name))}
    if len(named) > 1:
        raise InputError(f"The files are of the revisions {listed(sorted(named))}. Give one's.")
    estimated = [year + 1 for year, row in by_year.items() if row["variant"] == "Estimates"]
    if (revision := max(named or estimated, default=start)) is None:
        raise InputError(
            "The files do not say where the estimates end. Keep the UN's names for them, which"
            " begin as WPP2024 does, or give the first year to forecast as --start."
        )
    return revision


def _base(
    people: dict[Path, pa.Table],
    place: Place,
    by_year: dict[int, _Row],
    start: int | None,
    revision: int,
) -> tuple[int, str, list[int], Numbers]:
    """Its year, its day, its ages, and thousands of people (sex, age)."""
    counts: dict[tuple[int, str], dict[Path, dict[int, float]]] = {}
    for file, table in people.items():
        for row in _rows(table, place):
            for sex in SEXES:
                if row.get(sex) is not None and row["age"] is not None:
                    by_file = counts.setdefault((row["year"], sex), {})
                    by_file.setdefault(file, {})[row["age"]] = row[sex]
    years = sorted({year for year, _ in counts if all((year, sex) in counts for sex in SEXES)})
    if not years:
        raise InputError(f"The files lack the men or the women of {quoted(place.name)}. {_NEEDED}")
    year = start or max((its for its in years if its <= revision), default=revision)
    if year not in years or year not in by_year or year >= _END:
        raise InputError(
            f"The files have no base for {year}: their population by age runs from {years[0]} to"
            f" {years[-1]}. Choose a --start that the indicators have too, before {_END}."
        )
    # Of several files, the one with the finest ages.
    (file, men), (_, women) = (
        max(counts[year, sex].items(), key=lambda its: len(its[1])) for sex in SEXES
    )
    if men.keys() != women.keys():
        raise InputError(f"The files have other ages for men than for women. {_NEEDED}")
    ages = sorted(men)
    base = np.array([[its[age] for age in ages] for its in (men, women)])
    return year, _day(file, base.sum(), by_year[year]), ages, base


def _day(file: Path, total: float, indicators: _Row) -> str:
    """The UN lays out 1 January and 1 July alike, so a renamed file is known by its total."""
    misses = {day: abs(total - (indicators[day] or 0)) for day in _DAYS}
    named = "january" if "1January" in file.name else "july"
    day = named if file.name.startswith("WPP") else min(misses, key=misses.__getitem__)
    if not min(misses.values()) <= _ROUNDING + _ROUNDING_SHARE * total:
        raise InputError(
            f"{file}: the ages of {indicators['year']} sum to {total:,.1f} thousand, and the"
            f" indicators have {indicators[day] or 0:,.1f}. Give whole files of one revision, with"
            " numbers of people and not percentages."
        )
    return _DAYS[day]


def _rates(place: Place, by_year: dict[int, _Row], start: int, until: int) -> dict[str, str]:
    def table(name: str, years: range, scale: float, *columns: str) -> str:
        rows = {
            year: [row[column] for column in columns]
            for year, row in sorted(by_year.items())
            if year in years and all(row[column] is not None for column in columns)
        }
        if not rows:
            raise InputError(
                f"The indicators have no {name} for {quoted(place.name)} from {years.start} to"
                f" {years.stop - 1}. Give the whole file, or a later --start."
            )
        by_sex = {"sex": columns} if len(columns) > 1 else {}
        return as_csv(name, scale * np.array(list(rows.values())), year=rows, **by_sex)

    past, future = range(1950, until), range(min(start, until) - 1, _END + 1)
    return {
        "past_tfr.csv": table("tfr", past, 1, "tfr"),
        "past_life_expectancy.csv": table("e0", past, 1, *SEXES),
        "past_migration.csv": table("rate", past, 0.001, "migration"),
        "mean_age.csv": table("mean_age", future, 1, "mean_age"),
        "sex_ratio_at_birth.csv": table("sex_ratio_at_birth", future, 0.01, "boys"),
    }


def _projection(place: Place, start: int, day: str) -> str:
    return f"""# From World Population Prospects (United Nations, DESA, Population Division).
# The forecasts are cohortcast's, not the UN's.
format = 1
title = {as_toml(f"{place.name}, {start}-{_END}")}
start = {start}
end = {_END}
reference_day = "{day}"

[base]
population = "population.csv"

[fertility]
tfr = "forecast"
history = "past_tfr.csv"
pattern = "modern"
mean_age = "mean_age.csv"                        # the UN's, held after its last year
sex_ratio_at_birth = "sex_ratio_at_birth.csv"    # likewise

[mortality]
e0 = "forecast"
history = "past_life_expectancy.csv"             # with AIDS deaths
pattern = "modern"

[migration]
rate = "forecast"
history = "past_migration.csv"                   # net migrants per person a year

[uncertainty]
draws = 1000
"""
