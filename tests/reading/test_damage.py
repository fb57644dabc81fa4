"""Whatever is done to a file, reading it gives a table or our own error, in bounded memory."""

import io
import random
import resource
import subprocess
import sys
import tempfile
import traceback
import warnings
import zipfile
from pathlib import Path

import pyarrow.feather
import pyarrow.parquet

from cohortcast import InputError
from cohortcast_proto.settings import RULES, TEXT_TABLES
from tests.outside import ROOT
from tests.reading import test_proofs as offices
from tests.reading import test_standards as standards
from tests.reading.layouts import TRIALS, read, sample
from tests.reading.test_layouts import WIDE

MOST_MEMORY = 3 * 2**29
PIECES = [
    *(bytes([byte]) for byte in b',;"\n\r\t 07-+.:%(=\0\xff'),
    *b"Total 1e999 99999999999999999999 2020 Y_OPEN unknown Male age region nan 85+ null [] ".split(
        b" "
    ),
    "²٣é".encode(),
]
CHOICES = [
    {"header": 2},
    {"decimal": ","},
    {"scale": 1e300},
    {"encoding": "utf-16"},
    {"sheet": 1},
    {"set": {"sex": "f", "year": 2020}},
    {"set": {"age": [1]}},
    {"columns": {"value": [2, 3]}},
    {"columns": {"value": []}},
    {"columns": {"region": [], "age": 1}},
    {"columns": {"year": 2, "sex": {}}},
    {"where": {"age": {"min": 5, "except": ["85+"]}}},
    {"where": {"year": {"matches": "2.*"}, "sex": "female"}},
    {"labels": {"age": {"85+": "total", "0-4": 7}, "value": {"-": 0}}},
]


def originals():
    texts = [*offices.READ_RIGHT.values(), *offices.REFUSED.values(), offices.LIFE_TABLE]
    texts += [standards.JSON_STAT, standards.SPARSE, standards.LABELLED, standards.age_sex(2)]
    texts += [standards.components(2020, 2021), "region,parent,name\n1,,A\n11,1,B\n"]
    texts += ["origin,destination,people\nA,B,1\nB,A,2\n", "old,new,share\n1,2,0.5\n"]
    files = [*(text.encode() for text in texts), *[standards.PX] * 4]
    for write in (pyarrow.parquet.write_table, pyarrow.feather.write_feather):
        write(WIDE, file := io.BytesIO())
        files.append(file.getvalue())
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("people.csv", texts[0])
    return [*files, file.getvalue()]


def damaged(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([0, 1, 1, 2, 5, 20])):
        at, source = (
            chance.randrange(min(len(data), chance.choice([150, 10**6])) + 1) for _ in "ab"
        )
        piece = chance.choice([*PIECES, *[data[source : source + chance.randrange(60)]] * 5])
        data[at : at + chance.choice([0, 1, 1, len(piece), 9, 400])] = piece
    return bytes(data)


def damaged_workbook(chance):
    whole = io.BytesIO(offices.workbook([["age", "f", "m"], [0, 1, "=B2"], [60, 4.5, 5]]))
    with zipfile.ZipFile(whole) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        part = chance.choice(["xl/workbook.xml", "xl/worksheets/sheet1.xml"])
        for name in old.namelist():
            new.writestr(name, damaged(old.read(name), chance) if name == part else old.read(name))
    return file.getvalue()


def fuzz(seeds, folder):
    """Prints each fault, and returns how many files were read, refused, and neither."""
    files, outcomes = originals(), [0, 0, 0]
    for seed in seeds:
        chance = random.Random(seed)
        data = chance.choice(files) if seed % 4 else sample(seed, workbooks=0).data
        data = damaged(data, chance) if seed % 200 else damaged_workbook(chance)
        setting = chance.choice([*RULES, *TEXT_TABLES]) if seed % 3 == 0 else "base.population"
        choices = chance.choice(CHOICES) if seed % 5 == 0 else {}
        try:
            read(folder, data, setting, **choices).table.validate(full=True)
            outcomes[0] += 1
        except InputError:
            outcomes[1] += 1
        except Exception:
            outcomes[2] += 1
            print(seed, setting, choices, traceback.format_exc(-2), flush=True)
    return outcomes


def test_damage_gives_a_table_or_our_own_error():
    command = [sys.executable, "-m", "tests.reading.test_damage", "0", str(2 * TRIALS)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY, MOST_MEMORY))
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as scratch:
        accepted, refused, faults = fuzz(range(*map(int, sys.argv[1:])), Path(scratch))
    print(f"{accepted} read, {refused} refused, {faults} faults")
    sys.exit(bool(faults) or not (accepted and refused))
