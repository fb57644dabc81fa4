"""The examples of docs/regional-methods.md."""

import numpy as np

from cohortcast_kernel.areas import cohort_change, fitting, scores, shares, urban
from tests.docs.worked.common import START, at, by_age, first, run
from tests.tables import tidy, tree


def a_control(one, other, total):
    people = np.multiply.outer([[one / 2], [other / 2]], at(30, 1))
    result = run(
        base={"population": by_age(people, region="ab")},
        regions={
            "tree": tree(a="top", b="top"),
            "control": tidy("population", total, region=["top"], year=[START + 1]),
        },
    )
    closing = first(result, "totals", "population", region="a", year=START + 1)
    return closing, first(result, "totals", "adjustment", region="a")


def a_districts_share(interval, earlier, of_earlier, latest, of_latest, elapsed, parent):
    then, now = (
        np.array([[own], [whole - own]])
        for own, whole in [(earlier, of_earlier), (latest, of_latest)]
    )
    trend = then / of_earlier, now / of_latest, interval, np.array([elapsed])
    return (
        shares.shift_share(*trend)[0].item(),
        shares.share_of_growth(then, now, np.array([[parent]]))[0].item(),
        shares.fading_trend(*trend, fade_years=80)[0].item(),
    )


def a_seed(odds, other_odds, one, other, young):
    seed = np.array([[odds, 1], [other_odds, 1]])
    margins = np.array([one, other]), np.array([young, one + other - young])
    return fitting.fit_margins(seed, *margins).table.ravel()


def towns(share, difference, years):
    return [urban.urban_share(np.array([share]), np.full((1, int(years)), difference))[0, -1]]


def a_small_cohort(before, after, pooled):
    """Its gain is made up by the region's next cohort, and by that of its age in another region."""
    earlier = np.full((2, 2, 17), before)
    earlier[..., -2:] /= 2
    latest = np.full_like(earlier, pooled * before)
    latest[:, 0, 5:7] += (after - pooled * before) * np.array([[1, -1], [-1, 1]])
    return [cohort_change.fit([latest, earlier], np.zeros(2, int), 5, 1).cohort_ratio[0, 0, 4]]


def a_damped_total(earlier, latest):
    censuses = [np.full((1, 2, 17), total / 34) for total in (latest, earlier)]
    model = cohort_change.fit(censuses, np.zeros(1, int), 5, 2)
    return [cohort_change.project(model, censuses[0], 2)[0, -1].sum()]


def a_miss(projected, level, *others):
    low, high, counted = np.array(others)[:, None]
    bias = scores.errors(np.array([projected]), counted).bias
    return bias, scores.interval_scores(low, high, counted, level).interval_score
