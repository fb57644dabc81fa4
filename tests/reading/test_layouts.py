"""However a table is laid out and saved, it reads back the same; damage gives our own error."""

import gzip
import io
import itertools
import random

import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import cohortcast
from cohortcast import InputError, Source
from cohortcast.reading import read_setting, tidy_table

REGIONS, SEXES, AGES = ("01001", "Doña Ana"), ("female", "male"), range(0, 90, 5)
LANGUAGES = [
    ("Region", "Sex", "Age group", "Population", "Female", "Male", "Total", "{}-{}", "{}+"),
    (
        "Région",
        "Sexe",
        "Âge",
        "Effectif",
        "Femmes",
        "Hommes",
        "Ensemble",
        "{} à {} ans",
        "{} ans ou plus",
    ),
    (
        "Provincia",
        "Sexo",
        "Edad",
        "Población",
        "Mujeres",
        "Hombres",
        "Total",
        "De {} a {} años",
        "{} y más",
    ),
    (
        "Município",
        "Sexo",
        "Idade",
        "Pessoas",
        "Mulheres",
        "Homens",
        "Total",
        "{} a {} anos",
        "{} anos ou mais",
    ),
    (
        "Kreis",
        "Geschlecht",
        "Alter",
        "Einwohner",
        "weiblich",
        "männlich",
        "Insgesamt",
        "{}-{}",
        "{} Jahre und mehr",
    ),
]
LAYOUTS = ("long", "sexes across", "ages across", "cells across", "two-row header", "merged cells")


def census(seed):
    chance = random.Random(seed)
    # A few counts under 1,000 show that the point in 31.290 separates thousands.
    cells = itertools.product(REGIONS, SEXES, AGES)
    return {cell: chance.randrange(100, 90_000 if cell[2] < 85 else 900) for cell in cells}


def rows_of(people, layout, language):
    region, sex, age, value, female, male, total, closed, oldest = language
    word = {"female": female, "male": male}
    label = {a: oldest.format(a) if a == AGES[-1] else closed.format(a, a + 4) for a in AGES}
    if layout in ("long", "merged cells"):
        rows = [[r, word[s], label[a], n] for (r, s, a), n in people.items()]
        for index, row in enumerate(rows if layout == "merged cells" else ()):
            row[:2] = row[:2] if index % len(AGES) == 0 else ["", ""]
        return [[region, sex, age, value], *rows]
    if layout == "sexes across":
        pairs = {(r, a): [people[r, s, a] for s in SEXES] for r in REGIONS for a in AGES}
        return [
            [region, age, female, male, total],
            *([r, label[a], *n, sum(n)] for (r, a), n in pairs.items()),
        ]
    if layout == "ages across":
        lines = {(r, s): [people[r, s, a] for a in AGES] for r in REGIONS for s in SEXES}
        return [
            [region, sex, total, *label.values()],
            *([r, word[s], sum(n), *n] for (r, s), n in lines.items()),
        ]
    if layout == "cells across":
        names = [
            f"{s[0].upper()}_{a:02}" + ("plus" if a == AGES[-1] else f"_{a + 4:02}")
            for s in SEXES
            for a in AGES
        ]
        return [
            [region, *names],
            *([r, *(people[r, s, a] for s in SEXES for a in AGES)] for r in REGIONS),
        ]
    header = [["", REGIONS[0], "", REGIONS[1], ""], [age, female, male, female, male]]
    return [
        *header,
        *([label[a], *(people[r, s, a] for r in REGIONS for s in SEXES)] for a in AGES),
    ]


def saved(rows, chance):
    if chance.random() < 0.5:
        rows = [["Table 3. Census of population"], [], *rows, [], ["Source: the statistics office"]]
    if chance.random() < 0.15:
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file)
        return file.getvalue()
    separator, thousands = chance.choice(
        [(",", ""), (",", ","), (";", "."), (";", " "), ("\t", ""), ("|", "")]
    )

    def written(cell):
        text = f"{cell:,}".replace(",", thousands) if isinstance(cell, int) else cell
        return f'"{text}"' if separator in text else text

    text = chance.choice(["\n", "\r\n"]).join(separator.join(map(written, row)) for row in rows)
    data = text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(data) if chance.random() < 0.2 else data


def read(folder, data, setting="base.population", **choices):
    (folder / "file").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_setting(setting, [Source("file", **choices)], folder)


def cells(table, keys=("region", "sex", "age")):
    return {
        tuple(row[key] for key in keys): row[table.column_names[-1]] for row in table.to_pylist()
    }


@pytest.mark.parametrize("seed", range(90))
def test_any_layout_reads_back_the_same(seed, tmp_path):
    people = census(seed)
    rows = rows_of(people, LAYOUTS[seed % len(LAYOUTS)], LANGUAGES[seed % len(LANGUAGES)])
    reading = read(tmp_path, saved(rows, random.Random(seed)))
    assert cells(reading.table) == people
    assert not [warning for warning in reading.warnings if "encoding" not in warning]


@pytest.mark.parametrize("write", [pa.parquet.write_table, pa.feather.write_feather, None])
def test_columnar_tables_may_be_wide_too(write, tmp_path):
    header, *rows = rows_of(census(0), "sexes across", LANGUAGES[0])
    table = pa.table(dict(zip(header, zip(*rows, strict=True), strict=True)))
    if write:
        write(table, tmp_path / "table")
    reading = (
        read(tmp_path, (tmp_path / "table").read_bytes())
        if write
        else tidy_table("base.population", table)
    )
    assert cells(reading.table) == census(0)


def test_damage_gives_a_result_or_our_own_error(tmp_path):
    outcomes = set()
    for seed in range(600):
        chance = random.Random(seed)
        rows = rows_of(census(0), chance.choice(LAYOUTS), chance.choice(LANGUAGES))
        data = bytearray(saved(rows, chance))
        if data.startswith(b"PK") and seed % 10:
            continue
        for _ in range(chance.choice([1, 3, 20])):
            at = chance.randrange(len(data) + 1)
            data[at : at + chance.choice([0, 1, 1, 9, 400])] = chance.choice(
                [b"", b",", b'"', b"\n", b"7", b"-", b"\0", b"\xff"]
            )
        try:
            read(tmp_path, bytes(data))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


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
