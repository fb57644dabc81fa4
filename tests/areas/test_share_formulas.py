import numpy as np
import pytest

from cohortcast_kernel.areas import shares
from tests.areas.published import dense, report

EARLIER, LATEST = np.array([[0.5], [0.5]]), np.array([[0.6], [0.4]])


def test_shift_share_goes_on_in_a_line_and_stops_at_zero():
    weights = shares.shift_share(EARLIER, LATEST, 10, np.array([0, 5, 50]))
    np.testing.assert_allclose(weights[..., 0], [[0.6, 0.65, 1.1], [0.4, 0.35, 0]])


def test_share_of_growth_hands_out_growth_as_before():
    earlier, latest = np.array([[100.0], [100.0]]), np.array([[130.0], [110.0]])
    weights = shares.share_of_growth(earlier, latest, np.array([[240.0], [320.0]]))
    np.testing.assert_allclose(weights[..., 0], [[130, 190], [110, 130]])


def test_a_fading_trend_passes_through_both_dates_and_never_turns_round():
    weights = shares.fading_trend(EARLIER, LATEST, 10, np.arange(-10, 200), 80)[..., 0]
    np.testing.assert_allclose(weights[:, [0, 10]], [[0.5, 0.6], [0.5, 0.4]])
    assert weights[0, 20] == pytest.approx(0.6 * (1 + (1.2**0.1 - 1) * (1 - 15 / 80)) ** 10)
    assert (np.diff(weights[0]) >= 0).all()
    assert (np.diff(weights[1]) <= 0).all()
    assert weights[0, -1] == weights[0, -100]


def test_sierra_leones_councils_follow_from_the_reports_fixed_exponent():
    councils, printed = report("inferred_council_shares"), report("council_totals")
    is_nation = printed.region == "Sierra Leone"
    years = np.arange(2005, 2015)
    weights = shares.compound_faded(
        dense(councils, "region", value="share_2004_pct")[:, None],
        dense(councils, "region", value="rate_of_change")[:, None],
        faded=(years - 1989.5) / 80,
        exponent=np.full(len(years), 15.5),
    )[..., 0]
    people = weights / weights.sum(axis=0) * dense(printed[is_nation], "year")
    np.testing.assert_allclose(people, dense(printed[~is_nation], "region", "year"), rtol=1e-4)
