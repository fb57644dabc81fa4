"""Compiling the kernels before a server takes calls, by running small projections."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
from google.protobuf.json_format import ParseDict

from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.engine import pipeline
from cohortcast_server.inputs.request import Request
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.runtime.runners import Cores, Runner


def warm_up() -> None:
    for request in _requests():
        collections.deque(pipeline.project(request, Runner(Cores(1)), Limits()), maxlen=0)


def _table(value: float, **keys: Any) -> pa.Table:
    columns = zip(*itertools.product(*keys.values()), strict=True)
    table = pa.table(dict(zip(keys, map(list, columns), strict=True)))
    return table.append_column("value", [[value * (1 + row % 3 / 10) for row in range(len(table))]])


def _requests() -> Iterator[Request]:
    cells = {"sex": ("female", "male"), "age": range(0, 85, 5)}
    tables = {
        "people": _table(1000, region="ab", **cells),
        "mx": _table(0.02, region="ab", **cells),
        "tfr": _table(2, draw=(1, 2)),
        "urban": _table(1, **cells),
        "tree": pa.table({"region": ["a", "b"], "parent": ["both", "both"]}),
    }
    plain = {
        "start": 2000,
        "end": 2002,
        "base": {"population": {"table": "people"}},
        "fertility": {"tfr": {"number": 2}},
        "mortality": {"e0": {"number": 70}},
        "uncertainty": {"draws": 2},
    }
    by_draw = {"fertility": {"tfr": {"table": "tfr"}}}
    chance = {"uncertainty": {"draws": 2, "chance": True}}
    for changes in (
        {"hiv": {"prevalence": {"number": 0.1}}, "output": {"whole_persons": True}},
        {"regions": {"tree": {"table": "tree"}, "control": {"model": "parent"}}},
        {"mortality": {"e0": {"number": 60}, "pattern": {"table": "mx"}}},
        {"mortality": {"e0": {"number": 60}, "pattern": {"table": "shared mx"}}},
        {
            "urban": {
                "share": {"number": 0.3},
                "growth_difference": {"number": 0.02},
                "urban_ages": {"table": "urban"},
            }
        },
        by_draw,
        chance,
    ):
        yield Request(
            ParseDict(plain | changes, pb.Projection()),
            tables | {"shared mx": _table(0.02, **cells)},
        )
