"""Timing side by side. Each figure is printed beside its target; a miss fails nothing."""

import math
import time

import pytest

from benchmarks.workloads import counties
from tests.service.servers import Server

_FIGURES = []


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


@pytest.fixture
def race(benchmark):
    """The best time of each call, warm. They take turns, so that they share the machine's moods."""

    def run(ours, *others, rounds=3):
        best = [math.inf] * len(others)

        def time_others():
            best[:] = [
                min(fastest, seconds(call)) for fastest, call in zip(best, others, strict=True)
            ]

        for call in (ours, *others):
            call()
        benchmark.pedantic(ours, setup=time_others, rounds=rounds)
        return benchmark.stats.stats.min, *best

    return run


@pytest.fixture
def figure():
    def record(name, value, at_least=None, at_most=None):
        target = f"at least {at_least}" if at_least else f"at most {at_most}" if at_most else ""
        is_met = (at_least or 0) <= value <= (at_most or math.inf)
        _FIGURES.append(f"{name:<78}{value:>10,.2f}  {target:<14}{'' if is_met else 'MISSED'}")

    return record


@pytest.fixture(scope="module")
def server():
    with Server("--threads", 2, "--http-port", 0) as server:
        yield server


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section(f"figures, with {counties().source}")
    for line in _FIGURES:
        terminalreporter.line(line.rstrip())
