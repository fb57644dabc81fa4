"""What goes into the engine."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import pyarrow as pa

from cohortcast_proto.v1 import projection_pb2 as pb


class Request(NamedTuple):
    """Settings, and the tables that they name. The tables are valid Arrow, but unchecked."""

    projection: pb.Projection
    tables: Mapping[str, pa.Table]
