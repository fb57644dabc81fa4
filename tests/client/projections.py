"""Small projections and results that the client's tests share."""

import itertools

import numpy as np
import pyarrow as pa
from click.testing import CliRunner

import cohortcast
from cohortcast.cli import main
from cohortcast.storage.memory import Received
from cohortcast_proto import results

AWKWARD_NAMES = [
    "01001",
    "NA",
    "=1+1",
    "+SUM(A1)",
    "-2",
    "@cmd",
    "'s-Hertogenbosch",
    "'=quoted",
    'a "b", c',
    "x;=1+1",
    "two\nlines",
    "Île-de-France",
    "<r><t>markup</t></r>",
    "https://example.org",
    "_x0041_",
]

SETTINGS = """
start = 2020
end = 2030
base.population = "people.csv"
fertility.tfr = 2.1
mortality.e0 = 70
"""


def people(regions=("North",)):
    cells = list(itertools.product(regions, ["female", "male"], range(0, 85, 5)))
    region, sex, age = map(list, zip(*cells, strict=True))
    count = [1000.0 - 11 * years for years in age]
    return pa.table({"region": region, "sex": sex, "age": age, "population": count})


def settings(regions=("North",), /, **more):
    return {
        "start": 2020,
        "end": 2030,
        "base": {"population": people(regions)},
        "fertility": {"tfr": 2.1},
        "mortality": {"e0": 70},
        **more,
    }


def write_projection(folder, more="", regions=("North",)):
    import pyarrow.csv

    folder.mkdir(exist_ok=True)
    pyarrow.csv.write_csv(people(regions), folder / "people.csv")
    (folder / "projection.toml").write_text(SETTINGS + more)
    return folder


def command(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def made_up_result(regions=("North", "South"), tables=("totals", "population", "labour"), seed=0):
    """Random numbers in the shape of a result, with nulls in the last year."""
    random, received = np.random.default_rng(seed), Received()
    keys = {
        "scenario": ["main", "low"],
        "region": regions,
        "year": [2020, 2021, 2022],
        "level": [0],
        "sex": ["female", "male"],
        "age": [0, 1, 5],
    }
    for name in tables:
        schema = results.schema(name)
        used = [key for key in keys if key in schema.names]
        rows = [
            dict(zip(used, row, strict=True)) for row in itertools.product(*map(keys.get, used))
        ]
        for row, column in itertools.product(rows, set(schema.names) - set(keys)):
            is_null = row["year"] == 2022 and column in (*results.FLOWS, "labour_force")
            row[column] = None if is_null else random.lognormal(5, 4)
        received.add(name, pa.RecordBatch.from_pylist(rows, schema))
    record = {"format": 1, "version": "0", "settings": {"title": "=A1"}, "warnings": []}
    return cohortcast.Result(received, record.copy)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
