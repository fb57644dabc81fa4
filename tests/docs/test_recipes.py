"""The recipes of the API pages, each in its own language, against a real server."""

import json
import os
import shutil
import subprocess
import sys

import pyarrow as pa
import pytest

import cohortcast
from tests.docs.test_manual import blocks
from tests.outside import ROOT
from tests.service.servers import Server

RUNNERS = {
    "python": [sys.executable],
    "js": ["node", "--input-type=module"],
    "r": ["Rscript", "-"],
    "sh": ["bash", "-e"],
}


def recipes(page, language):
    return [text for its, text in blocks(page) if its == language and "127.0.0.1" in text]


@pytest.fixture(scope="module")
def town():
    return dict(blocks("docs/http-api.md"))["json"]


@pytest.fixture(scope="module")
def totals(town):
    settings = json.loads(town)
    settings["base"]["population"] = pa.Table.from_pylist(settings["base"]["population"])
    return cohortcast.run(settings).to_pandas("totals")


@pytest.fixture(scope="module")
def follow(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recipes")
    (folder / "town.json").write_text(town)
    shutil.copytree(ROOT / "examples/lesotho", folder / "examples/lesotho")

    def run(language, text):
        program = RUNNERS[language][0]
        if not shutil.which(program):
            pytest.skip(f"needs {program}")
        text = text.replace("127.0.0.1:8080", server.http_address)
        text = text.replace("127.0.0.1:50051", server.address)
        environment = os.environ | {"no_proxy": "127.0.0.1"}
        return subprocess.check_output(
            RUNNERS[language], input=text, text=True, cwd=folder, env=environment
        ).splitlines()

    with Server("--http-port", 0) as server:
        yield run


@pytest.mark.parametrize(
    ("page", "language"), [("http", "python"), ("http", "js"), ("http", "r"), ("grpc", "python")]
)
def test_a_recipe_prints_the_towns_totals(follow, totals, page, language):
    if language == "r" and not has_r_packages():
        pytest.skip("needs R, with curl and jsonlite")
    (recipe,) = recipes(f"docs/{page}-api.md", language)
    assert follow(language, recipe) == ["2025 19200", f"2050 {totals.population[1]:.0f}"]


def has_r_packages():
    trial = ["Rscript", "-e", "library(curl); library(jsonlite)"]
    return shutil.which("Rscript") and subprocess.run(trial, capture_output=True).returncode == 0


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_recipes(follow, totals):
    inline, uploaded = (follow("sh", recipe) for recipe in recipes("docs/http-api.md", "sh"))
    assert float(inline[2].split(",")[4]) == totals.population[1]
    assert len(uploaded) - 1 == len(cohortcast.run(ROOT / "examples/lesotho")["intervals"])
