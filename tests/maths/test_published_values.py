import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.optimize import brentq

from cohortcast_kernel import mortality
from cohortcast_kernel.ages import quality, regroup
from cohortcast_kernel.ages.smoothing import smooth_decades
from cohortcast_kernel.ages.stable import stable_population
from cohortcast_kernel.arrays import SEXES
from cohortcast_kernel.mortality import model_tables
from cohortcast_kernel.mortality.separation import separation

RULE = "coale-demeny"
ABRIDGED = list(model_tables.ABRIDGED)
# The book's a for ages 0 and 1-4, as intercepts and slopes in q0 up to 0.1, by sex.
INTERCEPTS = {
    "west": [(0.05, 1.524), (0.0425, 1.653)],
    "north": [(0.05, 1.733), (0.0425, 1.859)],
    "east": [(0.01, 1.487), (0.0025, 1.614)],
    "south": [(0.05, 1.402), (0.0425, 1.541)],
}
SLOPES = [(3, -1.627), (2.875, -3.013)]
NORTH_LEVEL_13 = {"female": 52.94942, "male": 50.37175}


def read(name):
    with (Path(__file__).parent / "published" / name).open() as file:
        return list(csv.DictReader(file))


VALUES, INPUTS = read("values.csv"), read("inputs.csv")


class Case:
    def __init__(self, row):
        self.family, self.sex, self.quantity = row["family"], row["sex"], row["quantity"]
        self.age = int(row["age"] or 0)
        self.given = dict(pair.split("=") for pair in row["given"].split(";"))

    def number(self, name):
        return float(self.given[name])

    def of_sex(self, values):
        return values[SEXES.index(self.sex)]

    def vector(self, sex=None):
        wanted = (self.given["input"], sex or self.sex)
        rows = [row for row in INPUTS if (row["input"], row["sex"]) == wanted]
        return np.array([float(r["value"]) for r in rows]), np.array([int(r["age"]) for r in rows])


def book_table(family, sex, index):
    """lx and Lx from our Coale-Demeny probabilities, with the book's own separation factors."""
    sex, eighty = SEXES.index(sex), ABRIDGED.index(80)
    cumulative = model_tables.coale_demeny(family, np.array([index, index]))[sex]
    lx = np.exp(-np.append(0, np.cumsum(cumulative)))
    children = INTERCEPTS[family][sex] + np.multiply(SLOPES[sex], min(1 - lx[1], 0.1))
    ax, young = np.array([*children, 2.25, *[2.6] * 13, 2.5]), lx[: eighty + 1]
    below = np.diff(ABRIDGED[: eighty + 1]) * young[1:] - ax * np.diff(young)
    # Two groups fix the Gompertz curve, which the book integrates finely.
    first, second = cumulative[eighty : eighty + 2]
    groups = np.arange(8)[:, None] + np.linspace(0, 1, 26)
    old = lx[eighty] * np.exp(-first * ((second / first) ** groups - 1) / (second / first - 1))
    return lx, np.append(below, trapezoid(old, dx=0.2))


def book_survivors(case, index):
    return book_table(case.family, case.sex, index)[0][ABRIDGED.index(case.age)]


def solved_index(case, quantity, target):
    return brentq(lambda z: quantity(*book_table(case.family, case.sex, z)) - target, 15, 90)


def cd_e0(case):
    return book_table(case.family, case.sex, case.number("index"))[1].sum()


def cd_west_by_level(case):
    return book_survivors(case, case.number("index"))


def cd_west_by_q0(case):
    return book_survivors(case, solved_index(case, lambda lx, _: 1 - lx[1], case.number("q0")))


def cd_by_e0(case):
    return book_survivors(case, solved_index(case, lambda _, lived: sum(lived), case.number("e0")))


def survivors_in_family(prefix, case):
    family, e0 = prefix + case.family.replace("_", "-"), np.full(2, case.number("e0"))
    survival_terms = mortality.terms_from_family(family, e0, 1, 100, RULE)
    return case.of_sex(mortality.life_table(survival_terms, 1, False).lx)[case.age]


def un_by_e0(case):
    return survivors_in_family("un-", case)


