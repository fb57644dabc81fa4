"""Our own requests, changed at random, get clean statuses from a server with bounds checks on.

COHORTCAST_MUTATIONS sets how many are sent to each door.
"""

import collections
import contextlib
import copy
import io
import json
import os
import random

import grpc
import httpx
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet
import pytest

from cohortcast.job import Job
from cohortcast.settings.shapes import every_setting
from cohortcast.transport import Upload
from cohortcast_proto import results
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine.review import model_names
from tests.outside import ROOT
from tests.pairs.features import FEATURES, combined
from tests.service.servers import Server

WHOLE = [0, 1, 2, 3, 5, 15, 50, 80, 131, 2010, 2020, 2021, 2025, 9999, -1, 2**31 - 1]
REAL = [0, 1e-300, 1e-9, 0.02, 0.5, 1, 1.5, 20, 100, 1e12, 1e300, -0.4, -1, np.nan, np.inf]
TEXT = ["", "a", "b", "top", "main", "female", "single", "2020-04-09", "\0", "x" * 300]
TEXT += [name for names in model_names().values() for name in names]
SEEDS = range(int(os.environ.get("COHORTCAST_MUTATIONS", 1500)))
SETTINGS = [name.replace("NAME", "x").split(".") for name in every_setting()]
SHAPES = [None, True, 2**70, "\ud800", [], {}, [[]], [{}], [None], {"2020": "x"}, {"file": "0"}]
CHOICES = ["sheet", "scale", "set", "columns", "where", "labels", "encoding", "decimal", "header"]
WRITERS = [pa.csv.write_csv, pa.csv.write_csv, pa.parquet.write_table, pa.feather.write_feather]


def change_setting(message, tables, chance):
    """Set, clear or go into one field, more often one that is set already."""
    fields = [field for field, _ in message.ListFields()]
    field = chance.choice(fields if fields and chance.random() < 0.7 else message.DESCRIPTOR.fields)
    current = getattr(message, field.name)
    if chance.random() < 0.1:
        message.ClearField(field.name)
    elif field.name == "values":
        current[chance.choice(WHOLE)] = chance.choice(REAL)
    elif field.message_type:
        inner = (
            (chance.choice(current) if current else current.add()) if field.is_repeated else current
        )
        change_setting(inner, tables, chance)
    else:
        choices = {
            field.TYPE_STRING: TEXT,
            field.TYPE_DOUBLE: REAL,
            field.TYPE_BOOL: [False, True],
            field.TYPE_UINT32: [0, 7],
        }
        value = chance.choice(
            list(tables) if field.name == "table" else choices.get(field.type, WHOLE)
        )
        current.append(value) if field.is_repeated else setattr(message, field.name, value)


def changed_table(table, chance):
    if not (table.num_columns and len(table)):
        return table
    place = chance.randrange(table.num_columns)
    name, cells = table.column_names[place], table[place].to_pylist()
    kind = chance.randrange(6)
    if kind == 0:
        return table.remove_column(place)
    if kind == 1:
        return table.rename_columns(
            {name: chance.choice(["year", "age", "draw", "region", "age_width", "scenario"])}
        )
    if kind == 2:
        label = chance.choice(cells)
        return table.filter([(cell == label) == (place % 2 == 0) for cell in cells])
    is_text = any(isinstance(cell, str) for cell in cells)
    new = chance.choice([None, *(TEXT if is_text else WHOLE + REAL)])
    old = chance.choice(cells)
    changed = [new if kind == 3 or cell == old else cell for cell in cells]
    return table.set_column(place, name, [pa.array(changed, None if is_text else pa.float64())])


def mutated(upload, chance):
    projection, tables = pb.Projection(), dict(upload.tables)
    projection.CopyFrom(upload.projection)
    for _ in range(chance.choice([1, 1, 2, 4])):
        if chance.random() < 0.6:
            change_setting(projection, tables, chance)
        else:
            name = chance.choice(list(tables))
            tables[name] = changed_table(tables[name], chance)
    messages = [
        bytearray(message.SerializeToString()) for message in Upload(projection, tables).messages()
    ]
    for _ in range(chance.choice([0, 0, 0, 0, 1, 5])):
        messages[0][chance.randrange(len(messages[0]))] = chance.randrange(256)
    return [bytes(message) for message in messages]


def any_value(chance, like=None):
    """Mostly of the same type, which gets further."""
    if type(like) in (int, float, str) and chance.random() < 0.8:
        return chance.choice({int: WHOLE, float: REAL[:-2], str: TEXT}[type(like)])
    value = chance.choice(chance.choice([WHOLE, REAL, TEXT, SHAPES, results.TABLES]))
    key = chance.choice(["2020", "sex", "age", "region", "value", "matches"])
    return copy.deepcopy(chance.choice([value, value, value, [value], {key: value}]))


