import contextlib
import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

import cohortcast
from cohortcast import InputError
from cohortcast.report import write_report
from cohortcast.storage.folder import ResultFolder
from tests.client.projections import (
    AWKWARD_NAMES,
    contents,
    made_up_result,
    settings,
    write_projection,
)


@pytest.fixture
def stored(tmp_path):
    made_up_result().save(tmp_path, report=False)
    return tmp_path


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_stored_tables_read_back_to_the_last_bit(tmp_path, format):
    result = made_up_result(AWKWARD_NAMES)
    result.save(tmp_path, format=format, report=False)
    loaded = cohortcast.load(tmp_path)
    assert loaded.tables == result.tables
    for name in result:
        assert loaded[name].equals(result[name])


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_text_in_a_csv_file_starts_like_a_formula(tmp_path, separator):
    made_up_result(["=1+1", "+1", "-A1", "@x", "\t=1"]).save(tmp_path, report=False)
    with (tmp_path / "totals.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_scan_gives_only_the_regions_and_columns_asked_for(stored):
    part = cohortcast.load(stored).scan("totals", regions=["South"], columns=["year", "births"])
    whole = made_up_result()["totals"].to_pylist()
    assert part.to_pylist() == [
        {"year": row["year"], "births": row["births"]} for row in whole if row["region"] == "South"
    ]


def test_a_new_run_removes_our_stale_files_and_keeps_all_others(stored):
    (stored / "notes.txt").write_text("mine")
    (stored / "draws.csv").write_text("mine too")
    (stored / "labour.csv").write_text("edited, so now mine")
    made_up_result(tables=["totals"]).save(stored, format="parquet", report=False)
    kept = {"notes.txt", "draws.csv", "labour.csv"}
    assert set(contents(stored)) == kept | {"totals.parquet", "run.json"}


@pytest.mark.parametrize("name", ["population.csv", "run.json"])
def test_a_file_that_we_did_not_write_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=name):
        made_up_result().save(tmp_path, report=False)
    assert contents(tmp_path) == {name: b"mine"}


def test_a_result_that_was_edited_is_never_replaced(stored):
    (stored / "totals.csv").write_text("edited")
    before = contents(stored)
    with pytest.raises(InputError, match="changed since"):
        made_up_result(seed=1).save(stored, report=False)
    assert contents(stored) == before


def test_an_unfinished_run_changes_nothing(stored):
    before = contents(stored)
    for out in (stored, stored / "new" / "deeper"):
        with ResultFolder(out, "csv", None) as folder:
            folder.write("totals", made_up_result(seed=1)["totals"].to_batches()[0])
    assert contents(stored) == before


def test_a_file_that_cannot_be_moved_leaves_the_earlier_result_whole(stored, monkeypatch):
    before, rename = contents(stored), Path.rename

    def rename_unless_open(path, target):
        if path == stored / "labour.csv":
            raise PermissionError("open in another program")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", rename_unless_open)
    with pytest.raises(PermissionError):
        made_up_result(seed=1).save(stored, report=False)
    assert contents(stored) == before


def test_what_a_killed_run_left_is_cleared_by_the_next(stored):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        left = stored / f".cohortcast-partial-{ended.pid}-abc"
    left.mkdir()
    made_up_result().save(stored, report=False)
    assert not left.exists()


def test_a_table_cut_short_is_an_error(stored):
    lines = (stored / "totals.csv").read_text().splitlines(keepends=True)
    (stored / "totals.csv").write_text("".join(lines[:-2]))
    with pytest.raises(InputError, match="has 10 rows of totals, but the run wrote 12"):
        cohortcast.load(stored)["totals"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "has format 2.*Upgrade cohortcast"),
        ({"files": {"../other.csv": {}}}, "damaged"),
        ({"tables": None}, "damaged"),
    ],
)
def test_a_record_that_cannot_be_trusted_is_refused(stored, change, message):
    record = json.loads((stored / "run.json").read_text())
    (stored / "run.json").write_text(json.dumps(record | change))
    with pytest.raises(InputError, match=message):
        cohortcast.load(stored)


def test_a_missing_table_suggests_the_near_one():
    with pytest.raises(KeyError, match='Did you mean "totals"'):
        made_up_result()["total"]


@contextlib.contextmanager
def begun(folder, report=None):
    """A run that has started to write its table totals."""
    with ResultFolder(folder, "csv", report) as out:
        out.write("totals", made_up_result(seed=1)["totals"].to_batches()[0])
        yield out


def test_of_two_runs_into_one_folder_the_later_to_finish_is_left_whole(tmp_path):
    with begun(tmp_path) as slow:
        made_up_result().save(tmp_path)
        slow.finish(made_up_result().record)
    assert set(contents(tmp_path)) == {"totals.csv", "run.json"}
    assert cohortcast.load(tmp_path)["totals"].equals(made_up_result(seed=1)["totals"])
    made_up_result().save(tmp_path)


def test_a_file_saved_during_a_run_is_not_replaced(tmp_path):
    with begun(tmp_path, write_report) as run:
        (tmp_path / "report.html").write_text("mine")
        with pytest.raises(InputError, match=r"report\.html is in the way"):
            run.finish(made_up_result().record)
    assert contents(tmp_path) == {"report.html": b"mine"}


def test_an_edited_table_is_read_with_a_warning_and_so_is_a_base_made_of_it(tmp_path):
    cohortcast.run(settings()).save(tmp_path, report=False)
    path = tmp_path / "population.csv"
    path.write_text(path.read_text().replace(",female,0,", ",female,0,1"))
    with pytest.warns(UserWarning, match=r"population\.csv .* has been changed"):
        cohortcast.load(tmp_path)["population"]
    onward = cohortcast.run(settings(start=2030, end=2031, base={"population": tmp_path}))
    assert any("population.csv" in warning for warning in onward.warnings)


def test_a_path_typed_in_full_is_kept_by_its_last_part_only(tmp_path):
    source = write_projection(tmp_path / "private") / "people.csv"
    cohortcast.run(settings(base={"population": source})).save(tmp_path / "out")
    assert cohortcast.load(tmp_path / "out").settings["base"]["population"] == "people.csv"
    assert not any(str(tmp_path).encode() in its for its in contents(tmp_path / "out").values())
