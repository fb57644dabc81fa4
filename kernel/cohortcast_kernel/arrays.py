"""Array types, and the order of the sexes on every `sex` axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
# Either of the two: what serves central paths and draws alike.
Reals = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]

FEMALE, MALE = 0, 1
SEXES = ("female", "male")
