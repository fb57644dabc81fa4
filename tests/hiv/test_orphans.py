"""AIDS orphans, beside their formulas written out cohort by cohort."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.engine.cases import Case, cells, total
from tests.tables import dense

YEARS = 22


def plain_orphans(people, deaths, survival, asfr, parent, older_by):
    """Arrays are (year, sex, age), and `asfr` (year, age). Parents are followed by own age."""
    orphans, shift = np.zeros(YEARS + 1), older_by * parent
    for born in range(YEARS):
        births = asfr[born] * (people[born, 0] + people[born + 1, 0])
        alive, ages, lost = births[15:50] / births.sum(), np.arange(15, 50) + shift, 0.0
        for age, step in enumerate(range(born, min(born + 18, YEARS))):
            if age:
                alive = alive * survival[step, parent, ages + age]
            dying = deaths[step, parent, ages + age]
            risk = dying / (people[step + 1, parent, ages + age] + dying)
            losing = (1 if age else (0.5, 1.25)[parent]) * alive * risk
            alive, lost = alive - losing, lost + losing.sum()
            orphans[step + 1] += lost * people[step + 1, :, age].sum()
    return orphans


@pytest.mark.parametrize(
    ("hiv", "older_by"),
    [
        ({"model": "stages", "incidence": 0.03}, 5),
        ({"prevalence": 0.2}, 9),
        ({"incidence": 0.02}, -2),
    ],
)
def test_orphans_follow_their_formulas(hiv, older_by):
    case = Case.random(1, regions=2, years=YEARS, migrants=0)
    result = cohortcast.run(case.settings(hiv=hiv | {"father_older_by": older_by}))
    deaths = dense(result["hiv"], "aids_deaths", "region", "year", "sex", "age")
    for parent, name in enumerate(["maternal_aids_orphans", "paternal_aids_orphans"]):
        expected = [
            plain_orphans(*arrays, parent, older_by)
            for arrays in zip(cells(result), deaths, case.survival, case.asfr, strict=True)
        ]
        assert np.max(expected) > 100
        assert_allclose(total(result, "value", "derived", measure=name), expected, 1e-9)
