"""Arrays with any leading axes, as the plain rows that kernels take."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.arrays import Floats, Ints


def as_rows(values: ArrayLike, trailing: int = 1) -> Floats:
    """Flatten all but the last axes, in the one layout that kernels are compiled for."""
    array = np.asarray(values, dtype=np.float64, order="C")
    if not array.flags.writeable:
        array = array.copy()
    leading = array.ndim - trailing
    return array.reshape(math.prod(array.shape[:leading]), *array.shape[leading:])


def as_integers(values: ArrayLike) -> Ints:
    """A fresh int64 array, for the same reason."""
    return np.array(values, dtype=np.int64, order="C")


def first_index(mask: ArrayLike) -> tuple[int, ...]:
    """Where the first true cell is."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), np.shape(mask)))
