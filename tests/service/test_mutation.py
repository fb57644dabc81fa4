"""Our own requests, changed at random, get clean statuses from a server with bounds checks on.

COHORTCAST_MUTATIONS sets how many are sent.
"""

import collections
import os
import random

import grpc
import numpy as np
import pyarrow as pa
import pytest

from cohortcast.job import Job
from cohortcast.transport import Upload
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine.review import model_names
from tests.engine.test_combinations import FEATURES, combined
from tests.outside import ROOT
from tests.service.servers import Server

CLEAN = {"OK", "INVALID_ARGUMENT", "RESOURCE_EXHAUSTED"}
WHOLE = [0, 1, 2, 3, 5, 15, 50, 80, 131, 2010, 2020, 2021, 2025, 9999, -1, 2**31 - 1]
REAL = [0, 1e-300, 1e-9, 0.02, 0.5, 1, 1.5, 20, 100, 1e12, 1e300, -0.4, -1, np.nan, np.inf]
TEXT = ["", "a", "b", "top", "main", "female", "single", "2020-04-09", "\0", "x" * 300]
TEXT += [name for names in model_names().values() for name in names]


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


def uploads():
    pairs = zip(FEATURES, [*FEATURES][7:] + [*FEATURES][:7], strict=True)
    jobs = [*(combined(name) for name in FEATURES), *(combined(*pair) for pair in pairs)]
    return [Job(job).upload for job in [*jobs, *sorted(ROOT.glob("examples/*/projection.toml"))]]


@pytest.mark.filterwarnings("ignore")
def test_mutated_requests_get_only_clean_statuses():
    ours, seen, unclean = uploads(), collections.Counter(), {}
    limits = (
        "--max-memory-bytes",
        "256MiB",
        "--max-output-bytes",
        "64MiB",
        "--max-years",
        200,
        "--max-draws",
        3000,
    )
    with (
        Server(*limits, NUMBA_BOUNDSCHECK="1") as server,
        grpc.insecure_channel(server.address) as channel,
    ):
        project = channel.stream_stream("/cohortcast.v1.ProjectionService/Project")
        for seed in range(int(os.environ.get("COHORTCAST_MUTATIONS", 3000))):
            chance = random.Random(seed)
            call = project(iter(mutated(chance.choice(ours), chance)), timeout=300)
            try:
                collections.deque(call, 0)
            except grpc.RpcError:
                if call.code().name not in CLEAN:
                    unclean[seed] = call.code().name
            seen[call.code().name] += 1
        tracebacks = {
            "".join(entry["traceback"].splitlines(True)[-5:])
            for entry in server.events("request")
            if "traceback" in entry
        }
        print(dict(seen), f"peak {server.peak_memory() / 2**20:.0f} MiB", *tracebacks, sep="\n")
        assert not unclean
        assert set(seen) == CLEAN
        assert server.peak_memory() < 2 * 2**30
