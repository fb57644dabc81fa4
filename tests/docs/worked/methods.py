"""The examples of docs/methods.md."""

from cohortcast_kernel import migration
from tests.docs.worked.common import OPEN_AGE, at, by_age, closing_women, first, run
from tests.tables import tidy


def migrant_mothers(women, survival, rate, migrants):
    settings = {
        "fertility": {"asfr": tidy("asfr", [0, rate, 0], age=[15, 20, 25])},
        "mortality": {"survival": by_age(survival, "survival", 5)},
        "migration": {"net": by_age(at(20, migrants / 5, 5), "net", 5)},
    }
    return [
        first(run(women, step=5, convention=convention, **settings), "totals", "births")
        for convention in ("un-2024", "un-2019")
    ]


def migrants_at_mid_year(cohort, survival, migrants):
    result = run(
        cohort,
        convention="spectrum-midyear",
        mortality={"survival": by_age(survival, "survival")},
        migration={"net": by_age(migrants, "net")},
    )
    return closing_women(result, 30), closing_women(result, 0)


def calendar_years(cohort, rate, migrants):
    rates = {"mortality": {"mx": by_age(rate, "mx")}, "migration": {"net": by_age(migrants, "net")}}
    return [closing_women(run(cohort, convention="rup", **rates), 30)]


def foreign_residents(cohort, arrivals, departures, dying, naturalised):
    result = run(
        convention="age-reached",
        base={"population": by_age(cohort, group=["foreign", "citizen"])},
        groups={"transitions": tidy("rate", naturalised, **{"from": ["foreign"]}, to=["citizen"])},
        mortality={"qx": by_age(dying, "qx")},
        migration={
            "arrivals": by_age(arrivals, "arrivals", group=["foreign", "citizen"]),
            "departures": departures,
        },
    )
    return [closing_women(result, 30, "group_population", group="foreign")]


def a_birth_rate(tfr, share):
    pattern = tidy("share", [1 - share, share], age=[20, 25])
    result = run(1000, fertility={"tfr": tfr, "pattern": pattern}, output={"tables": ["births"]})
    return [first(result, "births", "births", age=25) / 5000]


def young_movers(young, old):
    rates = migration.rogers_castro("fundamental", 1, OPEN_AGE)[0]
    return [rates[int(young)] / rates[int(old)]]


def five_years_of_a_rate(rate, survivors):
    return [closing_women(run(survivors, step=5, migration={"rate": rate}), 30)]
