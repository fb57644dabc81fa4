"""A Spectrum file's HIV inputs: from a made-up file, and from a real one beside its results."""

import io
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import cohortcast
from cohortcast.spectrum import import_spectrum
from cohortcast.spectrum.blocks import Blocks
from tests.client.projections import command
from tests.engine.cases import total
from tests.outside import outside

YEARS = np.arange(2000, 2011)
SINCE = YEARS - 2000.0
STAGES = np.arange(56.0).reshape(2, 28) / 1000


def yearly(*rows):
    return np.array([np.broadcast_to(row, len(YEARS)) for row in rows])


BLOCKS = {
    "ValidVers": [["6.43 Beta 11"]],
    "FirstYear": [[2000]],
    "FinalYear": [[2010]],
    "BigPop": yearly(*[1000] * 162),
    "SurvRate": yearly(*[0.99] * 164),
    "TFR": yearly(3),
    "ASFR": yearly(10, 20, 30, 20, 10, 6, 4),
    "SexBirthRatio": yearly(105),
    "MigrRate": yearly(0, 0),
    "MigrAgeDist": yearly(*[0] * 34),
    "IncidenceOptions": [[2]],
    "IncidenceByFit": yearly(9, 9, np.maximum(SINCE - 1, 0) / 4, 9, 9, 9),
    "HIVSexRatio": yearly(1 + SINCE / 10),
    # Counts that rise in a line, which Beers' formula splits into a line.
    "DistOfHIV": yearly(*np.tile(25 * np.arange(17) + 10, 2)),
    "AdultDistNewInfectionsCD4": np.tile([60, 20, 10, 5, 3, 1, 1], (2, 4)),
    "AdultAnnRateProgressLowerCD4": STAGES + 0.3,
    "AdultMortByCD4NoART": 2 * STAGES,
    "AdultMortByCD4WithART0to6": STAGES,
    "AdultMortByCD4WithART7to12": STAGES / 2,
    "AdultMortByCD4WithARTGt12": STAGES / 4,
    "MortalityRatesMultiplier": [[0.5]],
    "MortalityRates": yearly(1 + SINCE / 10, 2),
    "HAARTBySex": yearly(-1, *np.maximum(SINCE - 4, 0) * [[5], [8]]),
    "HAARTBySexPerNum": yearly(0, *[1 * (YEARS > 2008)] * 2),
    "AdultPatsAllocToFromOtherRegion": yearly(*[1 * (YEARS > 2004)] * 2),
    "AdultARTAdjFactor": yearly(2, 1),
    "CD4ThreshHoldAdults": yearly(np.where(YEARS < 2004, 200, 999)),
    "PercLostFollowup": yearly(SINCE),
    "NewARTPatAlloc": [[0.3, 0.7]],
}


def write(folder, **changes):
    lines = []
    for tag, rows in (BLOCKS | changes).items():
        body = [",,," + ",".join(map(str, row)) for row in ([] if rows is None else rows)]
        lines += [f"<{tag} MV2>", ",A description", *body, "<End>"] if body else []
    with zipfile.ZipFile(folder / "made-up.PJNZ", "w") as archive:
        archive.writestr("made-up.DP", "\r\n".join(lines))
    return folder / "made-up.PJNZ"


def test_each_block_becomes_its_setting(tmp_path):
    files = import_spectrum(write(tmp_path)).files
    settings = tomllib.loads(files["projection.toml"])

    def value(name, where):
        return pd.read_csv(io.StringIO(files[settings["hiv"][name]])).query(where)[name].tolist()

    assert (settings["reference_day"], settings["hiv"]["art_sickest_first"]) == ("12-31", 0.3)
    for name, where, expected in [
        ("incidence", "year == 2004", [0.01]),
        ("female_to_male", "year == 2004", [1.5]),
        ("age_pattern", "sex == 'male' and age < 80", range(15, 80)),
        ("initial_cd4", "age == 25 and cd4 == 350", [0.2, 0.2]),
        ("cd4_progression", "sex == 'female' and age == 15 and cd4 <= 50", [0.333, 0]),
        ("cd4_mortality", "sex == 'male' and age == 25 and cd4 == 350", [0.016]),
        ("art_mortality", "sex == 'male' and age == 25 and cd4 == 350", [0.004, 0.002, 0.001]),
        ("art_mortality_trend", "year == 2004", [1.5, 1.5, 2]),
        ("on_art", "year >= 2008", [42, 33]),
        ("art_coverage", "year <= 2009", [0.25, 0.4]),
        ("art_threshold", "2002 <= year <= 2003", [250, 999]),
        ("art_dropout", "year == 2004", [0.05]),
    ]:
        assert_allclose(value(name, where), expected, 1e-9, err_msg=name)


def test_the_imported_folder_runs_and_meets_the_files_numbers_on_art(tmp_path):
    ran = command("import", write(tmp_path, PopAdj=yearly(1)), tmp_path / "out")
    assert "Children with HIV" in ran.output
    assert "<PopAdj>" in ran.output
    on_art = total(cohortcast.run(tmp_path / "out"), "value", "derived", measure="on_art")
    assert_allclose(on_art[0, 4:9], [0, 21, 39, 57, 75], 1e-9)


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"ARTCoverageSelection": [[2]]}, "<ARTCoverageSelection>"),
        ({"EPPPopulationAges": [[1]]}, "<EPPPopulationAges>"),
        ({"IncidenceOptions": [[7]]}, "<IncidenceOptions>"),
        ({"AdultMortByCD4NoART": None}, "<AdultMortByCD4NoART>"),
        ({"HIVSexRatio": yearly("many")}, "<HIVSexRatio>"),
    ],
)
def test_hiv_that_cannot_be_followed_is_left_out_with_the_reason(tmp_path, changes, why):
    files, left_out = import_spectrum(write(tmp_path, **changes))
    assert "hiv" not in "".join([*files, files["projection.toml"]])
    assert "Everything on HIV" in left_out[0]
    assert why in left_out[0]


def test_a_real_files_infected_adults_are_spectrums(tmp_path):
    file = outside("data/real_files/spectrum_botswana.PJNZ")
    assert command("import", file, tmp_path).exit_code == 0
    ours = total(cohortcast.run(tmp_path), "value", "derived", measure="living_with_hiv")[0]
    with zipfile.ZipFile(file) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(".DP"))
        blocks = Blocks(archive.read(name).decode("utf-8-sig", "replace"))
    theirs = blocks.by_year("HIVBySingleAge", 2, 81)[..., 15:].sum(axis=(1, 2))
    print("1978-98, worst:", np.abs(ours[8:29] / theirs[8:29] - 1).max())
    assert_allclose(ours[8:29], theirs[8:29], 1e-4)
