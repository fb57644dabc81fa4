"""report.html in real Chromium."""

import io
import os
import re
import shutil

import pypdf
import pytest
from playwright.sync_api import Error, sync_playwright

import cohortcast
from cohortcast.report.table import MINUS, NO_VALUE
from tests.client.projections import AWKWARD_NAMES
from tests.outside import ROOT
from tests.report.outlines import write_squares
from tests.tables import country, dense, tree
from tests.volume.printed import published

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

    def open_it(settings, **maps):
        result = cohortcast.run(settings)
        result.save(tmp_path, format="parquet", **maps)
        page.goto((tmp_path / "report.html").as_uri(), timeout=120_000)
        drawn(page)
        return page, result

    yield open_it
    page.close()
    assert not problems


def drawn(page):
    page.wait_for_function("() => undrawn.length === 0", timeout=120_000)


def women_drawn(page):
    drawn(page)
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
    assert page.locator(".js-plotly-plot").count() == page.locator(".chart").count() > 0
    assert not {"undefined", "NaN", "null"} & set(page.inner_text("#view").split())
    page.set_viewport_size({"width": 375, "height": 700})
    page.reload()
    drawn(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    # Each table shows a figure without scrolling, and says so if it has more.
    assert page.evaluate("""() => [...document.querySelectorAll("#view .scroll")].every((box) =>
        box.querySelector("td").getBoundingClientRect().right <= 375
        && box.previousSibling.checkVisibility() === box.scrollWidth > box.clientWidth + 1)""")


def test_choosing_a_region_a_scenario_and_a_year_by_keyboard(open_report):
    uncertainty = {"measures": ["population", "age-sex", "tfr"], "baseline": "main", "peak": True}
    page, result = open_report(
        country(regions={"tree": tree(a="top", b="top")}, variants=["low"], uncertainty=uncertainty)
    )
    page.focus("#region")
    page.keyboard.type("b")
    page.select_option("#scenario", "low")
    drawn(page)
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
    assert abs(women_drawn(page) - expected).max() < 1
    assert page.locator(".barlayer .point").count() == 2 * len(expected)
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


def test_scenarios_that_are_left_out_are_mentioned(open_report):
    scenarios = {f"s{n}": {"fertility": {"tfr": 1 + n / 10}} for n in range(10)}
    page, _ = open_report(country("a", end=2021, scenarios=scenarios))
    assert "Only the first 9 of 11 scenarios" in page.inner_text("#general")


def test_3143_regions_stay_under_25_mb_and_sort(open_report, tmp_path):
    page, result = open_report(
        country([f"{n:05}" for n in range(3143)], end=2050, uncertainty={"draws": 32})
    )
    assert (tmp_path / "report.html").stat().st_size < 25e6
    last = dense(result["totals"], "population", "region", year=2050)
    assert f"{last.sum():,.0f}" in page.inner_text(".lead")
    for _ in range(2):
        page.click("#regions th button:text-is('2050')")
    page.click("#regions tbody button >> nth=0")
    assert page.inner_text(".lead").startswith(f"{last.argmin():05} goes")
    assert len(women_drawn(page)) == 17


def test_the_page_has_the_figures_of_the_volume(open_report, tmp_path):
    page, result = open_report(
        country(end=2025, migration={"net": -50}, regions={"tree": tree(a="t", b="t")})
    )
    volume = published(result, tmp_path)
    shown = page.evaluate("""() => [...document.querySelectorAll("#view figure.table")].map((it) =>
        [it.firstChild.firstChild.textContent,
         [...it.querySelectorAll("td")].map((td) => td.textContent)])""")
    both = [(volume[title], cells) for title, cells in shown if title in volume]
    assert len(both) >= 6
    for frame, cells in both:
        printed = frame.drop(columns="Code", errors="ignore").to_numpy().ravel()
        texts = [cell.replace(",", "").replace(MINUS, "-") for cell in cells if cell != NO_VALUE]
        assert list(map(float, texts)) == printed[printed == printed].tolist()


def test_regions_are_mapped_compared_and_printed(open_report, tmp_path):
    outlines = write_squares(tmp_path / "b.json", "abx")
    with pytest.warns(UserWarning, match="shape"):
        page, result = open_report(country("abc", variants=["low"]), boundaries=outlines)
    assert 'no shape for these regions: "c"' in page.inner_text("#warnings")
    page.select_option("#measure", label="Median age (years)")
    keys = {"region": "b", "scenario": "main"}
    age = dense(result["indicators"], "median_age", "year", **keys)[-1]
    assert page.locator(".map title").all_text_contents()[1] == f"b: {age:.1f}"
    page.click(".map path >> nth=1")
    assert page.inner_text(".lead").startswith("b goes")
    page.fill("#compared-region", "c")
    page.press("#add", "Enter")
    assert page.locator("#compare thead th").all_inner_texts()[1:] == [
        "b: main",
        "b: low",
        "c: main",
    ]
    page.evaluate("window.print = () => {}")
    page.click("#print-all")
    text = "".join(sheet.extract_text() for sheet in pypdf.PdfReader(io.BytesIO(page.pdf())).pages)
    assert all(
        re.search(rf"age and sex, {r}, \S+ \({s}\)", text) for r in "abc" for s in ("main", "low")
    )
