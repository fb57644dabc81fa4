"""Running and checking a projection, in this process or on a server."""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
import importlib.util
import warnings
from collections.abc import AsyncIterator, Generator, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa

from cohortcast.job import Job, ProjectionLike, settings_of
from cohortcast.projection import Backtest, Input, Projection, Regions
from cohortcast.reading import Source
from cohortcast.result import Result
from cohortcast.storage.memory import Received, plain
from cohortcast.transport import AsyncRemote, Cancellation, Event, Remote
from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb

if TYPE_CHECKING:
    from cohortcast.embedded import Embedded


def run(
    projection: ProjectionLike,
    server: str | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Project a population, and hold the result in memory.

    Args:
        projection: A projection file, a folder with projection.toml, a `Projection` or a dict.
        server: HOST:PORT of `cohortcast serve`. By default the run happens in this process.
        threads: The cores to use in this process. Default: all.
        scheduler: The address of a Dask scheduler to share the work out.

    Returns:
        Its tables by name, with the settings and warnings of the run.

    Raises:
        InputError: The input is at fault, or (as `LimitError`) past a limit.
        ServiceError: The server cannot be reached, or failed.

    Example:
        totals = cohortcast.run("examples/lesotho").to_pandas("totals")
    """
    job = Job(projection)
    with open_service(server, threads, scheduler) as service:
        if not isinstance(service, Remote):
            service.keep_results_in_memory()
        return _gathered(job, service.project(job.upload))


def check(projection: ProjectionLike, server: str | None = None) -> pb.CheckResponse:
    """Validate and size a projection without running it. It raises what `run` would.

    Args:
        projection: As for `run`.
        server: HOST:PORT of the server whose limits apply. By default those of this process.

    Returns:
        How it was read: `tables`, `size`, `quality`, `warnings` and `notes`.

    Example:
        print(cohortcast.check("examples/lesotho").size.memory_bytes)
    """
    job = Job(projection)
    with open_service(server) as service:
        return job.checked(service.check(job.upload))


def backtest(
    history: Input,
    *,
    start: int,
    end: int,
    earlier_year: int | None = None,
    tree: Input | None = None,
    server: str | None = None,
    threads: int | None = None,
    rates: ProjectionLike | None = None,
) -> Result:
    """Project from what was known at `start`, and score against the census of `end`.

    Args:
        history: People by region, year, sex and age, at three censuses or more.
        start: The census to launch from.
        end: The census to score against.
        earlier_year: The census that the trend is measured from. Default: as far back as `end` is
            ahead.
        tree: A table of region and parent.
        server: The address of a server. Default: run in this process.
        threads: How many to compute on. Default: every core.
        rates: A projection whose fertility, mortality and migration are used. The county method is
            then scored as "projection", beside "censuses-alone".

    Returns:
        A result whose table "backtest" has the errors, in percent, by method and size of area.

    Example:
        cohortcast.backtest("censuses.csv", start=2000, end=2010)["backtest"]
    """
    return run(backtest_projection(history, start, end, earlier_year, tree, rates), server, threads)


def backtest_projection(
    history: Input,
    start: int,
    end: int,
    earlier_year: int | None,
    tree: Input | None,
    rates: ProjectionLike | None = None,
) -> Projection:
    given, folder = ({}, Path()) if rates is None else settings_of(rates)
    kept = ("fertility", "mortality", "migration", "hiv", "open_age", "convention", "step")
    regions = given.get("regions") or {}
    regions = regions if isinstance(regions, Mapping) else vars(regions)
    tables = {name: regions.get(name) for name in ("tree", "changes")}
    if folder != Path():
        history, tree = _from_here(history), None if tree is None else _from_here(tree)
    tables |= {} if tree is None else {"tree": tree}
    return Projection(
        start=start,
        end=end,
        backtest=Backtest(history=history, earlier_year=earlier_year),
        regions=None if all(its is None for its in tables.values()) else Regions(**tables),
        folder=folder,
        **{name: given[name] for name in kept if name in given},
    )


def _from_here(table: Any) -> Any:
    """A projection's files lie beside it, and those named with it do not."""
    if isinstance(table, Source):
        return dataclasses.replace(table, file=Path(table.file).resolve())
    if isinstance(table, Mapping) and "file" in table:
        return {**table, "file": _from_here(table["file"])}
    if isinstance(table, list | tuple):
        return [_from_here(each) for each in table]
    return Path(table).resolve() if isinstance(table, str | Path) else table


@contextlib.contextmanager
def open_service(
    server: str | None, threads: int | None = None, scheduler: str | None = None, **connection: Any
) -> Iterator[Remote | Embedded]:
    service: Remote | Embedded
    if server is None:
        if not importlib.util.find_spec("cohortcast_server"):
            raise InputError(
                "This is the light client, which has no engine. Give --server HOST:PORT, or "
                "install the whole of cohortcast in its place."
            )
        from cohortcast.embedded import Embedded

        service = Embedded(threads, scheduler)
    elif threads is not None or scheduler is not None:
        raise InputError(
            "A server has its own threads and scheduler. Leave those out here, and give them to "
            "`cohortcast serve`."
        )
    else:
        service = Remote(server, **connection)
    with contextlib.closing(service):
        yield service


def _gathered(job: Job, events: Generator[Event, None, None]) -> Result:
    received = Received()
    with contextlib.closing(events):
        for event in events:
            if batch := job.receive(event):
                received.add(batch.table, batch.rows)
    return Result(received, job.record)


def _batches(
    job: Job, events: Generator[Event, None, None]
) -> Generator[tuple[str, pa.RecordBatch], None, None]:
    with contextlib.closing(events):
        for event in events:
            if batch := job.receive(event):
                yield batch.table, plain(batch.rows)


def _warn(job: Job) -> None:
    for warning in job.warnings:
        warnings.warn(warning, stacklevel=3)


class Client:
    """A connection to `cohortcast serve`, to keep for many runs. Threads may share it.

    Args:
        server: HOST:PORT.
        connection: Any of `token`, `tls`, `tls_ca`, `tls_cert`, `tls_key`, `timeout` (seconds a
            call), `retries`, `max_calls` (in flight at once) and `headers` (such as `traceparent`).

    Example:
        with cohortcast.Client("127.0.0.1:50051", timeout=60) as client:
            totals = client.run("examples/lesotho")["totals"]
    """

    def __init__(self, server: str, **connection: Any) -> None:
        self._remote = Remote(server, **connection)

    def run(self, projection: ProjectionLike) -> Result:
        """The `Result` of a projection, which is given as to `cohortcast.run`."""
        job = Job(projection)
        return _gathered(job, self._remote.project(job.upload))

    def batches(self, projection: ProjectionLike) -> Iterator[tuple[str, pa.RecordBatch]]:
        """A table's name and some of its rows, as they arrive; nothing is kept.

        The result is whole only if the loop ends with no error. Warnings go to `warnings.warn`.

        Example:
            with cohortcast.Client("127.0.0.1:50051") as client:
                for table, rows in client.batches("examples/lesotho"):
                    print(table, len(rows))
        """
        job = Job(projection)
        yield from _batches(job, self._remote.project(job.upload))
        _warn(job)

    def check(self, projection: ProjectionLike) -> pb.CheckResponse:
        """How a projection was read and how large it is, as from `cohortcast.check`."""
        job = Job(projection)
        return job.checked(self._remote.check(job.upload))

    def describe(self) -> pb.DescribeResponse:
        """The server's `version`, `limits` and `models`."""
        return self._remote.describe()

    def close(self) -> None:
        """End the connection. Leaving a `with` block does this."""
        self._remote.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """`Client` for asyncio. Files are read and calls made on threads, so the loop stays free.

    Any number of calls may be gathered: `max_calls` of them (default 32) are in flight at a time.

    Args:
        server: HOST:PORT.
        connection: As for `Client`.

    Example:
        async with cohortcast.AsyncClient("127.0.0.1:50051") as client:
            results = await asyncio.gather(*map(client.run, projections))
    """

    def __init__(self, server: str, **connection: Any) -> None:
        self._remote = AsyncRemote(server, **connection)

    async def run(self, projection: ProjectionLike) -> Result:
        """The `Result` of a projection, which is given as to `cohortcast.run`."""

        def run(remote: Remote, cancellation: Cancellation) -> Result:
            job = Job(projection)
            return _gathered(job, remote.project(job.upload, cancellation))

        return await self._remote.call(run)

    async def batches(
        self, projection: ProjectionLike
    ) -> AsyncIterator[tuple[str, pa.RecordBatch]]:
        """As `Client.batches`. These count against `max_calls` only if it is given."""
        job = await asyncio.to_thread(Job, projection)
        batches = self._remote.stream(
            lambda remote, cancellation: _batches(job, remote.project(job.upload, cancellation))
        )
        async with contextlib.aclosing(batches):
            async for batch in batches:
                yield batch
        _warn(job)

    async def check(self, projection: ProjectionLike) -> pb.CheckResponse:
        """How a projection was read and how large it is, as from `cohortcast.check`."""

        def check(remote: Remote, cancellation: Cancellation) -> pb.CheckResponse:
            job = Job(projection)
            return job.checked(remote.check(job.upload, cancellation))

        return await self._remote.call(check)

    async def describe(self) -> pb.DescribeResponse:
        """The server's `version`, `limits` and `models`."""
        return await self._remote.call(Remote.describe)

    async def close(self) -> None:
        """End the connection. Leaving an `async with` block does this."""
        await self._remote.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
