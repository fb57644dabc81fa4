"""Two spellings are one region where nothing else can be meant. A slip never passes in silence."""

import random
import unicodedata

import numpy as np
import pyarrow as pa
import pytest

import cohortcast
from tests.tables import SEXES, country, tidy, tree

NAMES = ["Mé-Zóchi", "Qacha's Nek", "01001", "Upper Nile", "Łódź", "St. Kitts & Nevis"]
RESPELLINGS = [
    str,
    str.upper,
    str.lower,
    lambda name: unicodedata.normalize("NFD", name),
    lambda name: name.translate(str.maketrans("éóŁź", "eoLz")),
    lambda name: name.replace("'", "\u2019").replace("-", " ").replace("&", "and"),
    lambda name: name.replace(" ", "\u00a0 ").replace(".", ""),
    lambda name: name.lstrip("0"),
    lambda name: f"{int(name)}.0" if name.isdigit() else name,
]


def nation(spell=list):
    """Each region has rates of its own, which the nation's would stand in for."""
    parents = dict(zip(spell(NAMES), spell(["Côte Nord"] * len(NAMES)), strict=True))
    top = spell(["Côte Nord"])
    return country(
        NAMES,
        regions={
            "tree": tree(**{"Côte Nord": ""}, **parents),
            "control": tidy("population", 1.2e6, year=[2030], region=top),
        },
        fertility={"tfr": tidy("tfr", np.arange(1, 8), region=spell([*NAMES, "Côte Nord"]))},
        migration={
            "flows": tidy("people", 500, origin=spell(NAMES[:2]), destination=spell(NAMES[2:]))
        },
    )


@pytest.mark.parametrize("seed", range(20))
def test_respelling_the_names_in_any_table_changes_nothing(seed):
    chance = random.Random(seed)
    respelt = nation(lambda names: [chance.choice(RESPELLINGS)(name) for name in names])
    result = cohortcast.run(respelt)
    assert result["totals"].equals(cohortcast.run(nation())["totals"])
    assert not result.warnings
    assert any("spells regions otherwise" in note for note in cohortcast.check(respelt).notes)


def with_one_row_spelt(name):
    settings = country(["Lesotho", "Eswatini"])
    table = settings["base"]["population"]
    regions = [name, *table["region"].to_pylist()[1:]]
    return settings | {"base": {"population": table.set_column(0, "region", pa.array(regions))}}


def test_one_row_in_capitals_belongs_to_its_region():
    got, right = (cohortcast.run(with_one_row_spelt(name)) for name in ("LESOTHO", "Lesotho"))
    assert got["totals"].equals(right["totals"])


def regions_of(settings):
    return set(cohortcast.run(settings)["totals"]["region"].to_pylist())


@pytest.mark.parametrize(
    "parent_of",
    [
        {"São Paulo": "SAO PAULO", "Santos": "SAO PAULO"},
        {"01": "1", "02": "1"},
        {"Leon": "top", "León": "top"},
        {"1 11": "top", "11 1": "top"},
    ],
)
def test_regions_that_are_spelt_alike_stay_apart(parent_of):
    settings = country(list(parent_of), regions={"tree": tree(**parent_of)})
    assert regions_of(settings) == {*parent_of, *parent_of.values()}


@pytest.mark.parametrize("blank", ["NA", "NULL", "nan"])
def test_a_word_for_nothing_above_the_top_is_no_region(blank):
    settings = country(regions={"tree": tree(a="top", b="top", top=blank)})
    assert regions_of(settings) == {"a", "b", "top"}


def districts(**parent_of):
    leaves = ["Berea", "Leribe", "Maseru"]
    return country(leaves, regions={"tree": tree(**dict.fromkeys(leaves, "Lesotho") | parent_of)})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (with_one_row_spelt("Lesoto"), '"Lesotho" and "Lesoto"|"Lesoto" and "Lesotho"'),
        (
            districts() | {"fertility": {"tfr": tidy("tfr", 2, region=["Lesotho", "Masreu"])}},
            '"Masreu", which is no region, and none for "Maseru"',
        ),
        (districts(Lesotho="", Berea="Lesoto"), '"Lesoto", which has no row, beside "Lesotho"'),
        (
            country(["Leon", "León"], fertility={"tfr": tidy("tfr", 2, region=["LEON"])}),
            '"LEON", which may be "Leon" or "León"',
        ),
        (
            country(["Berea"], fertility={"tfr": tidy("tfr", [2, 3], region=["BEREA", "berea"])}),
            'both "BEREA" and "berea"',
        ),
        (
            country(["Botha-Bothe"], regions={"tree": tree(**{"Butha-Buthe": "Lesotho"})}),
            'Is "Botha-Bothe" the same as "Butha-Buthe"',
        ),
    ],
    ids=range(6),
)
def test_a_doubt_is_refused_with_both_spellings(settings, message):
    with pytest.raises(cohortcast.InputError, match=message):
        cohortcast.check(settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            districts() | {"fertility": {"tfr": tidy("tfr", 2, region=["Lesotho", "Maseru City"])}},
            '"Maseru City". It has only an ancestor\'s for "Berea", "Leribe", "Maseru"',
        ),
        (districts(Lesotho="", Berea="Basutoland"), 'no row for the parent "Basutoland"'),
        (districts(Berea="Lesoto"), 'both "Lesoto" and "Lesotho"'),
        (districts(Berea=""), 'no parent for "Berea"'),
        (districts(Berea="NA", Leribe="NA", Maseru="NA"), 'the parent "NA"'),
    ],
    ids=range(5),
)
def test_a_region_that_may_be_misplaced_is_warned_of(settings, message):
    (warning,) = cohortcast.check(settings).warnings
    assert message in warning


def test_rates_may_cover_more_regions_than_the_base():
    e0 = tidy("e0", 70, region=["Ward 11", "Ward 12", "Ward 13"], sex=SEXES)
    assert regions_of(country(["Ward 11"], mortality={"e0": e0})) == {"Ward 11"}
