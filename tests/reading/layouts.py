"""Writes a known table as an office might have."""

import gzip
import io
import itertools
import os
import random
import tomllib
from dataclasses import dataclass

import openpyxl

from cohortcast import InputError, Source
from cohortcast.reading import Surroundings, read_setting

START = 2020
# How many random inputs a test tries. A release is tried on 100,000.
TRIALS = int(os.environ.get("COHORTCAST_TRIALS", "300"))

# Region, year, sex, age, people; female, male, total; a group, the oldest; a title, thousands.
LANGUAGES = [
    language.split("|")
    for language in (
        "Region|Year|Sex|Age group|Population|Female|Male|Total|{}-{}|{}+|Census|in thousands",
        "District|Time|Gender|Age|Value|Women|Men|All|{} to {} years|{} and over|Table 3|x 1000",
        "geo|period|sex|age|count|F|M|TOTAL|Y{}-{}|Y_GE{}|Residents|('000)",
        "Région|Année|Sexe|Âge|Effectif|Femmes|Hommes|Ensemble|{} à {} ans|{} ans ou plus|"
        "Recensement|en milliers",
        "Provincia|Año|Sexo|Edad|Población|Mujeres|Hombres|Total|De {} a {} años|{} y más|"
        "Cuadro 1|en miles",
        "Município|Ano|Sexo|Idade|Pessoas|Mulheres|Homens|Total|{} a {} anos|{} anos ou mais|"
        "Tabela 2|em milhares",
        "Kreis|Jahr|Geschlecht|Alter|Einwohner|weiblich|männlich|Insgesamt|{}\u2013{}|"
        "{} Jahre und mehr|Zensus|in Tsd.",
    )
]
REGIONS = [("01001", "01003", "02010"), ("Doña Ana", "Saint-Rémy", "Upper Nile"), ("A", "B", "C")]
NOTES = [
    "Source: the statistics office",
    "1) Provisional.",
    "Note: 2020 is a census year, 95% seen",
]
KEYS = ("region", "year", "sex", "age")
SETTINGS = {"base.population": 5, "base.earlier": 1, "migration.net": 2, "mortality.mx": 2}
TOTAL = None


@dataclass
class Sample:
    setting: str
    keys: list[str]
    cells: dict[tuple, float]
    data: bytes
    answers: dict[str, object]


