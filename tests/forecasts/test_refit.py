"""The script that fits the constants gives back about those that are shipped."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from cohortcast_kernel import forecasts
from tests.forecasts import countries
from tests.outside import ROOT
from tools.refit.__main__ import main
from tools.refit.forecasts import fit


def test_a_fit_to_2000_has_the_shipped_error_and_the_nominal_coverage():
    shipped = forecasts.shipped("to_2000")
    ours, theirs = (countries.scores("tfr", its) for its in (fit("tfr", 2000, shipped), shipped))
    assert ours[0] == pytest.approx(theirs[0], rel=0.02)
    assert ours[1:] == pytest.approx((80, 95), abs=5)


def test_the_patterns_and_the_default_errors(tmp_path):
    countries.codes()
    main([str(tmp_path), "patterns", "errors"])
    for name in ("mortality_modern", "fertility_modern", "fertility_mean_age"):
        folders = tmp_path, ROOT / "kernel/cohortcast_kernel/constants"
        ours, shipped = (pd.read_csv(folder / f"{name}.csv") for folder in folders)
        assert (list(ours), len(ours)) == (list(shipped), len(shipped))
        assert (
            ours.select_dtypes(float) / shipped.select_dtypes(float) - 1
        ).abs().stack().median() < 0.1
    sigmas = [0.042, 0.038, 0.054, 0.058, 0.066, 0.052, 0.5, 2.0]
    assert_allclose(pd.read_csv(tmp_path / "errors.csv").sigma, sigmas, 0.05)
