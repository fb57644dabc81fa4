"""Figures that offices print: the last year's flows, and child mortality by sex."""

import numpy as np
import pyarrow.compute as pc
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.tables import SEXES, country, dense, tidy, tree

TABLES = ["totals", "indicators", "births", "deaths", "life_tables", "child_mortality"]


@pytest.mark.parametrize("step", [1, 5])
def test_the_last_years_flows_are_those_of_a_run_one_step_longer(step):
    settings = country(step=step, migration={"net": 80}, regions={"tree": tree(a="top", b="top")})
    short = cohortcast.run(settings | {"output": {"tables": TABLES, "last_year_flows": True}})
    longer = cohortcast.run(settings | {"end": 2030 + step, "output": {"tables": TABLES}})
    assert short.settings["end"] == 2030
    for name in TABLES:
        assert short[name].to_pylist() == [
            pytest.approx(row) for row in longer[name].filter(pc.field("year") <= 2030).to_pylist()
        ]
    assert not short["totals"]["births"].null_count


def test_child_mortality_is_that_of_the_life_tables_and_averages_to_both_sexes():
    fertility = {"tfr": 3, "sex_ratio_at_birth": 1.1}
    mx = np.outer([0.8, 1], [0.05, 0.01, 0.006, 0.004, 0.003, *np.geomspace(0.001, 0.2, 76)])
    mortality = {"mx": tidy("mx", mx, sex=SEXES, age=range(81))}
    result = cohortcast.run(
        country("a", fertility=fertility, mortality=mortality, output={"tables": TABLES})
    )
    alive = dense(result["life_tables"], "lx", "age", "year", "sex")
    for name, age in {"infant_mortality": 1, "under_five_mortality": 5}.items():
        by_sex = dense(result["child_mortality"], name, "year", "sex")
        assert_allclose(by_sex, 1000 * (1 - alive[age]), rtol=1e-9)
        assert_allclose(by_sex @ [1, 1.1] / 2.1, dense(result["indicators"], name, "year"))
    assert_allclose(result["child_mortality"]["sex_ratio_at_birth"], 1.1)
