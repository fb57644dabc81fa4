"""The reports' tables and the US county panel, as arrays."""

import functools
from pathlib import Path

import pandas as pd

from tests.outside import outside


def report(name):
    return pd.read_csv(Path(__file__).parent / "reports" / f"{name}.csv")


def dense(table, *keys, value="population"):
    """One axis for each key, in sorted order."""
    shape = [table[key].nunique() for key in keys]
    return table.sort_values(list(keys))[value].to_numpy(float).reshape(shape)


@functools.cache
def county_panel():
    return pd.read_parquet(outside("data/us_counties/panel.parquet"))


@functools.cache
def counties(year):
    """People (county, sex, five-year age group)."""
    return dense(county_panel().query("year == @year"), "region", "sex", "age")


def county_states():
    """The number of each county's state."""
    return pd.factorize(county_panel().groupby("region")["state"].first())[0]
