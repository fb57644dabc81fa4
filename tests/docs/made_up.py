"""Made-up files with the names that the manual's examples use."""

import json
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
        for state, county in [(1, 1), (1, 3), (2, 13)]
        for year in (11, 12)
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


def _districts(path):
    names = csv.read_csv("examples/lesotho-districts/regions.csv")["region"].to_pylist()
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]},
        }
        for x, name in enumerate(names)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


WRITERS = {
    "districts.geojson": _districts,
    "enrolment.csv": _table(tidy("rate", 0.8, age=[6])),
    "headship.csv": _rate(0.4),
    "participation.csv": _rate(0.6),
    "turnout.csv": _rate(0.5),
    "censuses.csv": _people(region="ab", year=[1990, 2000, 2010], sex=SEXES),
    "regions.csv": _table(tree(a="top", b="top")),
    "cc-est2019-alldata.csv": _county_estimates,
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
