"""The largest job that is accepted."""

from __future__ import annotations

import contextlib
import dataclasses
from pathlib import Path

import psutil

from cohortcast_proto.errors import LimitError
from cohortcast_proto.limits import LIMITS, flag, shown, variable

_CONTAINER_MEMORY = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """Bytes of memory in this machine, or in this container if it has less."""
    sizes = [int(psutil.virtual_memory().total)]
    for file in _CONTAINER_MEMORY:
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path(file).read_text()))
    return min(sizes)


@dataclasses.dataclass(frozen=True)
class Limits:
    request_bytes: int = 2 * 2**30
    rows: int = 100_000_000
    regions: int = 2_000_000
    years: int = 1_000
    draws: int = 100_000
    scenarios: int = 10_000
    memory_bytes: int = dataclasses.field(default_factory=lambda: machine_memory() // 2)
    output_bytes: int = 64 * 2**30

    def require(self, name: str, amount: float) -> None:
        """Raise LimitError if `amount` is past the limit `name`. Call it before allocating."""
        limit = getattr(self, name)
        if amount > limit:
            raise LimitError(
                f"This job is past the limit on {LIMITS[name]}: it needs {shown(name, amount)}, "
                f"and the limit is {shown(name, limit)}. Ask for less, or raise the limit with "
                f"{variable(name)} (on a server, also {flag(name)})."
            )

    def by_name(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in LIMITS}
