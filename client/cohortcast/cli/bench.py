"""`cohortcast bench`: how fast a server, or this machine, projects."""

from __future__ import annotations

import collections
import itertools
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import click
import numpy as np
import pyarrow as pa

from cohortcast.cli.connection import connection_options
from cohortcast.cli.terminal import columns, notices, quiet_option
from cohortcast.clients import open_service
from cohortcast.job import Job

_COUNT = click.IntRange(min=1)
_PERCENTILES = (50, 90, 99)


@click.command("bench")
@click.option(
    "--regions",
    type=click.IntRange(1, 10**5),
    default=100,
    show_default=True,
    help="In each request.",
)
@click.option(
    "--draws",
    type=click.IntRange(min=0),
    default=1000,
    show_default=True,
    help="0 for the central path.",
)
@click.option("--years", type=_COUNT, default=30, show_default=True, help="To project.")
@click.option(
    "--requests", type=_COUNT, default=20, show_default=True, help="To time, after one to warm up."
)
@click.option(
    "--concurrency",
    type=click.IntRange(1, 1024),
    default=1,
    show_default=True,
    help="Requests at once.",
)
@click.option("--threads", type=_COUNT, metavar="N", help="Cores to use here.  [default: all]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
@connection_options
@quiet_option
def command(
    regions: int,
    draws: int,
    years: int,
    requests: int,
    concurrency: int,
    as_json: bool,
    **where: Any,
) -> None:
    """Time projections of made-up regions, here or on a server.

    A trajectory-year is one region in one draw for one year, with 81 ages of each sex.

    \b
    Example:
      cohortcast bench --server 127.0.0.1:50051 --regions 1 --draws 0 --concurrency 8
    """
    upload = Job(_projection(regions, draws, years)).upload
    with notices(), open_service(**where) as service:
        seconds, latencies = _timed(
            lambda: collections.deque(service.project(upload), 0), requests, concurrency
        )
    figures = {
        "regions": regions,
        "draws": draws,
        "years": years,
        "requests": requests,
        "concurrency": concurrency,
        "trajectory_years_per_second": requests * regions * max(draws, 1) * years / seconds,
        "requests_per_second": requests / seconds,
        **{f"latency_p{p}_ms": 1000 * float(np.percentile(latencies, p)) for p in _PERCENTILES},
    }
    rows = [
        [
            name.replace("_", " "),
            f"{value:,.{0 if value >= 1000 or isinstance(value, int) else 2}f}",
        ]
        for name, value in figures.items()
    ]
    click.echo(json.dumps(figures) if as_json else columns(rows, "<"))


def _timed(call: Callable[[], object], count: int, concurrency: int) -> tuple[float, list[float]]:
    def latency(_: int) -> float:
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    call()
    threads, began = ThreadPoolExecutor(concurrency), time.perf_counter()
    try:
        latencies = list(threads.map(latency, range(count)))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    return time.perf_counter() - began, latencies


def _projection(regions: int, draws: int, years: int) -> dict[str, Any]:
    cells = itertools.product(map(str, range(regions)), ("female", "male"), range(0, 85, 5))
    region, sex, age = zip(*cells, strict=True)
    people = np.random.default_rng(0).uniform(0.8, 1.2, len(age)) * (4000 - 40 * np.array(age))
    return {
        "start": 2025,
        "end": 2025 + years,
        "open_age": 80,
        "base": {
            "population": pa.table({"region": region, "sex": sex, "age": age, "population": people})
        },
        "fertility": {"tfr": {2025: 2.1, 2050: 1.8}},
        "mortality": {"e0": {2025: 72, 2050: 77}},
        "uncertainty": {"draws": draws} if draws else None,
        "output": {"tables": ["intervals" if draws else "totals"]},
    }
