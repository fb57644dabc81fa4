"""Publishers' fixed layouts, as data. Each is a guess like any other, which the sums must prove."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cohortcast.reading.sheet import Sheet


@dataclass(frozen=True)
class Layout:
    """What a publisher's files leave unsaid. The user's own choices come first.

    Attributes:
        headings: The columns that a file must have. "YEAR=14" asks for that label as well.
        named: A pattern that the file's name or title must have.
        settings: A pattern that the setting's name must have.
        digits: The length of codes, which a spreadsheet strips of their leading zeros.
        unit: What values with decimals are in.
    """

    name: str = ""
    headings: str = ""
    named: str = ""
    settings: str = ""
    unit: str = ""
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, Any] = field(default_factory=dict)
    digits: Mapping[str, int] = field(default_factory=dict)


def _years(census: int, *in_april: str) -> dict[str, Any]:
    """The codes of YEAR count the figures of a census's April, and then each July."""
    days = [f"{census}-04-01 {it}" for it in in_april] + [f"{census + n}-07-01" for n in range(11)]
    return {"year": dict(enumerate(days, 1))}


def _between_censuses(first: int) -> dict[str, Any]:
    last = {12: f"{first + 10}-04-01", 13: f"{first + 10}-07-01"}
    return {"year": _years(first, "base")["year"] | last}


_FIVES = {n: f"{5 * n - 5}-{5 * n - 1}" for n in range(1, 18)} | {18: "85+"}
_2010S = _years(2010, "census", "base")
# A year's column holds the twelve months before its July, and a census year's only three.
_FLOW_YEARS = {"year": {year: year - 1 for year in range(1991, 2100)}}
_US = Layout("the US Census Bureau's estimates", "SUMLEV STATE COUNTY")
_FLOWS = Layout("the US Census Bureau's components, whose 2011 is the year from July 2010")
_CODED = replace(_US, headings="SUMLEV YEAR")
_FIPS: dict[str, Any] = {"digits": {"STATE": 2, "COUNTY": 3}, "where": {"SUMLEV": 50}}
_TREE = {"parent": "STNAME", "name": "CTYNAME"}
_WPP = Layout("the UN's World Population Prospects", unit="thousands")

# All that fit apply, and of two the later wins.
# fmt: off
LAYOUTS = (
    replace(_US, columns={"region": ["STATE", "COUNTY"]}, **_FIPS),
    replace(_US, headings="SUMLEV COUNTY STNAME CTYNAME", settings="tree", columns=_TREE),
    replace(_US, headings="SUMLEV AGEGRP", labels={"age": _FIVES | {0: "total"}}),
    replace(_US, headings="TOT_POP AGEGRP", labels={"age": _FIVES | {0: "total"}}),
    replace(_US, headings="SUMLEV AGEGRP=99",
            labels={"age": _FIVES | {0: "0", 1: "1-4", 99: "total"}}),
    replace(_US, headings="SUMLEV STATE SEX=0", where={"SUMLEV": [40, 50]},
            labels={"sex": {0: "total", 1: "male", 2: "female"}}),
    replace(_US, headings="SUMLEV REGION STATE NAME AGE", columns={"region": "STATE"},
            digits={"STATE": 2}),
    replace(_CODED, named="cc-est200", labels=_years(2000, "census", "base")),
    replace(_CODED, named="cc-est20(1|20)", labels=_2010S),
    replace(_CODED, named="cc-est2020", headings="SUMLEV YEAR=14",
            labels={"year": _2010S["year"] | {13: "2020-04-01", 14: "2020-07-01"}}),
    replace(_CODED, named="cc-est202[1-9]", labels=_years(2020, "base")),
    replace(_CODED, named="co-est00int", labels=_between_censuses(2000)),
    replace(_CODED, named="cc-est2020int", labels=_between_censuses(2010)),
    *(replace(_FLOWS, headings=f"SUMLEV ESTIMATESBASE{census}", settings="births|deaths",
              where={"year": {"min": census}}, labels=_FLOW_YEARS)
      for census in (2000, 2010, 2020)),
    # Where a border moved, "1990-" is the land before and "1990+" the land after.
    Layout("the Human Mortality Database", "Year Age Female Male Total", "Last modified",
           where={"Year": {"except": {"matches": ".*-"}}}),
    Layout("the Human Fertility Database", "Year Age ASFR", columns={"value": "ASFR"},
           settings="asfr|pattern"),
    Layout("", "OBS_VALUE", columns={"value": "OBS_VALUE"}),
    Layout("SDMX-CSV", "OBS_VALUE TIME_PERIOD", where={"ACTION": {"except": "D"}}),
    Layout("Eurostat's tables", "unit geo", columns={"region": "geo"}),
    replace(_WPP, headings="country_code name age", settings="^base|backtest",
            where={"country_code": {"max": 899}}),
    replace(_WPP, headings="LocID PopMale PopFemale", where={"LocID": {"max": 899}}),
    replace(_WPP, headings="LocID NetMigrations", settings="net|births|deaths"),
    Layout("the WHO's life tables", "IndicatorCode Dim1 Dim2 FactValueNumeric", columns={
        "sex": "Dim1", "age": "Dim2", "value": "FactValueNumeric",
        "region": "SpatialDimValueCode"}),
)
# fmt: on


def recognise(sheet: Sheet, setting: str, file: str) -> Layout:
    """The entries that fit a file, as one."""
    columns, whole = {part: c for c in sheet.columns for part in c.heading}, Layout()
    for it in LAYOUTS:
        if (
            all(
                name in columns and (not label or label in columns[name].text.labels)
                for name, _, label in (text.partition("=") for text in it.headings.split())
            )
            and re.search(it.named, " ".join([file, *sheet.titles]), re.IGNORECASE)
            and re.search(it.settings, setting)
        ):
            parts = ("columns", "where", "labels", "digits")
            both: dict[str, Any] = {p: {**getattr(whole, p), **getattr(it, p)} for p in parts}
            whole = replace(it, unit=it.unit or whole.unit, **both)
    for name, digits in whole.digits.items():
        codes = columns[name].text
        columns[name].text = codes.map({it: it and it.zfill(digits) for it in codes.labels}.get)
    return whole
