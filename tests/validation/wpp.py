"""The UN's World Population Prospects as projections, and their published results."""

import numpy as np
import pandas as pd

from tests.outside import outside


def read(revision, name, *columns, regions=None, years=None):
    """The keys and some value columns of one table, with regions as text."""
    filters = [("region", "in", [int(code) for code in regions])] if regions is not None else []
    filters += [("year", "in", list(years))] if years else []
    table = pd.read_parquet(outside(f"data/wpp/{revision}/{name}.parquet"), filters=filters or None)
    table = table[[key for key in ("region", "year", "sex", "age") if key in table] + list(columns)]
    return table.assign(region=table["region"].astype("category").cat.rename_categories(str))


def countries(revision):
    table = read(revision, "regions", "is_country")
    return list(table["region"][table["is_country"]])


def five_year_projection(revision, start, migration, regions):
    """Every input as published, but for migrants, who are published per five years."""

    def periods(name, column):
        table = read(revision, name, column, regions=regions, years=range(start, 2100, 5))
        return table.assign(year_width=5)

    migrants = periods(migration, "net_migration")
    return {
        "start": start,
        "end": start + 75,
        "step": 5,
        "open_age": 100,
        "convention": "un-2019",
        "base": {
            "population": read(
                revision, "population_5y", "population", regions=regions, years=[start]
            )
        },
        "fertility": {
            "tfr": periods("tfr_5y", "tfr"),
            "pattern": periods("fertility_pattern_5y", "percent"),
            "sex_ratio_at_birth": periods("srb_5y", "srb"),
        },
        "mortality": {"mx": periods("mortality_5y", "mx")},
        "migration": {
            "net": migrants.assign(net_migration=migrants["net_migration"] / 5),
            "timing": read(revision, "regions", "migration_timing", regions=regions),
        },
        "output": {"tables": ["population"]},
    }


def projection_2024():
    """Countries of a million or more, by single years from 1 January 2024."""
    people = read("wpp2024", "derived_population_1x1", "population")
    sizes = people.groupby("region")["population"].sum()
    regions = [code for code in countries("wpp2024") if sizes[code] >= 1e6]

    def yearly(name, column, years=range(2024, 2101)):
        return read("wpp2024", name, column, regions=regions, years=years)

    return {
        "start": 2024,
        "end": 2101,
        "reference_day": "01-01",
        "base": {"population": yearly("derived_population_1x1", "population")},
        "fertility": {
            "tfr": yearly("tfr_annual", "tfr"),
            "pattern": yearly("derived_fertility_pattern_1x1", "percent"),
            "sex_ratio_at_birth": yearly("srb_annual", "srb"),
        },
        "mortality": {"mx": yearly("derived_mortality_1x1", "mx")},
        "migration": {"net": yearly("migration_age_annual", "net_migration")},
    }


def keyed(table, *keys):
    """A result table or one of the UN's, indexed so that the two line up."""
    table = table if isinstance(table, pd.DataFrame) else table.to_pandas()
    types = {key: int if key in ("year", "age") else str for key in keys}
    return table.astype(types).set_index(list(keys)).sort_index()


def percent_errors(ours, theirs):
    """Each region's error in its total, and its summed errors in cells, as % of the UN's total."""
    gaps = ours - theirs.loc[ours.index]
    totals = theirs.loc[ours.index].groupby("region").sum() / 100
    return gaps.groupby("region").sum().abs() / totals, gaps.abs().groupby("region").sum() / totals


def require_within(errors, median, worst):
    measured = f"median {np.median(errors):.4f}%, worst {errors.max():.4f}% ({errors.idxmax()})"
    print(measured)
    assert np.median(errors) <= median, measured
    assert errors.max() <= worst, measured
