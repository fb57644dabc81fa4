"""Scaling children to their parent's own projection, cell by cell."""

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.jit import kernel, part
from cohortcast_kernel.lanes import Numbers

# Lets an empty cell be shared by size, without dividing by zero.
_HARDLY_ANYONE = 1e-15
# So few that they are still in the cache when they are scaled.
_CELLS_AT_ONCE = 512


@part
def scale(children: Numbers, parent: Numbers, sizes: Floats, scratch: Numbers) -> None:
    """Make `children` (child, cell) add up to `parent` (cell,), in place.

    Where no child has anyone, the parent's people are shared in proportion to `sizes` (child,).
    """
    for first in range(0, len(parent), _CELLS_AT_ONCE):
        cells = slice(first, first + _CELLS_AT_ONCE)
        _scale_cells(children, cells, parent[cells], sizes, scratch[cells])


@part
def _scale_cells(
    children: Numbers, cells: slice, parent: Numbers, sizes: Floats, scratch: Numbers
) -> None:
    for cell in range(len(scratch)):
        scratch[cell] = 0.0
    for child in range(len(children)):
        own, few = children[child][cells], children.dtype.type(_HARDLY_ANYONE * sizes[child])
        for cell in range(len(scratch)):
            scratch[cell] += own[cell] + few
    for cell in range(len(scratch)):
        scratch[cell] = parent[cell] / scratch[cell]
    for child in range(len(children)):
        own, few = children[child][cells], children.dtype.type(_HARDLY_ANYONE * sizes[child])
        for cell in range(len(scratch)):
            own[cell] = (own[cell] + few) * scratch[cell]


@kernel
def scale_to_parent(children: Numbers, parent: Numbers, sizes: Floats, scratch: Numbers) -> None:
    scale(children, parent, sizes, scratch)
