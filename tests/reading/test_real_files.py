"""Files as statistics offices publish them, against totals that were worked out independently."""

import csv

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pytest

import cohortcast
from cohortcast import InputError, Source
from cohortcast.reading import read_setting
from cohortcast.spectrum import import_spectrum
from tests.outside import outside

DISTRICTS = {"Code": {"matches": "(E0[6-9]|W06|S12|N09).*"}}
COUNTRIES = {"year": 2020, "country_code": {"max": 899}}
CHOICES = {
    "codps_afg_admpop_adm1_2021.csv": [{}],
    "census_cc-est2019-agesex-35.csv": [{"where": {"YEAR": 12}}],
    "census_cc-est2019-alldata-06_first5.csv": [
        {"where": {"YEAR": 12}, "columns": {"region": ["STATE", "COUNTY"]}}
    ],
    "wpp2019_popF.txt": [{"where": COUNTRIES, "scale": 1000, "set": {"sex": "female"}}],
    "wpp2019_popM.txt": [{"where": COUNTRIES, "scale": 1000, "set": {"sex": "male"}}],
    "eurostat_demo_r_pjangrp3_AL_AT_BE.tsv": [
        {"where": {"year": 2021, "geo": {"matches": ".{5}"}}}
    ],
    "hmd_ontario_Population.txt": [{"where": {"Year": 2020}}],
    "ons_mye22final_MYE2.xlsx": [
        {"sheet": f"MYE2 - {sex}", "where": DISTRICTS} for sex in ("Females", "Males")
    ],
    "destatis_12411-0013.csv": [{"where": {"year": 2021}}],
}


def read(name, *choices, setting="base.population"):
    sources = [Source(name, **its) for its in choices or [{}]]
    return read_setting(setting, sources, outside("data/real_files"))


@pytest.mark.parametrize("name", CHOICES)
def test_a_published_file_gives_its_totals(name):
    with outside("data/real_files/expected.csv").open(encoding="utf-8") as file:
        expected = next(row for row in csv.DictReader(file) if row["file"] == name)
    table = read(name, *CHOICES[name]).table
    for sex in ("female", "male"):
        found = pc.sum(table.filter(pc.field("sex") == sex)["population"]).as_py() or 0
        assert found == pytest.approx(float(expected[f"total_{sex}"] or 0), abs=0.51)
    assert len(set(table["age"].to_pylist())) >= 17
    regions = set(table["region"].to_pylist()) if "region" in table.column_names else {"total"}
    assert len(regions) == int(expected["regions"])
    if not name.startswith("wpp"):
        rates = {"fertility": {"tfr": 2}, "mortality": {"e0": 70}, "output": {"tables": ["totals"]}}
        result = cohortcast.run(
            {"start": 2020, "end": 2021, "base": {"population": table}, **rates}
        )
        at_start = result["totals"].filter(pc.field("year") == 2020)["population"]
        assert pc.sum(at_start).as_py() == pytest.approx(pc.sum(table["population"]).as_py())


@pytest.mark.parametrize(
    ("name", "choices", "message"),
    [
        ("codps_cod_admpop_adm1_2020.csv", {}, "too coarse.*F_adulte"),
        ("statcan_1710000501-eng.csv", {"where": {"year": 2025}}, "no split by sex"),
        (
            "WPP2015_POP_F15_1_ANNUAL_POPULATION_BY_AGE_BOTH_SEXES.XLS",
            {"sheet": "ESTIMATES", "scale": 1000, "where": {"year": 2015}},
            "no split by sex",
        ),
        (
            "WPP2015_POP_F15_1_ANNUAL_POPULATION_BY_AGE_BOTH_SEXES.XLS",
            {"sheet": "ESTIMATES", "where": {"year": 2015}},
            "scale = 1000",
        ),
        ("census_cc-est2019-agesex-35.csv", {}, "2019.*none is start"),
        ("hmd_ontario_Population.txt", {}, "(?s)none is start.*where = { year = "),
        ("ons_mye22final_MYE2.xlsx", {}, "MYE2 - Females"),
        ("ons_mye22final_MYE2.xlsx", {"sheet": "MYE2 - Males"}, "several levels"),
        ("eurostat_demo_r_pjangrp3_AL_AT_BE.tsv", {"where": {"year": 2021}}, "several levels"),
        ("wpp2019_popF.txt", {"where": {"year": 2020}, "set": {"sex": "female"}}, "scale = 1000"),
        ("spectrum_botswana.PJNZ", {}, "cohortcast import"),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(name, choices, message):
    with pytest.raises(InputError, match=message):
        read(name, choices)


def test_published_rates():
    choices = {"sheet": "ESTIMATES", "scale": 0.001, "where": {"Period": "2010-2015"}}
    asfr = read(
        "WPP2015_FERT_F07_AGE_SPECIFIC_FERTILITY.XLS", choices, setting="fertility.asfr"
    ).table
    assert 5 * pc.sum(asfr["asfr"]).as_py() == pytest.approx(5.450, abs=5e-4)
    assert set(asfr["year_width"].to_pylist()) == {5}
    mx = read("hmd_ontario_Mx_1x1.txt", {"where": {"Year": 2019}}, setting="mortality.mx").table
    assert len(mx) == 222
    assert mx.filter(pc.field("age") == 0)["mx"].to_pylist() == [0.004257, 0.00487]


def test_an_imported_spectrum_file_gives_spectrums_own_result(tmp_path):
    for name, text in import_spectrum(
        outside("data/real_files/spectrum_botswana.PJNZ")
    ).files.items():
        (tmp_path / name).write_text(text)
    with (tmp_path / "projection.toml").open("a") as file:
        file.write('\n[output]\nages = "single"\n')
    ours = cohortcast.run(tmp_path)["population"].to_pandas().astype({"sex": str})
    theirs = pa.csv.read_csv(
        outside("data/botswana/spectrum_no_migration_1971_1975.csv")
    ).to_pandas()
    both = ours.merge(theirs, on=["year", "sex", "age"])
    assert len(both) == len(theirs) > 800
    assert both.population_x.to_numpy() == pytest.approx(both.population_y.to_numpy(), rel=1e-5)
