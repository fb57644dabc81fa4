"""Volumes, default outputs and the page, in processor time."""

import os
import shutil
import subprocess
import time

import pytest
from playwright.sync_api import sync_playwright

import cohortcast
from benchmarks.workloads import county_job
from tests.service.servers import PROGRAM


def default_outputs(*count):
    return cohortcast.run(county_job(*count, draws=64, output=None))


def cost(*arguments):
    """The processor seconds and the peak megabytes of a command."""
    with subprocess.Popen([*PROGRAM, *map(str, arguments), "--quiet"]) as process:
        _, status, used = os.wait4(process.pid, 0)
    assert status == 0
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folders = {count: tmp_path_factory.mktemp("stored") for count in (100, 200)}
    for count, folder in folders.items():
        default_outputs(count).save(folder, report=False)
    return folders


@pytest.mark.parametrize("format", ["docx", "pdf", "xlsx", "csv"])
def test_a_volume(stored, figure, format):
    (few, memory), (many, _) = (cost("publish", its, "--format", format) for its in stored.values())
    figure(f"A volume of 100 regions as {format}: processor seconds", few, at_most=60)
    figure("  megabytes", memory, at_most=1000)
    figure("  200 regions over 100", many / few, at_most=2.2)


def test_the_files_and_the_page_of_all_counties(figure, tmp_path):
    result, began = default_outputs(), time.process_time()
    result.save(tmp_path)
    figure(
        "CSV and report of all counties: processor seconds", time.process_time() - began, at_most=5
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        # The page is in use once its first chart is drawn. Timers draw the others.
        page.add_init_script("window.setTimeout = () => {}")
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.goto((tmp_path / "report.html").as_uri(), timeout=120_000)
        spent = {
            its["name"]: its["value"] for its in session.send("Performance.getMetrics")["metrics"]
        }
        assert page.locator(".js-plotly-plot").count()
    figure("  opening its page", spent["TaskDuration"], at_most=3)
