"""Every example in the manual and in the public docstrings is run, as a reader would run it.

A page is followed from top to bottom, in a folder that holds `examples/`, the files of one example,
and those of `files/`. A block of TOML replaces those sections of that example's projection.
"""

import contextlib
import doctest
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import cohortcast
from cohortcast import projection
from cohortcast.settings.section import Section
from tests.client.projections import command
from tests.outside import ROOT

FILES = Path(__file__).with_name("files")
# The example that a page builds on, if not Lesotho.
BUILDS_ON = {"base-population": "sierra-leone", "sectors": "sierra-leone-councils"}
# These have tests of their own.
ELSEWHERE = {"tutorial"}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.M | re.S)


def run_commands(text):
    """Those of cohortcast. Installing and serving are tested in .ci/run and tests/service."""
    lines = [
        line for line in text.replace("\\\n", " ").splitlines() if line.startswith("cohortcast ")
    ]
    for words in (shlex.split(line, comments=True)[1:] for line in lines):
        ran = command(*words, *["--help"] * bool({"serve", "--server"} & {*words}))
        assert ran.exit_code == 0, f"{words}: {ran.stderr}"
    return len(lines)


PAGES = [
    page
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
    if blocks(page) and page.stem not in ELSEWHERE
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=lambda *_: ["node_modules"])
    for folder in (ROOT / "examples" / BUILDS_ON.get(page.stem, "lesotho"), FILES / page.stem):
        if folder.exists():
            shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    example, names = tomllib.loads((tmp_path / "projection.toml").read_text()), {}
    with contextlib.chdir(tmp_path):
        for language, text in blocks(page):
            if language == "toml":
                cohortcast.run(example | tomllib.loads(text))
            elif language == "python":
                exec(text, names)
            elif language == "sh":
                run_commands(text)


def test_the_tutorial(tmp_path):
    shutil.copy(ROOT / "docs/tutorial/census.xlsx", tmp_path)
    commands = 0
    with contextlib.chdir(tmp_path):
        for language, text in blocks(ROOT / "docs/tutorial.md"):
            if file := {"toml": "projection.toml", "csv": "regions.csv"}.get(language):
                with Path(file).open("a") as stream:
                    stream.write(text)
            else:
                commands += run_commands(text)
    assert commands == 3
    result = cohortcast.load(tmp_path / "results")
    assert set(result["intervals"]["region"].to_pylist()) == {"Highlands", "Coast", "Province"}
    assert "unknown age" in result.warnings[0]


def test_the_docstrings_of_the_settings_have_arguments_and_examples_that_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    for kind in Section.__subclasses__():
        arguments = re.findall(r"^    (\w+): \S", kind.__doc__, re.M)
        assert arguments == [name for name in kind.__dataclass_fields__ if name != "folder"]
        assert ">>> " in kind.__doc__
    outcome = doctest.testmod(projection)
    assert not outcome.failed
    assert outcome.attempted > len(Section.__subclasses__())
