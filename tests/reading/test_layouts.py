"""However a table is laid out and saved, it reads back the same, or is refused."""

import gzip
import random
import re

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import cohortcast
from cohortcast import InputError, Source
from cohortcast.reading import read_setting, tidy_table
from tests.reading.layouts import TRIALS, cells, read, read_as_advised, sample

SEXES = ("female", "male")
ONCE_MISREAD = [2600]


def test_a_random_layout_gives_its_table_or_a_refusal(tmp_path):
    refused = 0
    for seed in [*range(TRIALS), *ONCE_MISREAD]:
        known = sample(seed)
        try:
            reading = read_as_advised(tmp_path, known.data, known.setting, known.answers)
        except InputError:
            refused += 1
            continue
        keys = [key for key in known.keys if key in reading.table.column_names]
        expected = {}
        for cell, value in known.cells.items():
            place = tuple(cell[known.keys.index(key)] for key in keys)
            expected[place] = expected.get(place, 0) + value
        assert cells(reading.table) == pytest.approx(expected, rel=1e-9, abs=1e-6), seed
        # Unknown names beside "Total" in a header's last row may be any breakdown of it.
        if len(expected) < len(known.cells):
            assert {*known.keys} - {*keys} - {"year"} == {"region"}, seed
            assert "are not used" in reading.notes[-1], seed
        assert all(re.search("UTF-8|taken as regions", it) for it in reading.warnings), seed
    print(f"{refused} of {TRIALS} layouts were refused")
    assert refused < 0.03 * TRIALS


WIDE = pa.table({"Âge": ["0-59", "60+"], "Femmes": [5, 6], "Hommes": [7, 8], "Total": [12, 14]})
PEOPLE = {("female", 0): 5, ("female", 60): 6, ("male", 0): 7, ("male", 60): 8}


@pytest.mark.parametrize("write", [pa.parquet.write_table, pa.feather.write_feather])
def test_columnar_files_may_be_wide_too(write, tmp_path):
    write(WIDE, tmp_path / "table")
    assert cells(read(tmp_path, (tmp_path / "table").read_bytes()).table) == PEOPLE


def test_the_index_that_pandas_adds_is_no_value():
    table = pa.table({"year": [2020, 2030], "level": [2.1, 1.9], "__index_level_0__": [4, 9]})
    assert cells(tidy_table("fertility.tfr", table).table) == {(2020,): 2.1, (2030,): 1.9}


def test_a_folder_of_parquet_files_takes_keys_from_their_paths(tmp_path):
    table = pa.concat_tables(WIDE.append_column("region", [[it] * 2]) for it in ("01", "a b"))
    pa.parquet.write_to_dataset(table, tmp_path / "people", partition_cols=["region"])
    found = read_setting("base.population", [Source("people")], tmp_path).table
    assert cells(found) == {(r, *cell): n for r in ("01", "a b") for cell, n in PEOPLE.items()}


def test_totals_are_checked_and_unknown_ages_are_shared_out(tmp_path):
    text = "age,women,men\n0-14,30,10\n15+,70,30\nNot stated,10,0\nAll ages,110,45\n"
    reading = read(tmp_path, text)
    expected = {("female", 0): 33, ("female", 15): 77, ("male", 0): 10, ("male", 15): 30}
    assert cells(reading.table, ("sex", "age")) == pytest.approx(expected)
    assert "is 45 (sex=male), but the parts add up to 40" in reading.warnings[0]
    assert "10 people of unknown age" in reading.warnings[1]


def test_sections_for_each_sex_and_groups_that_became_dates(tmp_path):
    lines = "0-4,1\n05-Sep,2\nOct-14,3\n15+,4\n"
    table = read(tmp_path, f"Age,Population\nMales,\n{lines}Females,\n{lines}").table
    assert cells(table, ("sex", "age")) == {(s, 5 * i): i + 1 for s in SEXES for i in range(4)}


def test_periods_across_the_columns(tmp_path):
    table = read(tmp_path, "country,2010-2015,2015-2020\nZM,5.2,4.7\n", "fertility.tfr").table
    assert cells(table, ("year", "year_width")) == {(2010, 5): 5.2, (2015, 5): 4.7}


def test_a_matrix_of_moves(tmp_path):
    text = "origin,A,B\nA,-,5\nB,7,-\n"
    table = read(tmp_path, text, "migration.flows", columns={"people": ["A", "B"]}).table
    assert cells(table, ("origin", "destination")) == {("A", "B"): 5, ("B", "A"): 7}


def test_an_undefined_rate_is_missing_and_its_cell_is_named(tmp_path):
    (tmp_path / "mx.txt").write_text("Age Female Male\n0 0.1 0.1\n109 0.8 0.8\n110+ . 0.9\n")
    with pytest.raises(InputError, match='mx is missing at sex="female", age=110'):
        cohortcast.run({"start": 2000, "end": 2001, "mortality": {"mx": tmp_path / "mx.txt"}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Population in thousands\n\nage,female,male\n0,1,2\n5,1,2\n", "scale = 1000"),
        ("age,sex,population\n0,1,10\n0,2,10\n", "labels = { sex = "),
        ("age,sex,race,population\n0,f,a,1\n0,f,b,1\n0,m,a,1\n0,m,b,1\n", "race has"),
        ("age,female,male\n0,12,13\n5,1o,14\n", 'row 3 has "1o" under "female"'),
        ("age,female,male\n0,12,13\n5,about 9,14\n10,1,2\n", 'row 3 has "about 9"'),
        ("age,population\n0,1\n5,2\n", "no split by sex"),
        ("age group,f,m\n" + "".join(f"{n},5,5\n" for n in range(1, 19)), "numbered"),
        ("", "empty"),
    ],
)
def test_what_cannot_be_known_is_not_guessed(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_an_archive_past_the_limit_is_refused_unopened(tmp_path):
    packed = gzip.compress(random.Random(0).randbytes(2**21))
    with pytest.raises(InputError, match="limit"):
        read(tmp_path, packed[:-4] + (2**30 + 1).to_bytes(4, "little"))


def test_a_grand_total_with_blank_keys_is_checked_and_left_out(tmp_path):
    rows = "".join(f"{r},{s},{a},10\n" for r in "ab" for s in SEXES for a in (0, 60))
    reading = read(tmp_path, f"region,sex,age,population\n{rows}Total,,,81\n")
    assert len(reading.table) == 8
    assert "is 81, but the parts add up to 80" in reading.warnings[0]


def test_a_tree_keeps_a_lone_top_region_and_drops_a_note(tmp_path):
    text = "region,parent\nKings,New York\nRhode Island,\n\nSource: the census,\n"
    table = read(tmp_path, text, "regions.tree").table
    assert table["region"].to_pylist() == ["Kings", "Rhode Island"]
