"""Tidy tables from arrays, and arrays from results."""

import numpy as np
import pyarrow as pa

SEXES = ("female", "male")


def tidy(name, values, **keys):
    """One row for each cell of `values`, whose axes are the keys in order."""
    shape = [len(labels) for labels in keys.values()]
    codes = np.indices(shape, np.int32).reshape(len(shape), -1)
    columns = {
        key: pa.array(list(labels)).take(at)
        for (key, labels), at in zip(keys.items(), codes, strict=True)
    }
    return pa.table(columns | {name: np.broadcast_to(values, shape).astype(float).ravel()})


def dense(table, column, *keys, **chosen):
    """The inverse: one axis for each key, in sorted order, of the rows with the chosen labels."""
    frame = table.to_pandas() if isinstance(table, pa.Table) else table
    for key, label in chosen.items():
        frame = frame[frame[key].isin(label if isinstance(label, list | range) else [label])]
    shape = [frame[key].nunique() for key in keys]
    return frame.sort_values(list(keys))[column].to_numpy(float, copy=True).reshape(shape)


def tree(**parent_of):
    return pa.table({"region": list(parent_of), "parent": list(parent_of.values())})


def country(regions="ab", /, seed=0, **more):
    """Settings for made-up regions, each with its own ages."""
    ages = np.arange(0, 85, 5)
    people = np.random.default_rng(seed).uniform(0.7, 1.3, (len(regions), 2, len(ages))) * (
        9000 - 100 * ages
    )
    return {
        "start": 2020,
        "end": 2030,
        "open_age": 80,
        "base": {"population": tidy("population", people, region=regions, sex=SEXES, age=ages)},
        "fertility": {"tfr": {2020: 3.0, 2030: 2.5}},
        "mortality": {"e0": 68},
        **more,
    }


def assert_books_balance(result, tolerance=1e-10):
    """And that every table agrees with the totals, and every parent with its children."""
    totals, keys = result.to_pandas("totals"), ("scenario", "region", "year")
    people, births, deaths, migrants, adjustment = (
        dense(totals, name, *keys)
        for name in ("population", "births", "deaths", "net_migration", "adjustment")
    )
    known = ~np.isnan(births)
    assert not known[..., -1].any()
    expected = (people + births - deaths + migrants + adjustment)[known]
    np.testing.assert_allclose(
        np.roll(people, -1, axis=-1)[known], expected, rtol=tolerance, atol=1e-7
    )
    if "population" in result.tables:
        cells = dense(result["population"], "population", *keys, "sex", "age")
        assert cells.min() >= 0
        np.testing.assert_allclose(cells.sum(axis=(3, 4)), people, rtol=1e-12)
    if "regions" in result.tables:
        parent = result.to_pandas("regions").groupby("region")["parent"].first()
        sums = totals.groupby(["scenario", totals.region.map(parent), "year"])["population"].sum()
        np.testing.assert_allclose(
            totals.set_index(list(keys)).population[sums.index], sums, rtol=1e-12
        )
