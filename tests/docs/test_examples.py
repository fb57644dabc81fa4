"""Every example in the manual and in the public docstrings is run, as a reader would run it.

A page is followed from top to bottom, in a folder that holds `examples/`, the files of one example,
and made-up ones. A block of TOML replaces those sections of that example's projection.
"""

import ast
import asyncio
import contextlib
import doctest
import inspect
import re
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path

import pytest

import cohortcast
from cohortcast import projection
from cohortcast.settings.section import Section
from tests.client.projections import command
from tests.docs import made_up
from tests.docs.test_manual import blocks
from tests.outside import ROOT
from tests.reading import test_standards as bureau
from tests.service.servers import Server

# The example that a page builds on, if not Lesotho.
BUILDS_ON = {"base-population": "sierra-leone", "county-method": "counties", "groups": "groups"}
# These are followed below, and in test_recipes.py.
ELSEWHERE = {"tutorial", "county-how-to", "grpc-api", "http-api"}
PAGES = [
    page
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
    if blocks(page) and page.stem not in ELSEWHERE
]
USUAL_ADDRESS = "127.0.0.1:50051"
CONNECTS = re.compile(r"[\w.]:\d{2,5}\b|://|--server|--scheduler")


@pytest.fixture(scope="module")
def address():
    with Server() as server:
        yield server.address


def run_commands(text):
    """Those of cohortcast. One that serves or connects only has its flags checked."""
    lines = re.findall(r"^cohortcast (.*)", text.replace("\\\n", " "), re.M)
    for line in lines:
        words = shlex.split(line, comments=True)
        is_dry = words[0] == "serve" or bool(CONNECTS.search(line))
        ran = command(*words, *["--help"] * is_dry)
        assert ran.exit_code == 0, f"{line}: {ran.stderr}"
    return len(lines)


def run_python(text, names, request):
    """An example reaches no server but the test's own."""
    assert not CONNECTS.search(text.replace(USUAL_ADDRESS, ""))
    if USUAL_ADDRESS in text:
        text = text.replace(USUAL_ADDRESS, request.getfixturevalue("address"))
    if awaited := eval(compile(text, "example", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names):
        asyncio.run(awaited)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_pages_examples_run(page, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=lambda *_: ["node_modules"])
    own = ROOT / "examples" / BUILDS_ON.get(page.stem, "lesotho")
    monkeypatch.chdir(shutil.copytree(own, tmp_path, dirs_exist_ok=True))
    example = tomllib.loads((own / "projection.toml").read_text())
    names = {"cohortcast": cohortcast}
    for language, text in blocks(page):
        made_up.write_those_named_in(text)
        if language == "toml":
            cohortcast.run(example | tomllib.loads(text))
        elif language in ("sh", "console"):
            run_commands(text)
        elif language in ("python", "py"):
            run_python(text, names, request)


def test_the_examples_in_docstrings_run(tmp_path, monkeypatch, request):
    monkeypatch.chdir(
        shutil.copytree(ROOT / "examples/lesotho", tmp_path / "examples/lesotho").parents[1]
    )
    cohortcast.run("examples/lesotho").save("results")
    things = [getattr(cohortcast, name) for name in cohortcast.__all__]
    things += [member for thing in things for member in vars(thing).values() if callable(member)]
    found = (
        re.search(r"^Example:\n(?!    >>>)(.*)", inspect.getdoc(it) or "", re.M | re.S)
        for it in things
    )
    examples = [textwrap.dedent(example[1]) for example in found if example]
    assert len(examples) >= 8
    for text in examples:
        made_up.write_those_named_in(text)
        run_python(
            text,
            {"cohortcast": cohortcast, "asyncio": asyncio, "projections": ["examples/lesotho"]},
            request,
        )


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


def test_the_county_how_to(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cc-est2019-agesex-35.csv").write_text(re.sub(r"\n050,08.*", "", bureau.age_sex(12)))
    Path("co-est2019-alldata.csv").write_text(bureau.components(2010, 2019))
    (_, settings), (_, commands), *_ = blocks(ROOT / "docs/county-how-to.md")
    Path("projection.toml").write_text(settings)
    assert run_commands(commands) == 2
    fitted = cohortcast.load("results").to_pandas("calibration")
    assert set(fitted.region) == {"State 35", "35001", "35003"}
    assert set(fitted.measure) == {"births", "deaths"}
    assert "Migration" in Path("results/report.html").read_text()


def test_the_docstrings_of_the_settings_have_arguments_and_examples_that_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    for kind in Section.__subclasses__():
        arguments = re.findall(r"^    (\w+): \S", kind.__doc__, re.M)
        assert arguments == [name for name in kind.__dataclass_fields__ if name != "folder"]
        assert ">>> " in kind.__doc__
    outcome = doctest.testmod(projection)
    assert not outcome.failed
    assert outcome.attempted > len(Section.__subclasses__())
