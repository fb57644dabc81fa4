"""The largest job that is accepted."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
from pathlib import Path

import psutil

from cohortcast_proto.errors import LimitError
from cohortcast_proto.limits import LIMITS, flag, shown, variable

# Each limit of a container has a file in version 2 of cgroups, and others in version 1.
_CGROUP = Path("/sys/fs/cgroup")
_MEMORY_FILES = ("memory.max", "memory/memory.limit_in_bytes")
_QUOTA_FILES = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def machine_cores(cgroup: Path = _CGROUP) -> int:
    """The cores that this process may use, or its container's quota of them, rounded up."""
    affinity = getattr(os, "sched_getaffinity", None)
    counts = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for files in _QUOTA_FILES:
        with contextlib.suppress(OSError, ValueError):  # No quota is "max", or else -1.
            quota, period = map(int, " ".join((cgroup / f).read_text() for f in files).split())
            counts += [math.ceil(quota / period)] if quota > 0 else []
    return min(counts)


def machine_memory() -> int:
    """Bytes of memory in this machine, or in this container if it has less."""
    sizes = [int(psutil.virtual_memory().total)]
    for file in _MEMORY_FILES:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int((_CGROUP / file).read_text()))
    return min(sizes)


@dataclasses.dataclass(frozen=True)
class Limits:
    request_bytes: int = 2 * 2**30
    rows: int = 100_000_000
    regions: int = 2_000_000
    years: int = 1_000
    draws: int = 100_000
    scenarios: int = 10_000
    trajectory_years: int = 10**10
    memory_bytes: int = dataclasses.field(default_factory=lambda: machine_memory() // 2)
    output_bytes: int = 64 * 2**30

    def require(self, name: str, amount: float) -> None:
        """As `check`, before allocating. On a server it also waits until the memory is free."""
        self.check(name, amount)

    def check(self, name: str, amount: float) -> None:
        """Raise LimitError if `amount` is past the limit `name`."""
        limit = getattr(self, name)
        if amount > limit:
            raise LimitError(
                f"This job is past the limit on {LIMITS[name]}: it needs {shown(name, amount)}, "
                f"and the limit is {shown(name, limit)}. Ask for less, or raise the limit with "
                f"{variable(name)} (on a server, also {flag(name)})."
            )

    def by_name(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in LIMITS}
