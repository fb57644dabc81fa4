"""The example projections run, the manual's links lead somewhere, and its reference is complete."""

import re
import runpy

import pytest

import cohortcast
from cohortcast.settings.shapes import every_setting
from cohortcast_proto import results
from cohortcast_proto.measures import MEASURES
from tests.client.projections import command
from tests.outside import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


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


def test_the_page_of_settings_is_up_to_date_and_explains_every_one():
    page = runpy.run_path(str(ROOT / "docs/site/settings_page.py"))["page"]()
    assert page == (ROOT / "docs/settings.md").read_text(), "run `make docs`"
    assert "|  |" not in page, "a field of projection.proto has no comment"
    parts = {part for name in every_setting() for part in name.split(".")}
    assert parts <= quoted_words("settings.md")


def test_the_citation_is_of_this_version():
    assert f"\nversion: {cohortcast.__version__}\n" in (ROOT / "CITATION.cff").read_text()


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
