"""Scaling children to their parent's own projection, cell by cell."""

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.jit import kernel
from cohortcast_kernel.lanes import Numbers

# Lets an empty cell be shared by size, without dividing by zero.
_HARDLY_ANYONE = 1e-15


@kernel
def scale_to_parent(
    people: Numbers, children: Ints, parent: Numbers, sizes: Floats, scratch: Numbers
) -> None:
    """Make the rows `children` of `people` (row, cell) add up to `parent` (cell,), in place.

    Where no child has anyone, the parent's people are shared in proportion to `sizes` (child,).
    """
    for cell in range(len(scratch)):
        scratch[cell] = 0.0
    for index in range(len(children)):
        own, few = people[children[index]], people.dtype.type(_HARDLY_ANYONE * sizes[index])
        for cell in range(len(scratch)):
            scratch[cell] += own[cell] + few
    for cell in range(len(scratch)):
        scratch[cell] = parent[cell] / scratch[cell]
    for index in range(len(children)):
        own, few = people[children[index]], people.dtype.type(_HARDLY_ANYONE * sizes[index])
        for cell in range(len(scratch)):
            own[cell] = (own[cell] + few) * scratch[cell]
