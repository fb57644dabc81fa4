"""Compiled code is kept, is keyed by the sources that it imports, and can be done without."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import cohortcast_kernel

PROGRAM = """
import logging, numpy
from cohortcast_kernel.mortality import life_expectancy
logging.basicConfig(level="INFO")
print(life_expectancy(numpy.full((2, 6), 0.25), 1))
"""


def run(**environment):
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True
    )
    # Each year 0.75 / 1.25 survive, and those of the first count from their birth on.
    assert abs(float(done.stdout) - 0.6 / 0.4) < 1e-12
    return "Compiling" in done.stderr


def test_kernels_compile_once_and_again_when_any_source_changes(tmp_path):
    copy = shutil.copytree(Path(cohortcast_kernel.__file__).parent, tmp_path / "cohortcast_kernel")
    environment = {"PYTHONPATH": tmp_path, "NUMBA_CACHE_DIR": tmp_path / "cache"}
    assert [run(**environment), run(**environment)] == [True, False]
    with (copy / "arrays.py").open("a") as source:
        source.write("# changed\n")
    assert run(**environment)


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    assert run(NUMBA_CACHE_DIR=tmp_path / "file" / "cache")


def test_a_damaged_cache_is_compiled_again(tmp_path):
    run(NUMBA_CACHE_DIR=tmp_path)
    for file in tmp_path.glob("*/*"):
        file.write_bytes(file.read_bytes()[:-100])
    assert [run(NUMBA_CACHE_DIR=tmp_path), run(NUMBA_CACHE_DIR=tmp_path)] == [True, False]


def test_a_cache_is_read_without_writing_to_it(tmp_path):
    run(NUMBA_CACHE_DIR=tmp_path)
    paths = [tmp_path, *tmp_path.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    before = [path.stat().st_mtime_ns for path in paths]
    assert not run(NUMBA_CACHE_DIR=tmp_path)
    assert [path.stat().st_mtime_ns for path in paths] == before