def abridged_value(case, survival_terms):
    """mx or ex from a five-year table, whose first group its infant mortality splits."""
    table = mortality.LifeTable(*map(case.of_sex, mortality.life_table(survival_terms, 5, False)))
    if case.age >= 5:
        return getattr(table, case.quantity)[case.age // 5]
    u, v = case.of_sex(survival_terms)[:, mortality.INFANT - mortality.EXTRA_ENTRIES]
    infant_years, aged_one = 1 / (1 + v), (1 - u) / (1 + v)
    mx = [u + v, (aged_one - table.lx[1]) / (table.Lx[0] - infant_years)]
    ex = [table.ex[0], (table.ex[0] - infant_years) / aged_one]
    return {"mx": mx, "ex": ex}[case.quantity][case.age]


def un_table(case):
    def survival_terms(index):
        qx = -np.expm1(-model_tables.united_nations(case.family, np.array([index, index])))
        return mortality.terms_from_qx(qx, ABRIDGED[:-1], 5, 100, RULE)

    def miss(index):
        return case.of_sex(mortality.life_expectancy(survival_terms(index), 5)) - case.number("e0")

    return abridged_value(case, survival_terms(brentq(miss, -3, 0, xtol=1e-7)))


def life_table(case):
    mx, bounds = case.vector()
    mx = np.stack([mx, mx])
    if case.quantity == "ax":
        return case.of_sex(separation(mx, bounds, RULE))[list(bounds).index(case.age)]
    return abridged_value(case, mortality.terms_from_mx(mx, bounds, 5, bounds[-1], RULE))


def book_north():
    """Person-years (sex, single age), even within the book's groups."""
    lived = np.array([book_table("north", sex, z)[1] for sex, z in NORTH_LEVEL_13.items()])
    widths = np.diff(ABRIDGED)[: lived.shape[1]]
    return np.repeat(lived / widths, widths, axis=1)


def graduated_north():
    survival_terms = mortality.terms_from_family(
        "coale-demeny-north", book_north().sum(1), 1, 120, RULE
    )
    return mortality.person_years(survival_terms, 1)


def stable(case, lived=book_north):
    return case.of_sex(stable_population(lived(), case.number("r")))[: case.age].sum()


def stationary_sex_ratio(case, lived=book_north):
    female, male = np.add.reduceat(lived(), range(0, 86, 5), axis=1)[:, case.age // 5]
    return case.number("srb") * male / female


def beers_ordinary(case):
    return regroup(*case.vector(), 1, 80, "beers")[case.age]


def beers_under10(case):
    (first, *rest), bounds = case.vector()
    counts = np.array([case.number("age0"), first - case.number("age0"), *rest])
    return regroup(counts, np.insert(bounds, 1, 1), 1, 80, "beers")[case.age]


def smoothed(method):
    return lambda case: smooth_decades(regroup(*case.vector(), 5, 80), method)[case.age // 5]


def whipple(case):
    return quality.whipple(case.vector()[0])


def un_accuracy(case):
    scores = quality.age_sex_accuracy(np.stack([case.vector(sex)[0] for sex in SEXES]))
    if case.quantity == "age_ratio_score":
        return case.of_sex(scores)
    return scores.joint if case.quantity == "joint_score" else scores.sex_ratios


METHODS = {
    method.__name__: method
    for method in (
        *(cd_e0, cd_west_by_level, cd_west_by_q0, cd_by_e0, un_by_e0, un_table, life_table),
        *(stable, stationary_sex_ratio, beers_ordinary, beers_under10, whipple, un_accuracy),
    )
} | {
    f"smooth_{name}": smoothed(name.replace("_", "-"))
    for name in ("arriaga", "carrier_farrag", "karup_king_newton", "strong")
}


@pytest.mark.parametrize("group", sorted({row["group"] for row in VALUES}))
def test_published_values_are_met_at_their_tolerances(group):
    misses = []
    for row in (row for row in VALUES if row["group"] == group):
        error = METHODS[group](Case(row)) - float(row["expected"])
        if not abs(error) <= float(row["tolerance"]):
            misses.append(f"{','.join(row.values())}: off by {error:.3g}")
    assert not misses, "\n".join(misses)


@pytest.mark.parametrize(
    ("group", "method", "gap"),
    [
        ("cd_by_e0", lambda case: survivors_in_family("coale-demeny-", case), 0.0013),
        ("stable", lambda case: stable(case, graduated_north), 0.0003),
        ("stationary_sex_ratio", lambda case: stationary_sex_ratio(case, graduated_north), 0.003),
    ],
)
def test_graduated_coale_demeny_tables_stay_near_the_books(group, method, gap):
    """Projections use single ages, where the book has one separation factor for ages 10-74."""
    rows = [row for row in VALUES if row["group"] == group]
    assert max(abs(method(Case(row)) - float(row["expected"])) for row in rows) < gap
