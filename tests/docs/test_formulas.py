"""Each formula has a source and a worked example, whose printed figures are cohortcast's own."""

import importlib
import math
import re

import pytest

from tests.outside import ROOT

PAGES = {page.stem: page.read_text() for page in sorted(ROOT.glob("docs/*.md"))}
EXAMPLES = {
    re.sub("[ -]", "_", f"{page}.{name}".lower().replace("'", "")): text.replace("\n> ", " ")
    for page, whole in PAGES.items()
    for name, text in re.findall(r"^> \*\*Example: (.*?)\.\*\* (.*(?:\n> .*)*)", whole, re.M)
}
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"
AGE_GROUP_OR_SUBSCRIPT = r"\d+-\d+|_\d|_\{\d+\}"
TEX_AS_PYTHON = {
    r"\\times": "*",
    r"(?<=\d) e\^": "* e^",
    r"\^": "**",
    r"\{": "(",
    r"\}": ")",
    r"\\": "",
}


def as_printed(figure):
    return pytest.approx(float(figure), abs=0.501 * 10 ** -len(figure.partition(".")[2]))


def value_of(tex):
    for pattern, python in TEX_AS_PYTHON.items():
        tex = re.sub(pattern, python, tex)
    return eval(tex, {"e": math.e, "ln": math.log, "sqrt": math.sqrt})


@pytest.mark.parametrize("name", EXAMPLES)
def test_cohortcast_gives_the_bold_figures_from_the_first_sentence(name):
    first_sentence = re.sub(AGE_GROUP_OR_SUBSCRIPT, "", EXAMPLES[name].split(". ")[0])
    given = [float(number.replace(",", "")) for number in re.findall(NUMBER, first_sentence)]
    printed = re.findall(r"\\mathbf\{(.*?)\}", EXAMPLES[name])
    page, function = name.split(".")
    found = getattr(importlib.import_module(f"tests.docs.worked.{page}"), function)(*given)
    for figure, value in zip(printed, found, strict=True):
        # A figure that comes from random draws brings its own tolerance.
        assert value == (as_printed(figure) if isinstance(value, float) else float(figure))


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_sums_come_out_as_printed(name):
    for equation in re.findall(r"\$(.*?)\$", re.sub(r"\\mathbf\{(.*?)\}", r"\1", EXAMPLES[name])):
        *left, figure = equation.split(" = ")
        if left and left[-1].startswith((*"0123456789(", "e^", r"\ln", r"\sqrt")):
            assert value_of(left[-1]) == as_printed(figure), equation


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "$$" in PAGES[page] and page != "by-hand"]
)
def test_a_section_with_a_formula_has_its_source_and_an_example(page):
    for section in re.split(r"^#+ ", PAGES[page], flags=re.M):
        if "$$" in section:
            assert re.search(r"bibliography\.md|\b[Oo]urs?\b", section), section
            assert "> **Example: " in section, section
