"""report.html in real Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import Error, sync_playwright

import cohortcast
from tests.client.projections import AWKWARD_NAMES
from tests.outside import ROOT
from tests.tables import country, dense, tree

MARKUP = "</script><img src=x onerror=\"document.title='run'\"><b>bold</b>"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            # Chromium's sandbox cannot run as root.
            sandbox = hasattr(os, "geteuid") and os.geteuid() != 0
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), chromium_sandbox=sandbox
            )
        except Error as error:
            if os.environ.get("COHORTCAST_NEEDS_BROWSER"):
                raise
            pytest.skip(
                f"Chromium does not start; try `playwright install chromium`: {str(error)[:80]}"
            )
        yield browser
        browser.close()


@pytest.fixture
def open_report(browser, tmp_path):
    page, problems = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url),
    )

    def open_it(settings):
        result = cohortcast.run(settings)
        result.save(tmp_path, format="parquet")
        page.goto((tmp_path / "report.html").as_uri())
        return page, result

    yield open_it
    page.close()
    assert not problems


def women_drawn(page):
    return page.evaluate(
        "document.querySelector('[aria-label^=\"Population by age and sex, \"]').data[1].x"
    )


@pytest.mark.parametrize(
    "example", sorted(path.parent.name for path in ROOT.glob("examples/*/projection.toml"))
)
def test_an_example_opens_on_its_answer_and_fits_a_phone(open_report, example):
    page, result = open_report(ROOT / "examples" / example)
    people = dense(result["totals"], "population", "year", scenario="main", level=0)
    assert all(f"{count:,.0f}" in page.inner_text(".lead") for count in people[[0, -1]])
    assert page.locator(".js-plotly-plot").count() == page.locator("figcaption small").count() > 0
    assert not {"undefined", "NaN", "null"} & set(page.inner_text("#view").split())
    page.set_viewport_size({"width": 375, "height": 700})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_choosing_a_region_a_scenario_and_a_year_by_keyboard(open_report):
    uncertainty = {"measures": ["population", "age-sex", "tfr"], "baseline": "main", "peak": True}
    page, result = open_report(
        country(regions={"tree": tree(a="top", b="top")}, variants=["low"], uncertainty=uncertainty)
    )
    page.focus("#region")
    page.keyboard.type("b")
    page.select_option("#scenario", "low")
    page.focus("#year")
    page.keyboard.press("ArrowLeft")
    assert page.inner_text("output") == "2029"
    expected = dense(
        result["population"],
        "population",
        "age",
        scenario="low",
        region="b",
        year=2029,
        sex="female",
    )
    assert women_drawn(page) == expected.round().tolist()
    high = dense(
        result["intervals"], "hi80", "year", scenario="low", region="b", measure="population"
    )[-1]
    assert f"to {high:,.0f}" in page.inner_text(".lead")
    assert "minus that of" in page.inner_text("#view")


def test_users_text_stays_text(open_report):
    names = [*AWKWARD_NAMES, MARKUP]
    settings = country(
        names,
        title=MARKUP,
        scenarios={MARKUP: {"fertility": {"tfr": 11}}},
        rates={MARKUP: {"rate": 0.1}},
    )
    page, _ = open_report(settings)
    assert page.title() == page.inner_text("h1") == MARKUP
    assert MARKUP in page.locator(".legendtext").all_text_contents()
    assert page.locator("main img, main b").count() == 0


@pytest.mark.parametrize("tables", [["intervals"], ["population"], ["life_tables"], ["indicators"]])
def test_any_choice_of_tables_gives_a_page(open_report, tables):
    page, _ = open_report(country(uncertainty={}, output={"tables": tables, "years": [2030]}))
    assert "How to reproduce" in page.inner_text("main")


def test_3143_regions_stay_under_25_mb_sort_and_say_what_is_left_out(open_report, tmp_path):
    page, result = open_report(
        country([f"{n:05}" for n in range(3143)], end=2050, uncertainty={"draws": 32})
    )
    assert (tmp_path / "report.html").stat().st_size < 25e6
    assert "shown in full" in page.inner_text("#general")
    last = dense(result["totals"], "population", "region", year=2050)
    assert f"{last.sum():,.0f}" in page.inner_text(".lead")
    for _ in range(2):
        page.click("#regions th button:text-is('2050')")
    page.click("#regions tbody button >> nth=0")
    assert page.inner_text(".lead").startswith(f"{last.argmin():05} goes")
    assert len(women_drawn(page)) == 17