def sample(seed, workbooks=0.005):
    chance = random.Random(seed)
    (setting,) = chance.choices([*SETTINGS], [*SETTINGS.values()])
    width = chance.choice([5, 5, 10])
    labels = {
        "region": chance.choice(REGIONS)[: chance.choice([0, 2, 3])],
        "year": (2010, 2015, START)[chance.choice([0, 1] if "earlier" in setting else [1, 2, 3]) :],
        "sex": ("female", "male"),
        "age": range(0, chance.choice([81, 91]), width),
    }
    labels = {key: list(its) for key, its in labels.items() if its}
    is_rate, in_thousands = "mx" in setting, "mx" not in setting and chance.random() < 0.15
    size, unit = chance.choice([900, 9000, 90_000, 3_000_000]), 100 if in_thousands else 1
    cells = {
        cell: chance.randrange(1, 10**5) / 10**5
        if is_rate
        else unit * chance.randrange(-size if "net" in setting else size // 100, size)
        for cell in itertools.product(*labels.values())
    }
    words = chance.choice(LANGUAGES)
    rows = _rows(cells, labels, words, width, is_rate, chance)
    above = [[words[10]], []][: chance.randrange(3)]
    below = [[]] * chance.randrange(2) + [[it] for it in NOTES if chance.random() < 0.25]
    if in_thousands:
        rows = [[c if isinstance(c, str) else c / 1000 for c in row] for row in rows]
        chance.choice([above, below]).insert(0, [f"{words[4]} {words[11]}"])
    marks = chance.choice([("", "."), (",", "."), (" ", ","), (".", ","), ("", ",")])
    data = _saved([*above, *rows, *below], marks, chance, workbooks)
    if setting == "base.population" and "year" in labels:
        cells = {cell: value for cell, value in cells.items() if START in cell}
    answers = {"decimal": marks[1], "scale": 1000 if in_thousands else 1}
    if "region" in labels and labels["region"][0] in rows[0]:
        answers["value"] = labels["region"]
    return Sample(setting, [*labels], cells, data, answers)


def _rows(cells, labels, words, width, is_rate, chance):
    names, last = dict(zip(KEYS, words, strict=False)), labels["age"][-1]
    shown = {key: list(its) for key, its in labels.items()}
    for key in ("region", "sex", "age"):
        if key in shown and not is_rate and chance.random() < 0.4:
            shown[key].insert(chance.choice([0, 99]), TOTAL)
    if not is_rate and chance.random() < 0.15:
        shown["age"].insert(chance.choice([0, 3, 99]), range(20, 60))
    is_bare = chance.random() < 0.15 and range(20, 60) not in shown["age"]

    def text(key, label):
        if label is TOTAL or key != "age":
            return {TOTAL: words[7], "female": words[5], "male": words[6]}.get(label, str(label))
        if isinstance(label, range):
            return words[8].format(20, 59)
        form = "{}" if is_bare else words[9 if label == last else 8]
        return form.format(label, label + width - 1)

    def value(place):
        parts = (
            [it for it in its if place[key] is TOTAL or it in place[key]]
            if place[key] is TOTAL or isinstance(place[key], range)
            else [place[key]]
            for key, its in labels.items()
        )
        return sum(cells[cell] for cell in itertools.product(*parts))

    keys = chance.sample([*labels], len(labels))
    across = keys[: chance.choice([0, 0, 1, 1, 1, 2, 2])][: len(keys) - 1]
    across.sort(key=lambda key: key != "region" or chance.random() < 0.1)
    down = keys[len(across) :]
    section = down.pop(0) if down[0] == "sex" and down[1:] and chance.random() < 0.4 else None
    columns = list(itertools.product(*(shown[key] for key in across)))
    header = [[text(key, its[n]) for its in columns] for n, key in enumerate(across)]
    if len(across) == 2 and "region" not in across and chance.random() < 0.4:
        header = [list(map(chance.choice([" ", "_"]).join, zip(*header, strict=True)))]
    elif len(across) == 2 and chance.random() < 0.5:
        header[0] = _merged(header[0])
    header = header or [["mx" if is_rate else words[4]]]
    header = [[*(names[k] if row is header[-1] else "" for k in down), *row] for row in header]
    rows, repeats_header, merges = [*header], chance.random() < 0.5, chance.random() < 0.25
    for number, part in enumerate(shown[section] if section else [None]):
        body = []
        for line in itertools.product(*(shown[key] for key in down)):
            place = dict(zip(down, line, strict=True)) | ({section: part} if section else {})
            figures = [value(place | dict(zip(across, its, strict=True))) for its in columns]
            body.append([*(text(key, place[key]) for key in down), *figures])
        if merges and down[1:]:
            firsts = _merged([row[0] for row in body])
            body = [[first, *row[1:]] for first, row in zip(firsts, body, strict=True)]
        if section and repeats_header:
            rows = [*(rows if number else []), [], [text(section, part)], *header]
        elif section:
            rows.append([text(section, part)])
        rows += body
    return rows


def _merged(texts):
    return [text * (text != before) for before, text in itertools.pairwise([None, *texts])]


def _saved(rows, marks, chance, workbooks):
    if chance.random() < workbooks:
        book, file = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(file)
        return file.getvalue()
    separator = chance.choice(",,;;\t|")
    thousands, decimal = marks
    quotes_all, width = chance.random() < 0.1, chance.choice([0, max(map(len, rows))])

    def written(cell):
        if not isinstance(cell, str):
            figure = f"{cell:,.5f}".rstrip("0").rstrip(".")
            cell = figure.translate({ord(","): thousands, ord("."): decimal})
        return f'"{cell}"' if separator in cell or quotes_all else cell

    lines = (separator.join(map(written, row + [""] * (width - len(row)))) for row in rows)
    text = chance.choice(["\n", "\r\n"]).join(lines) + "\n" * chance.randrange(3)
    data = text.encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(data, mtime=0) if chance.random() < 0.1 else data


def read(folder, data, setting="base.population", around=None, name="file", **choices):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    around = around or Surroundings(START, end=START + 1)
    return read_setting(setting, [Source(name, **choices)], folder, around)


def read_as_advised(folder, data, setting, answers, **choices):
    """Paste the line that a refusal offers, as a user would, with true answers for its blanks."""
    try:
        return read(folder, data, setting, **choices)
    except InputError as error:
        line = str(error).partition("\n")[2]
        for name, answer in answers.items():
            line = line.replace(f"{name} = ...", f"{name} = {answer!r}")
        if not line or "..." in line:
            raise
        (advised,) = tomllib.loads(line).values()
        del advised["file"]
        assert advised != choices
        return read_as_advised(folder, data, setting, answers, **advised)


def cells(table, keys=None):
    keys = keys or [key for key in KEYS if key in table.column_names]
    found = {tuple(r[key] for key in keys): r[table.column_names[-1]] for r in table.to_pylist()}
    assert len(found) == len(table)
    return found
