"""The county method on real censuses. The prototype's figures were measured independently."""

import pandas as pd
import pytest

import cohortcast
from tests.counties.jobs import CELLS, county_job, national_rates, panel, states
from tests.outside import outside
from tests.tables import dense
from tests.validation import wpp


def scores(result):
    rows = result.to_pandas("backtest").query("size_class == 'all'")
    errors = rows.groupby(["method", "target"]).median_error.first()
    coverage = rows.query("interval == 80").coverage.item()
    print(errors.round(2).to_dict(), round(coverage, 1))
    return errors, coverage


@pytest.mark.parametrize(
    ("start", "end", "total", "cells", "covered"),
    [(1990, 2000, 7.2, 7.8, 60), (2000, 2010, 3.7, 5.7, 83), (1990, 2010, 10.6, 12.1, 67)],
)
def test_us_counties_score_as_the_prototype_did(start, end, total, cells, covered):
    rates = national_rates(start, end) | {"open_age": 85}
    history = panel()[["year", *CELLS]]
    result = cohortcast.backtest(
        history, start=start, end=end, earlier_year=start - 10, tree=states(), rates=rates
    )
    errors, coverage = scores(result)
    assert errors["projection", "total"] < total + 0.2
    assert errors["projection", "age-sex"] < cells + 0.2 < errors["censuses-alone", "age-sex"]
    assert coverage == pytest.approx(covered, abs=4)


def australian_rates():
    """The UN's up to 2010. Then birth rates are held, and death rates fall by 1% a year."""

    def past(name, column):
        table = wpp.read("wpp2024", name, column, regions=["36"], years=[2005])
        return table.drop(columns=["region", "year"])

    mx = past("mortality_5y", "mx")
    by_year = [mx.assign(year=year, mx=mx.mx * 0.99 ** (year - 2010)) for year in range(2010, 2017)]
    return {
        "fertility": {
            "tfr": past("tfr_5y", "tfr"),
            "pattern": past("fertility_pattern_5y", "percent"),
        },
        "mortality": {"mx": pd.concat(by_year, ignore_index=True)},
    }


def test_australian_areas_score_as_the_prototype_did():
    areas = pd.read_parquet(outside("data/small_areas/australia_sa2.parquet"))
    rates = australian_rates() | {"open_age": 85}
    tree = areas[["region", "parent"]].drop_duplicates()
    result = cohortcast.backtest(
        areas[["year", *CELLS]], start=2011, end=2016, tree=tree, rates=rates
    )
    errors, coverage = scores(result)
    assert errors["projection", "total"] < 3.7 + 0.2
    assert errors["projection", "age-sex"] < 7.1 + 0.2
    assert coverage == pytest.approx(73, abs=4)


def test_college_towns_keep_their_students_and_nobody_is_emptied():
    result = cohortcast.run(county_job(2000, 2050, output={"tables": ["totals", "population"]}))
    towns = result.scan("population", ["19169", "36109"])
    cells = dense(towns, "population", "region", "year", "sex", "age", year=range(2000, 2031))
    students = cells[..., 4].sum(axis=-1) / cells.sum(axis=(2, 3))
    assert (students / students[:, :1]).min() > 0.83
    people = dense(result["totals"], "population", "region", "year")
    growth = people / people[:, :1]
    print(growth.min(), growth.max())
    assert 0.47 <= growth.min().round(2) < growth.max().round(1) <= 3.0
