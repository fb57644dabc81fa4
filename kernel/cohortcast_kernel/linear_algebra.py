"""Linear algebra whose bits do not depend on how many threads BLAS has.

That number follows the machine's cores, and Dask sets it to one. For the same reason, products
elsewhere are written with `np.einsum`, which does not call BLAS.
"""

import contextlib
import threading
from collections.abc import Iterator

import numpy as np
import threadpoolctl

from cohortcast_kernel.arrays import Floats

_BLAS = threadpoolctl.ThreadpoolController()
_LIMITING = threading.Lock()  # the limit is the whole process's


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    with _LIMITING, _BLAS.limit(limits=1, user_api="blas"):
        yield


def pseudo_inverse(matrices: Floats, negligible: float = 1e-15) -> Floats:
    """Of (..., row, column). Singular values under `negligible` times the largest count as 0."""
    with _one_thread():
        return np.asarray(np.linalg.pinv(matrices, negligible))


def eigenpairs(symmetric: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues (mode,), rising, and the eigenvectors (mode, row)."""
    with _one_thread():
        values, vectors = np.linalg.eigh(symmetric)
    return values, np.ascontiguousarray(vectors.T)
