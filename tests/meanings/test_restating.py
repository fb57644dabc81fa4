"""Saying the same thing in another way changes nothing, beside any other feature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.pairs.features import FEATURES, combined, merged
from tests.tables import SEXES, dense, tidy, tree

FLOWS = ("population", "births", "deaths", "net_migration")
# A scenario's TFR cannot restate these.
OWN_FERTILITY = "own draws, forecast, censuses alone"


def features(without):
    """Chance is of the draws alone, which these tests do not read."""
    left_out = {"chance", *without.split(", ")}
    return pytest.mark.parametrize("name", [name for name in FEATURES if name not in left_out])


def flows(result, scenario="main", **chosen):
    table = result.to_pandas("totals")
    return np.array(
        [dense(table, it, "region", "year", scenario=scenario, **chosen) for it in FLOWS]
    )


def assert_same(found, expected, tolerance=1e-8):
    assert_allclose(found, expected, tolerance, tolerance * np.nanmax(expected) / 100)


@features(without="control, parent, whole persons")
@pytest.mark.parametrize(
    "keys", [["year"], ["region", "year", "sex", "age"]], ids=["total", "cells"]
)
def test_a_control_that_equals_the_free_run(name, keys):
    free = cohortcast.run(combined(name))
    cells = free.to_pandas("population").query("scenario == 'main' and region in ['a', 'b']")
    control = cells.groupby(keys, as_index=False, observed=True).population.sum()
    control = control if "region" in keys else control.assign(region="top")
    held = cohortcast.run(merged(combined(name), {"regions": {"control": control}}))
    assert_same(flows(held), flows(free))


@features(without="censuses alone")
def test_factors_of_one_and_counts_of_nobody(name):
    nothing = {
        "base": {
            "undercount": 1,
            "held_out": tidy("population", 0, region="ab", sex=SEXES, age=[0]),
        },
        "migration": {"flows": tidy("rate", 0, origin="b", destination="a")},
    }
    restated = cohortcast.run(merged(nothing, combined(name)))
    assert_same(flows(restated), flows(cohortcast.run(combined(name))))


@features(without=OWN_FERTILITY)
def test_a_scenario_that_restates_a_level_or_shifts_it_as_the_grid_does(name):
    def levels(tfr, e0):
        return {
            "fertility": {"tfr": {2020: 3 + tfr, 2030: 2.5 + tfr}},
            "mortality": {"e0": 62 + e0},
        }

    own = {
        "scenarios": {"same": levels(0, 0), "shifted": levels(0.4, 3)},
        "grid": {"tfr_shift": [0.4], "e0_shift": [3]},
    }
    result = cohortcast.run(merged(combined(name), own))
    assert_same(flows(result, "same"), flows(result))
    assert_same(flows(result, "shifted"), flows(result, "tfr_shift=0.4, e0_shift=3"), 1e-6)


def split(table, parts):
    """With the region b as several that are alike but for their size."""
    frame = table.to_pandas()
    value = frame.columns[-1]
    own = frame[frame.region == "b"]
    pieces = (own.assign(region=name, **{value: own[value] * it}) for name, it in parts.items())
    return pd.concat([frame[frame.region != "b"], *pieces])


# Flows name the region, and a fit leans on a region's size and its peers.
@features(without="flows, internal, earlier, births, censuses alone")
def test_splitting_a_region_changes_no_total_of_its_parents(name):
    whole, parts = combined(name), {"b1": 0.9, "b2": 0.099, "b3": 0.001}
    parent_of = dict(zip(*whole["regions"]["tree"].to_pydict().values(), strict=True))
    changes = {
        "base": {"population": split(whole["base"]["population"], parts)},
        "regions": {"tree": tree(**parent_of, **dict.fromkeys(parts, "b"))},
    }
    found, expected = (
        flows(cohortcast.run(its), region=["a", "b", "top"])
        for its in (merged(whole, changes), whole)
    )
    assert_allclose(found, expected, 1e-8, 2 if name == "whole persons" else 1e-6)
