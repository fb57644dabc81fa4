"""What was released keeps working, and what was stored keeps opening."""

import json
import shutil
from pathlib import Path

import pytest

import cohortcast
from tests.client.projections import command
from tests.release.surface import surface

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format-1"


def test_the_public_surface_only_grows_and_is_recorded():
    recorded, present = set((HERE / "surface.txt").read_text().splitlines()), surface()
    assert not recorded - present, "Users' programs rely on these. Put them back."
    assert not present - recorded, "If these are to be kept for good, add them to surface.txt."


def assert_holds(result, stored, tolerance):
    for name in stored:
        table = result[name]
        if name == "derived":  # It has a row for each measure, and later releases have more.
            known = set(stored[name]["measure"].to_pylist())
            table = table.filter([its in known for its in table["measure"].to_pylist()])
        for column, values in stored[name].to_pydict().items():
            expected = [
                pytest.approx(v, rel=tolerance, abs=1e-3) if isinstance(v, float) else v
                for v in values
            ]
            assert table[column].to_pylist() == expected, f"{name}.{column}"


@pytest.mark.parametrize("folder", [FORMAT_1, HERE / "release-1.1"], ids=lambda its: its.name)
def test_a_stored_projection_gives_its_stored_result(folder):
    assert_holds(cohortcast.run(folder), cohortcast.load(folder / "parquet"), 1e-4)


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_a_result_folder_of_format_1_opens_whole(kind, tmp_path):
    folder = shutil.copytree(FORMAT_1 / kind, tmp_path / kind)
    result = cohortcast.load(folder)
    assert {name: len(result[name]) for name in result} == result.rows
    assert result["totals"]["population"][0].as_py() == pytest.approx(12_000)
    assert_holds(result, cohortcast.load(FORMAT_1 / "parquet"), 1e-14)
    assert command("report", folder).exit_code == 0


def test_a_newer_result_folder_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(cohortcast.InputError, match=r"format 2.*Upgrade"):
        cohortcast.load(tmp_path)
