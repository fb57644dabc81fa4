"""The examples' projection files, changed at random, are checked or get a clean error.

COHORTCAST_MUTATIONS sets how many are tried.
"""

import collections
import os
import random
import re
import shutil
import traceback

import pytest

import cohortcast
from cohortcast.settings.shapes import every_setting
from cohortcast_server.engine.review import model_names
from tests.client.projections import write_projection
from tests.outside import ROOT

EXAMPLES = ["lesotho", "lesotho-districts", "sierra-leone", "sierra-leone-aids", "south-sudan"]
# Most changes are made to a projection that is quick to check.
SMALL = """
[migration]
net = { 2020 = 5, 2030 = 10 }
[uncertainty]
draws = 500
[labour]
participation = 0.6
[scenarios.low]
fertility.tfr = 1.5
"""
SETTINGS = sorted(every_setting())
VALUES = [
    *[
        "0",
        "1",
        "-1",
        "5",
        "0.5",
        "70",
        "2020",
        "9999",
        "1e308",
        "1e-320",
        "nan",
        "-inf",
        "0x7fffffffffffffff",
        "true",
    ],
    *[
        "[]",
        "[[]]",
        "[1,2]",
        "[0.5]",
        "['a']",
        "[{}]",
        "{}",
        "{2020=1}",
        "{2020='a'}",
        "{0=1,9999=2}",
        "{file=1}",
    ],
    *("2020-04-09", "12:00:00", "2020-04-09T00:00:00Z", "9" * 400, "[" * 600 + "]" * 600),
    *("''", "'.'", '"\\u0000"', '"\\u0000.csv"', repr("x" * 300), repr("x" * 300 + ".csv")),
]
NAMES = sorted({repr(name) for names in model_names().values() for name in names})
CHOICES = ["sheet", "columns", "where", "scale", "labels", "encoding", "decimal", "header"]


def mutated(text, files, chance):
    def value():
        file = repr(chance.choice(files))
        chosen = f"{{ file = {file}, {chance.choice(CHOICES)} = {chance.choice(VALUES)} }}"
        return chance.choice([*chance.sample(VALUES, 5), chance.choice(NAMES), file, file, chosen])

    lines = text.splitlines()
    for _ in range(chance.choice([1, 1, 2, 3])):
        at, kind = chance.randrange(len(lines)), chance.randrange(6)
        if kind == 0:
            del lines[at]
        elif kind == 1:
            lines.insert(at, chance.choice(lines))
        elif kind == 2:
            section, _, key = chance.choice(SETTINGS).rpartition(".")
            if (heading := f"[{section}]") not in lines:
                lines.append(heading)
            lines.insert(lines.index(heading) + 1 if section else 0, f"{key} = {value()}")
            lines = [line for line in lines if line != "[]"]
        elif kind == 3:
            lines[at] = re.sub(r"[\d.]+", chance.choice(VALUES[:12]), lines[at], count=1)
        elif "=" in lines[at]:
            lines[at] = f"{lines[at].partition('=')[0]}= {value()}"
    raw = bytearray("\n".join(lines).encode())
    for _ in range(chance.choice([0, 0, 0, 0, 1, 3])):
        raw[chance.randrange(len(raw))] = chance.randrange(256)
    return raw


def test_mutated_projection_files_get_only_clean_errors(tmp_path, monkeypatch):
    monkeypatch.setenv("COHORTCAST_MAX_MEMORY_BYTES", "512MiB")
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    (tmp_path / "small").mkdir()
    write_projection(tmp_path / "small", SMALL)
    seen, unclean = collections.Counter(), {}
    for seed in range(int(os.environ.get("COHORTCAST_MUTATIONS", 1000))):
        chance = random.Random(seed)
        folder = tmp_path / (chance.choice(EXAMPLES) if seed % 8 == 0 else "small")
        files = sorted(file.name for file in folder.glob("*.csv"))
        text = (folder / "projection.toml").read_text()
        (folder / "mutated.toml").write_bytes(mutated(text, files, chance))
        try:
            cohortcast.check(folder / "mutated.toml")
            seen["ready"] += 1
        except cohortcast.InputError:
            seen["refused"] += 1
        except Exception as error:
            place = traceback.extract_tb((error.__cause__ or error).__traceback__)[-2:]
            if (where := str(place)) not in unclean:
                unclean[where] = f"seed {seed}: {error.__cause__ or error!r}"
                print(unclean[where], where, flush=True)
    print(dict(seen))
    assert not unclean
    assert min(seen["ready"], seen["refused"]) > seen.total() / 10


@pytest.mark.parametrize("part", ["a", ' "a" ', "'.'", '"\\""'])
@pytest.mark.parametrize("line", ["{} = 1", "[{}]", "a = {{ {} = 1 }}"])
def test_a_key_of_thousands_of_parts_is_refused_before_it_is_parsed(tmp_path, part, line):
    (tmp_path / "projection.toml").write_text("\n" + line.format(".".join([part] * 3000)))
    with pytest.raises(cohortcast.LimitError, match="dotted parts in line 2"):
        cohortcast.check(tmp_path)
