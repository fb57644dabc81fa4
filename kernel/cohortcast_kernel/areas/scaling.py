"""Scaling children to their parent's own projection, cell by cell."""

from cohortcast_kernel.arrays import Floats, Ints, Reals
from cohortcast_kernel.jit import kernel, part

# Lets an empty cell be shared by size, without dividing by zero.
_HARDLY_ANYONE = 1e-15
# So few that they are still in the cache when they are scaled.
CELLS_AT_ONCE = 512


@kernel
def scale_to_parent(
    people: Reals, children: Ints, parent: Reals, sizes: Floats, scratch: Reals
) -> None:
    """Make the rows `children` of `people` (row, cell) add up to `parent` (cell,), in place.

    Where no child has anyone, the parent's people are shared in proportion to `sizes` (row,).
    """
    for first in range(0, len(parent), CELLS_AT_ONCE):
        cells = slice(first, first + CELLS_AT_ONCE)
        _scale_cells(people, children, cells, parent[cells], sizes, scratch)


@part
def _scale_cells(
    people: Reals, children: Ints, cells: slice, parent: Reals, sizes: Floats, factors: Reals
) -> None:
    for cell in range(len(parent)):
        factors[cell] = 0.0
    for child in children:
        own, few = people[child][cells], people.dtype.type(_HARDLY_ANYONE * sizes[child])
        for cell in range(len(parent)):
            factors[cell] += own[cell] + few
    for cell in range(len(parent)):
        factors[cell] = parent[cell] / factors[cell]
    for child in children:
        own, few = people[child][cells], people.dtype.type(_HARDLY_ANYONE * sizes[child])
        for cell in range(len(parent)):
            own[cell] = (own[cell] + few) * factors[cell]
