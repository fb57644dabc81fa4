"""Made-up files with the names that the manual's examples use."""

import shutil
from pathlib import Path

import numpy as np
from pyarrow import csv

from tests.imports import test_prospects, test_spectrum
from tests.report.outlines import write_squares
from tests.tables import SEXES, tidy, tree

AGES = np.arange(0, 85, 5)
PEOPLE = 9000 - 100 * AGES


def _table(table):
    return lambda path: csv.write_csv(table, path)


def _people(name="population", **keys):
    return _table(tidy(name, PEOPLE, **keys, age=AGES))


def _rate(value):
    return _table(tidy("rate", value, age=[15]))


def _county_estimates(path):
    rows = [
        f"50,{state},{county},S{state},C{county},{year},{group},{2 * people},{people},{people}"
        for state, county in [(35, 1), (35, 3)]
        for year in range(1, 13)
        for group, people in enumerate([18 * 500, *[500] * 18])
    ]
    heading = "SUMLEV,STATE,COUNTY,STNAME,CTYNAME,YEAR,AGEGRP,TOT_POP,TOT_MALE,TOT_FEMALE"
    path.write_text("\n".join([heading, *rows]))


def _wpp(path):
    rows = [
        f"{code}\t{name}\t{age}{'+' if age == 80 else f'-{age + 4}'}\t{people / 20}"
        for code, name in [(894, "Zambia"), (716, "Zimbabwe")]
        for age, people in zip(AGES, PEOPLE, strict=True)
    ]
    path.write_text("\n".join(["country_code\tname\tage\t2006", *rows]))


def _county_events(path):
    years = range(2010, 2020)
    heading = [f"{kind}{year}" for kind in ("POPESTIMATE", "BIRTHS", "DEATHS") for year in years]
    rows = [
        f"50,4,8,35,{county},S35,C{county}" + ",18000" * 10 + ",160" * 10 + ",300" * 10
        for county in (1, 3)
    ]
    keys = "SUMLEV,REGION,DIVISION,STATE,COUNTY,STNAME,CTYNAME"
    path.write_text("\n".join([",".join([keys, *heading]), *rows]))


WRITERS = {
    "enrolment.csv": _table(tidy("rate", 0.8, age=[6])),
    "headship.csv": _rate(0.4),
    "participation.csv": _rate(0.6),
    "turnout.csv": _rate(0.5),
    "censuses.csv": _people(region="ab", year=[1990, 2000, 2010], sex=SEXES),
    "regions.csv": _table(tree(a="top", b="top")),
    "census.csv": _people(Province=["North"], District="ab", year=[2020], sex=SEXES),
    "cc-est2019-alldata-35.csv": _county_estimates,
    "co-est2019-alldata.csv": _county_events,
    "districts.geojson": lambda path: write_squares(path, ["Leribe", "Berea", "Maseru"]),
    "popF.txt": _wpp,
    "popM.txt": _wpp,
    test_prospects.INDICATORS: test_prospects.write_indicators,
    test_prospects.JANUARY: lambda path: test_prospects.write_people(path, [2024, 2025]),
    "country.PJNZ": lambda path: shutil.move(test_spectrum.write(path.parent), path),
}


def write_those_named_in(text):
    """Into the working directory, unless it has such a file."""
    for name, write in WRITERS.items():
        if name in text and not Path(name).exists():
            write(Path(name))
