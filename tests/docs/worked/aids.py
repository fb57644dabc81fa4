"""The examples of docs/aids.md."""

from cohortcast_kernel.hiv import curves
from tests.docs.worked.common import START, by_age, derived, run
from tests.tables import tidy


def left_after_a_year(chosen, **rates):
    """All are infected, and any are treated, in the first years."""
    incidence = {START: 0.1, START + 1: 0}
    result = run(
        years=4,
        hiv={"model": "stages", "incidence": incidence, **rates},
        output={"tables": ["hiv_stages"]},
    )
    people = result.to_pandas("hiv_stages").query(chosen).groupby("year").people.sum()
    return [people.iloc[-1] / people.iloc[-2]]


def a_year_untreated(dying, falling):
    stages = [500, 350, 250, 200, 100, 50, 0]
    return left_after_a_year(
        "cd4 == 500",
        cd4_mortality=tidy("cd4_mortality", dying, cd4=stages),
        cd4_progression=tidy("cd4_progression", falling, cd4=stages),
    )


def a_year_on_art(dying, dropout):
    coverage = {START: 0.5, START + 1: 0}
    return left_after_a_year(
        "months >= 0", art_coverage=coverage, art_mortality=dying, art_dropout=dropout
    )


def a_slow_course(years):
    return [curves.adult_progression("slow")[0, int(years)]]


def infected_infants(prevalence, ratio, transmission, prevention):
    hiv = {
        "prevalence": prevalence,
        "female_to_male": 1,
        "age_pattern": by_age(1, "age_pattern"),
        "fertility_ratio": ratio,
        "mother_to_child": transmission,
        "prevention": prevention,
    }
    result = run(fertility={"tfr": 2}, hiv=hiv)
    return *derived(result, "percent_births_infected"), curves.child_progression()[0, 5]
