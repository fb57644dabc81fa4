"""The one pass compiles to vector instructions for other processors too."""

import re
import subprocess

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest

from cohortcast_kernel.lanes import LANES, in_lanes, narrowed
from cohortcast_kernel.projection import one_pass


@pytest.fixture(scope="module")
def source():
    told = subprocess.getoutput("llc --version")
    version = re.search(r"version (\d+)", told)
    if not version or int(version[1]) < llvm.llvm_version_info[0]:
        pytest.skip("needs llc, of an LLVM as new as numba's")

    @numba.njit(error_model="numpy", _nrt=False)
    def one_register(people, rates, terms, factors):
        cells, j = narrowed(in_lanes(people, 0), 0), narrowed(in_lanes(factors, 0)[()], 0)
        error = one_pass.LateError(j, rates[1])
        its = one_pass._Register(cells, rates[0], terms, rates, cells, error, j, True)
        sums = one_pass._with_any_migrants(its, (80, 0), len(rates), True, (j, j, j, j))
        cells[0, 0] = sums[0] + sums[1] + sums[2] + sums[3]

    shapes = (2, 81, LANES), (2, 81), (2, 2, 84), (LANES,)
    one_register(*(np.ones(shape, np.float32) for shape in shapes))
    return one_register.inspect_llvm(one_register.signatures[0])


@pytest.mark.parametrize(
    ("triple", "processor", "division"),
    [
        ("aarch64-unknown-linux-gnu", "neoverse-n1", r"fdiv\s+v\d+\.4s"),
        ("x86_64-unknown-linux-gnu", "x86-64", r"divps\s+.*xmm"),
        ("x86_64-unknown-linux-gnu", "znver4", r"vdivps\s+.*[yz]mm"),
    ],
)
def test_survival_is_computed_in_vectors(source, triple, processor, division):
    portable = re.sub(r'"target-(cpu|features)"="[^"]*"|target datalayout.*', "", source)
    command = ["llc", f"-mtriple={triple}", f"-mcpu={processor}"]
    assembly = subprocess.run(
        command, input=portable, capture_output=True, text=True, check=True
    ).stdout
    assert re.search(division, assembly)
    assert not re.search(r"divss|fdiv\s+s\d", assembly)
