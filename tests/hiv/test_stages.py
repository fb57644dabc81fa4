"""HIV by CD4 stage, beside leapfrog-py and Spectrum, and on bad input."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cohortcast
from cohortcast import InputError
from tests.engine.cases import OFF, cells, total
from tests.hiv.stage_cases import CD4, StageCase
from tests.outside import ROOT, outside
from tests.tables import SEXES, assert_books_balance, country, dense, tidy, tree

EPIDEMIC = {"model": "stages", "incidence": {2020: 0.0005, 2025: 0.02}}
TREATED = EPIDEMIC | {"art_coverage": {2024: 0, 2028: 0.6}, "art_mortality": 0.001}
TREE = {"tree": tree(a="top", b="top")}


def derived(result, measure, **chosen):
    return total(result, "value", "derived", measure=measure, **chosen)


def on_art(people, year=2029):
    return tidy("on_art", [[0], [people]], year=[2024, year], sex=SEXES)


@pytest.mark.parametrize("midyear", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_cell_is_leapfrogs(seed, midyear):
    case = StageCase.random(seed)
    output = {"ages": "single", "tables": ["population", "hiv", "hiv_stages"]}
    result = cohortcast.run(case.settings(midyear) | {"output": output})
    states = result.to_pandas("hiv_stages").fillna({"months": -1})
    states = dense(states, "people", "region", "year", "sex", "months", "cd4")[..., ::-1]

    def by_cell(name):
        return dense(result["hiv"], name, "region", "year", "sex", "age")

    for region in range(2):
        theirs = {
            name: its.T[:, ::-1]
            for name, its in case.leapfrog(region, midyear)().items()
            if its.ndim > 2
        }
        pairs = {
            "people": (cells(result)[region], theirs["p_totpop"]),
            "infected": (by_cell("living_with_hiv")[region], theirs["p_hivpop"]),
            "infections": (by_cell("new_infections")[region, :-1], theirs["p_infections"][1:]),
            "deaths": (by_cell("aids_deaths")[region, :-1], theirs["p_hiv_deaths"][1:]),
            "on ART": (by_cell("on_art")[region, ..., 15:], theirs["h_artpop"].sum(axis=(3, 4))),
            "untreated": (states[region, :, :, 0], theirs["h_hivpop"].sum(axis=2)),
            "treated": (states[region, :, :, 1:], theirs["h_artpop"].sum(axis=2).swapaxes(2, 3)),
        }
        for name, (ours, expected) in pairs.items():
            assert expected.max() > 1
            assert_allclose(ours, expected, rtol=1e-10, atol=1e-11, err_msg=name)


def test_by_default_one_years_infected_die_as_the_published_rates_say():
    rates = pd.read_csv(ROOT / "kernel/cohortcast_kernel/constants/cd4_untreated.csv")
    rates = rates[rates.age == 45]
    onward, dying = -np.expm1(-rates.cd4_progression.to_numpy() / 10), rates.cd4_mortality / 10
    tenth = np.diag(onward[:-1], 1) + np.diag(1 - onward - dying)
    alive = [(rates.initial_cd4 @ np.linalg.matrix_power(tenth, n)).sum() for n in range(100)]
    hiv = {
        "model": "stages",
        "incidence": {2020: 0.001, 2021: 0},
        "age_pattern": tidy("age_pattern", [0, 1, 0], age=[15, 45, 50]),
        "mother_to_child": 0,
    }
    immortal = tidy("survival", 1 - 1e-12, sex=SEXES, age=range(81))
    result = cohortcast.run(country("a", hiv=hiv, mortality={"survival": immortal}))
    living = derived(result, "living_with_hiv")[0, 1:] / derived(result, "new_infections")[0, 0]
    assert_allclose(living, np.reshape(alive, (10, 10)).mean(axis=1), 1e-9)


def test_botswana_is_near_spectrums_own_run():
    folder = outside("data/botswana_art")
    names = [
        "incidence",
        "female_to_male",
        "age_pattern",
        "on_art",
        "art_coverage",
        "art_threshold",
    ]
    names += ["art_dropout", "art_mortality", "art_mortality_trend"]
    result = cohortcast.run(
        {
            "start": 1970,
            "end": 2030,
            "open_age": 80,
            "convention": "spectrum-midyear",
            "base": {"population": folder / "base.csv"},
            "fertility": {
                "asfr": folder / "fertility.csv",
                "sex_ratio_at_birth": folder / "sex_ratio_at_birth.csv",
            },
            "mortality": {"survival": folder / "survival.parquet"},
            "migration": {"net": folder / "migrants.parquet"},
            "hiv": {name: pd.read_csv(folder / f"{name}.csv") for name in names}
            | {"model": "stages", "mother_to_child": 0},
        }
    )
    saved = pd.read_csv(folder / "spectrum.csv").drop(columns="sex").groupby("year").sum()
    saved = saved.join(pd.read_csv(folder / "spectrum_orphans.csv", index_col="year"))
    ratios = (
        result.to_pandas("derived").pivot(index="year", columns="measure", values="value") / saved
    )
    for measure, first, last, low, high in [
        *(
            (name, 1980, 2003, 1 - 2e-4, 1 + 2e-4)
            for name in ("living_with_hiv", "new_infections", "aids_deaths")
        ),
        ("aids_deaths", 2004, 2029, 0.92, 1.11),
        ("living_with_hiv", 2004, 2030, 0.995, 1.005),
        ("on_art", 2004, 2030, 0.95, 1.06),
        ("maternal_aids_orphans", 2000, 2030, 0.88, 1.17),
        ("paternal_aids_orphans", 2000, 2018, 0.88, 1.17),
    ]:
        ratio = ratios[measure].loc[first:last]
        print(f"{measure}, {first}-{last}: {ratio.min():.5f} to {ratio.max():.5f}")
        assert ratio.between(low, high).all()
    print(ratios.filter(like="orphans").loc[1985::5].round(2))
    assert_books_balance(result)


def test_no_incidence_gives_the_plain_projection():
    result = cohortcast.run(country(hiv=EPIDEMIC | {"incidence": 0}))
    assert_allclose(cells(result), cells(cohortcast.run(country())), 1e-14)


@pytest.mark.parametrize(
    "more",
    [
        {"migration": {"net": 300, "timing": "even"}},
        {"migration": {"flows": tidy("rate", 0.05, origin="a", destination="b")}},
        {"regions": TREE | {"control": "parent"}},
        {"convention": "rup"},
        {"open_age": 50},
    ],
    ids=["even", "moves", "control", "rup", "50+"],
)
def test_the_books_balance_and_the_tables_agree(more):
    tables = ["totals", "population", "hiv", "hiv_stages", "derived"]
    settings = country(
        hiv=TREATED | {"mother_to_child": 0}, regions=TREE, output={"tables": tables}
    )
    result = cohortcast.run(settings | more)
    assert_books_balance(result)
    stages = result.to_pandas("hiv_stages")
    for measure, rows in [("living_with_hiv", stages), ("on_art", stages.dropna(subset="months"))]:
        sums = rows.groupby(["region", "year"]).people.sum().reset_index()
        assert_allclose(dense(sums, "people", "region", "year"), derived(result, measure), 1e-9)
    assert result["hiv"]["aids_cases"].null_count == len(result["hiv"])


def test_counts_on_art_are_met_on_31_december():
    hiv = TREATED | {"art_coverage": None, "on_art": on_art(500), "art_dropout": 0.1}
    result = cohortcast.run(country("a", hiv=hiv, reference_day="12-31"))
    assert_allclose(derived(result, "on_art")[0, 4:], [0, 200, 400, 600, 800, 1000, 1000], 1e-9)
    assert not result.warnings


def test_more_on_art_than_are_eligible_is_capped_with_a_warning():
    result = cohortcast.run(
        country("a", hiv=TREATED | {"art_coverage": None, "on_art": on_art(1e6)})
    )
    assert (derived(result, "on_art") <= derived(result, "living_with_hiv")).all()
    assert any("hiv.on_art" in text and "eligible" in text for text in result.warnings)


def test_a_start_after_the_epidemic_began_gets_a_warning():
    for incidence in (0.01, {2010: 0.0001, 2030: 0.0001}):
        result = cohortcast.run(country("a", hiv=EPIDEMIC | {"incidence": incidence}))
        assert any("nobody is infected at start" in text for text in result.warnings)


def test_wider_treatment_averts_deaths_and_orphans_in_the_draws_too():
    plans = {"none": {"hiv": {"art_coverage": 0}}, "wide": {"hiv": {"art_coverage": 0.9}}}
    uncertainty = OFF | {"draws": 2, "measures": ["aids_deaths", "maternal_aids_orphans"]}
    result = cohortcast.run(country("a", hiv=TREATED, scenarios=plans, uncertainty=uncertainty))
    for measure in ("cumulative_aids_deaths", "maternal_aids_orphans", "paternal_aids_orphans"):
        none, main, wide = (
            derived(result, measure, scenario=its)[0, -1] for its in ("none", "main", "wide")
        )
        assert none > main > wide > 0
    for measure in uncertainty["measures"]:
        drawn = total(result, "mean", "intervals", measure=measure, scenario="wide")
        assert_allclose(drawn, derived(result, measure, scenario="wide"), 1e-4)


def test_a_scenario_may_give_shares_where_main_gives_counts():
    counts = TREATED | {"art_coverage": None, "on_art": on_art(100, 2026)}
    plan = {"art_coverage": {2030: 0.9}}
    result = cohortcast.run(country("a", hiv=counts, scenarios={"plan": {"hiv": plan}}))
    alone = cohortcast.run(country("a", hiv=counts | plan))
    assert_allclose(derived(result, "on_art", scenario="plan"), derived(alone, "on_art"), 1e-12)


@pytest.mark.parametrize(
    ("hiv", "said"),
    [
        ({"incidence": None}, "hiv.incidence is missing"),
        ({"incidence": 0.9}, "divide by 100"),
        ({"prevalence": 0.1}, "hiv.prevalence cannot"),
        ({"first_year": 1990}, "hiv.first_year cannot"),
        ({"progression": "fast"}, "hiv.progression cannot"),
        ({"art_survival": 0.9}, "hiv.art_survival cannot"),
        ({"patterns_of": "prevalence"}, "hiv.patterns_of"),
        ({"model": "stage"}, "stages"),
        ({"model": "durations"}, "hiv.art_mortality"),
        ({"art_mortality": None}, "hiv.art_mortality is missing"),
        ({"art_mortality": 9}, "hiv.art_mortality"),
        ({"art_mortality": tidy("rate", 0.1, months=[0, 6])}, "no rows.*months=12"),
        ({"art_dropout": 1}, "hiv.art_dropout"),
        ({"art_sickest_first": 2}, "hiv.art_sickest_first"),
        ({"on_art": on_art(10)}, "both given for .2024"),
        ({"art_coverage": None, "on_art": {2025: 10}}, "no sex column"),
        ({"art_coverage": None, "on_art": on_art(10)}, "share one count"),
        ({"initial_cd4": tidy("share", 0.1, cd4=CD4)}, "hiv.initial_cd4 sums to 0.7"),
        ({"initial_cd4": tidy("share", 0.5, cd4=[500, 300])}, "cd4=300"),
        ({"cd4_mortality": tidy("rate", 9.9, cd4=CD4)}, "hiv.cd4_mortality"),
        ({"age_pattern": tidy("rate", [0, 1], age=[15, 50])}, "hiv.age_pattern is 0"),
        ({"father_older_by": 60}, "hiv.father_older_by"),
    ],
)
def test_bad_input_is_refused_by_name(hiv, said):
    with pytest.raises(InputError, match=said):
        cohortcast.run(country(hiv=TREATED | hiv))
