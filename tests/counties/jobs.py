"""The real county job: US counties by cohort components, from what was known at the launch.

After it, birth rates are held and death rates fall by 1% a year.
"""

import functools

import pandas as pd

from tests.outside import outside

CELLS = ["region", "sex", "age", "population"]


@functools.cache
def panel():
    return pd.read_parquet(outside("data/us_counties/panel.parquet"))


def national_rates(launch, end):
    def past(file, *columns):
        rates = pd.read_csv(outside("data/us_counties") / file)
        rates = rates.assign(year=rates.period.str[:4].astype(int), year_width=5)
        return rates[rates.year.between(launch - 20, launch - 5)][["year", "year_width", *columns]]

    mx = past("us_life_table.csv", "sex", "age", "mx")
    last = mx[mx.year == launch - 5]
    later = (
        last.assign(year=year, mx=last.mx * 0.99 ** (year - launch + 5))
        for year in range(launch, end, 5)
    )
    return {
        "fertility": {"asfr": past("us_asfr.csv", "age", "asfr")},
        "mortality": {"mx": pd.concat([mx, *later], ignore_index=True)},
    }


def states():
    counties = panel()[["region", "state"]].drop_duplicates().rename(columns={"state": "parent"})
    nation = pd.DataFrame({"region": counties.parent.unique(), "parent": "US"})
    return pd.concat([counties, nation], ignore_index=True)


def events(name):
    """Those of a year are of the twelve months from its 1 July."""
    folder = outside("data/us_counties")
    units = pd.read_csv(folder / "boundary_groups.csv", dtype=str).set_index("region").unit
    flows = pd.read_parquet(folder / "components.parquet").query("months == 12")
    flows = flows.assign(region=flows.region.replace(units.to_dict()), year=flows.year - 1)
    flows = flows[flows.region.isin(panel().region)]
    return flows.groupby(["region", "year"], as_index=False)[name].sum()


def county_job(launch, end, **more):
    people, rates = panel(), national_rates(launch, end)
    if launch == 2010:
        rates["fertility"]["births"], rates["mortality"]["deaths"] = map(
            events, ("births", "deaths")
        )
    earlier = people[people.year.isin([launch - 20, launch - 10])][["year", *CELLS]]
    return {
        "start": launch,
        "end": end,
        "open_age": 85,
        "base": {"population": people[people.year == launch][CELLS], "earlier": earlier},
        "regions": {"tree": states()},
        **rates,
        **more,
    }
