"""The manual's commands run, its links lead somewhere, and its reference is complete."""

import contextlib
import re
import shlex
import shutil

import pytest

import cohortcast
from cohortcast.settings.shapes import every_setting
from cohortcast_proto import results
from cohortcast_proto.measures import MEASURES
from tests.client.projections import command
from tests.outside import ROOT

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def follow(page, folder):
    """Do what a page says: save its files, and run its Python and its cohortcast commands."""
    names, done = {}, 0
    with contextlib.chdir(folder):
        for language, text in blocks(page):
            if file := {"toml": "projection.toml", "csv": "regions.csv"}.get(language):
                with (folder / file).open("a") as stream:
                    stream.write(text)
            elif language == "python":
                exec(text, names)
            for line in text.splitlines() if language == "sh" else ():
                if line.startswith("cohortcast ") and "serve" not in line:
                    ran = command(*shlex.split(line, comments=True)[1:])
                    assert ran.exit_code == 0, ran.stderr
                    done += 1
    return done + len(names)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_a_pages_code_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples/lesotho", tmp_path / "examples/lesotho")
    assert follow(page, tmp_path)


def test_the_tutorial(tmp_path):
    shutil.copy(ROOT / "docs/tutorial/census.xlsx", tmp_path)
    assert follow("docs/tutorial.md", tmp_path) == 3
    result = cohortcast.load(tmp_path / "results")
    assert set(result["intervals"]["region"].to_pylist()) == {"Highlands", "Coast", "Province"}
    assert "unknown age" in result.warnings[0]


@pytest.mark.parametrize(
    "file", sorted(ROOT.glob("examples/*/projection.toml")), ids=lambda file: file.parent.name
)
def test_an_example_runs_and_its_readme_has_todays_total(file, tmp_path):
    assert command("run", file, "--out", tmp_path).exit_code == 0
    totals = (
        cohortcast.load(tmp_path).to_pandas("totals").query("scenario == 'main' and level == 0")
    )
    assert f"{totals.population.iloc[-1]:,.0f}" in (file.parent / "README.md").read_text()


def quoted_words(*pages):
    text = "".join((ROOT / "docs" / page).read_text() for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def test_the_reference_names_every_setting():
    assert {part for name in every_setting() for part in name.split(".")} <= quoted_words(
        "projection-file.md"
    )


def test_the_reference_names_every_table_column_and_measure():
    columns = {name for table in results.TABLES for name in [table, *results.schema(table).names]}
    assert columns <= quoted_words("results.md")
    assert (
        set(results.INDICATORS)
        <= set(MEASURES)
        <= quoted_words("results.md", "sectors.md", "regions.md", "aids.md")
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", text.lower().replace(" ", "-")) for text in headings
            ]