def change_json(node, chance):
    """Replace, remove or go into one entry."""
    key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
    if node[key] and isinstance(node[key], dict | list) and chance.random() < 0.93:
        change_json(node[key], chance)
    elif chance.random() < 0.2:
        del node[key]
    else:
        node[key] = any_value(chance, node[key])


def spoilt(content, chance):
    content, at = bytearray(content), chance.randrange(len(content) or 1)
    noise = chance.choice([b"", b"\r\n", b'"', b",", b"--", b"\0", chance.randbytes(2)])
    content[at : chance.choice([at, at + len(noise), at + 9, None])] = noise
    return bytes(content)


def mutated_post(job, chance):
    files, as_files = {}, chance.random() < 0.5

    def sent(table):
        if chance.random() < 0.1:
            table = changed_table(table, chance)
        if not as_files:
            return table.to_pylist()
        chance.choice(WRITERS)(table, sink := io.BytesIO())
        name = str(len(files))
        files[name] = spoilt(sink.getvalue(), chance) if chance.random() < 0.1 else sink.getvalue()
        choices = {chance.choice(CHOICES): any_value(chance)} if chance.random() < 0.1 else {}
        return {"file": name, **choices}

    settings = json.loads(json.dumps(job, default=sent))
    for _ in range(chance.choice([0, 0, 1, 1, 2])):
        change_json(settings, chance)
    if chance.random() < 0.25:
        *sections, name = chance.choice(SETTINGS)
        node = settings
        for section in sections:
            node[section] = node[section] if isinstance(node.get(section), dict) else {}
            node = node[section]
        node[name] = any_value(chance, chance.choice([0, 0.0, ""]))
    text = json.dumps(settings).encode()
    form = httpx.Request(
        "POST",
        "/",
        files=files | {"projection": text},
        headers={"content-type": "multipart/form-data; boundary=part"},
    )
    body, kind = (form.read(), form.headers["content-type"]) if files else (text, "text/plain")
    parameters = {"format": chance.choice(["json", "csv", "arrow"])}
    if chance.random() < 0.1:
        parameters["table"] = chance.choices([*results.TABLES, *TEXT[:9]], k=chance.choice([1, 2]))
    return {
        "url": chance.choice(["/v1/project"] * 4 + ["/v1/check"]),
        "params": parameters,
        "content": spoilt(body, chance) if chance.random() < 0.05 else body,
        "headers": {"content-type": kind[: chance.choice([None] * 100 + [19, 30])]},
    }


def jobs():
    pairs = zip(FEATURES, [*FEATURES][7:] + [*FEATURES][:7], strict=True)
    return [*(combined(name) for name in FEATURES), *(combined(*pair) for pair in pairs)]


@pytest.fixture(scope="module")
def server():
    sizes = "--max-memory-bytes", "256MiB", "--max-output-bytes", "64MiB"
    counts = "--max-years", 200, "--max-draws", 3000
    # With no heartbeat, an HTTP status waits for the job's end.
    http = "--http-port", 0, "--heartbeat-seconds", 600
    with Server(*sizes, *counts, *http, NUMBA_BOUNDSCHECK="1") as server:
        yield server


def assert_clean(server, statuses, clean):
    tracebacks = {
        "".join(json.loads(line)["traceback"].splitlines(True)[-7:])
        for line in server.log.read_text().splitlines()
        if '"traceback"' in line
    }
    seen = collections.Counter(statuses)
    print(dict(seen), f"peak {server.peak_memory() / 2**20:.0f} MiB", *tracebacks, sep="\n")
    assert not {seed: status for seed, status in enumerate(statuses) if status not in clean}
    assert (set(seen), tracebacks) == (clean, set())
    assert server.peak_memory() < 2 * 2**30


@pytest.mark.filterwarnings("ignore")
def test_mutated_grpc_requests_get_only_clean_statuses(server):
    examples = sorted(ROOT.glob("examples/*/projection.toml"))
    ours, statuses = [Job(job).upload for job in [*jobs(), *examples]], []
    with grpc.insecure_channel(server.address) as channel:
        project = channel.stream_stream("/cohortcast.v1.ProjectionService/Project")
        for chance in map(random.Random, SEEDS):
            call = project(iter(mutated(chance.choice(ours), chance)), timeout=300)
            with contextlib.suppress(grpc.RpcError):
                collections.deque(call, 0)
            statuses.append(call.code().name)
    assert_clean(server, statuses, {"OK", "INVALID_ARGUMENT", "RESOURCE_EXHAUSTED"})


def test_mutated_http_requests_get_only_clean_statuses(server):
    ours, statuses = jobs(), []
    with server.http() as http:
        for chance in map(random.Random, SEEDS):
            try:
                statuses.append(http.post(**mutated_post(chance.choice(ours), chance)).status_code)
            except httpx.TransportError as error:
                statuses.append(type(error).__name__)
    assert_clean(server, statuses, {200, 400, 413})
