"""A result does not depend on the threads of BLAS, which follow the machine's cores."""

import pytest
from threadpoolctl import threadpool_limits

import cohortcast
from tests.outside import ROOT
from tests.pairs.features import combined

JOBS = {
    "counties": ROOT / "examples/counties",
    **{name: combined(name) for name in ("censuses alone", "earlier", "flows", "hiv")},
}


@pytest.mark.parametrize("name", JOBS)
def test_the_threads_of_blas_change_no_bit(name):
    def run(threads):
        with threadpool_limits(threads, "blas"):
            return cohortcast.run(JOBS[name])

    alone, shared = run(1), run(2)
    assert [table for table in alone if not alone[table].equals(shared[table])] == []
