"""Choosing where the work is done: on this machine's cores, or on a Dask cluster."""

from __future__ import annotations

import importlib.util

from cohortcast_proto.errors import InputError
from cohortcast_server.runtime.runners import Cores, Workers


def open_workers(threads: int | None, scheduler: str | None) -> Workers:
    if threads is not None and (not isinstance(threads, int) or threads < 1):
        raise InputError(f"threads is {threads!r}; it must be a whole number from 1.")
    if scheduler is None:
        return Cores(threads)
    if threads is not None:
        raise InputError(
            "With a scheduler, the Dask workers' threads do the work. Leave out threads here, "
            "and give --nthreads to `dask worker`."
        )
    if importlib.util.find_spec("distributed") is None:
        raise InputError("A scheduler needs Dask: pip install 'cohortcast[cluster]'.")
    from cohortcast_server.runtime.cluster import Cluster

    return Cluster(scheduler)
