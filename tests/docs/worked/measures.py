"""The examples of docs/measures.md."""

from tests.docs.worked.common import START, at, by_age, derived, first, run
from tests.tables import dense, tidy


def indicators(result, *names):
    return [first(result, "indicators", name) for name in names]


def daughters(younger, older, years_lived, sex_ratio):
    result = run(
        step=5,
        fertility={
            "asfr": tidy("asfr", [younger, older], age=[20, 25]),
            "sex_ratio_at_birth": sex_ratio,
        },
        mortality={"survival": by_age(at(0, years_lived / 5, 5, 1), "survival", 5)},
    )
    return indicators(result, "tfr", "nrr", "mean_age_of_childbearing")


def a_growing_town(opening, closing):
    result = run(opening / 34, step=5, migration={"net": (closing - opening) / 5})
    return indicators(result, "growth_rate", "doubling_time")


def the_middle_person(everyone, younger, within):
    people = at(10, younger, 5) + at(25, within, 5) + at(40, everyone - younger - within, 5)
    return indicators(run(people / 2, step=5), "median_age")


def schools(opening, closing, enrolment, per_teacher, attrition):
    levels = [{"name": "primary", "ages": [6, 11], "pupils_per_teacher": per_teacher}]
    result = run(
        at(8, opening / 2) + at(5, (closing - opening) / 2),
        education={"enrolment": enrolment, "levels": levels, "attrition": attrition},
    )
    return derived(result, "teachers", "new_teachers")


def homes(opening, closing, headship, vacancy, replacement):
    adults = tidy("headship", headship, age=[15])
    result = run(
        at(30, opening / 2) + at(14, (closing - opening) / 2),
        households={"headship": adults, "vacancy": vacancy, "replacement": replacement},
    )
    return derived(result, "dwellings", "new_dwellings")


def a_rising_rate(rate, years, change, target, horizon):
    trends = {
        "simple": {"change": change},
        "compound": {"change": change, "compound": True},
        "target": {"target": target, "target_year": START + int(horizon)},
    }
    rates = {name: {"rate": rate, "trend": trend} for name, trend in trends.items()}
    result = run(at(30, 500), years=int(years), rates=rates)
    return [dense(result["derived"], "value", "year", measure=name)[-1] / 1000 for name in trends]
