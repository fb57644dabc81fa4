"""Word, PDF, Excel and CSV hold the same figures, keep text as text, and spare an editor's work."""

import csv
import re
import shutil
import sys

import docx
import openpyxl
import pypdf
import pytest
from docx.shared import Mm, Pt

import cohortcast
from tests.client.projections import AWKWARD_NAMES, command
from tests.outside import ROOT
from tests.tables import country
from tests.volume.printed import csv_tables, published, titled

MARKUP = '#panic("x") *a* $b$ </w:t> {0}'
NAMES = [*AWKWARD_NAMES, MARKUP, "Ἀττική", "Якутия", "北京市", "القاهرة", "दिल्ली", "bell\x07"]
STORED = ROOT / "tests/release/format-1"
FIGURE = re.compile(r"[-\N{MINUS SIGN}]?\d[\d,]*(\.\d+)?")


@pytest.fixture(scope="module")
def result():
    output = {"tables": ["totals", "population"], "years": [2020, 2030]}
    return cohortcast.run(country(["North"], title=MARKUP, migration={"net": -99}, output=output))


def figures(cells):
    texts = (str(cell) for cell in cells)
    return [
        float(t.replace(",", "").replace("\N{MINUS SIGN}", "-"))
        for t in texts
        if FIGURE.fullmatch(t)
    ]


def test_every_format_prints_the_same_tables(result, tmp_path):
    tables = csv_tables(result.publish(tmp_path / "tables"))
    expected = [[x for x in frame.to_numpy().ravel() if x == x] for frame in tables.values()]
    captions = [f"Table {number}. {title}" for number, title in enumerate(tables, start=1)]

    sheets = openpyxl.load_workbook(result.publish(tmp_path / "tables.xlsx")).worksheets[1:]
    assert [sheet["A1"].value for sheet in sheets] == captions
    numbers = [[x for row in s.values for x in row if isinstance(x, int | float)] for s in sheets]
    assert numbers == expected

    document = docx.Document(result.publish(tmp_path / "volume.docx"))
    bodies = [
        t._tbl.xpath("w:tr[not(.//w:tblHeader)]/w:tc[position() > 1]//w:t/text()")
        for t in document.tables
    ]
    assert list(map(figures, bodies)) == expected
    assert MARKUP in [paragraph.text for paragraph in document.paragraphs]
    assert len(document.inline_shapes) >= 2

    pdf = pypdf.PdfReader(result.publish(tmp_path / "volume.pdf"))
    pages = dict(zip(pdf.page_labels, (page.extract_text() for page in pdf.pages), strict=True))
    assert MARKUP in pages["ii"]
    for number, (caption, own) in enumerate(zip(captions, expected, strict=True), start=1):
        listed = re.search(rf"Table {number} .*?\d{{4}}\s+(\d+)$", pages["ii"], re.MULTILINE)[1]
        assert caption in pages[listed]
        assert set(own) <= set(figures(pages[listed].split()))


@pytest.mark.filterwarnings("ignore:No font")
def test_names_stay_text(tmp_path):
    output = {"tables": ["totals"], "years": [2030]}
    scenarios = {"_$x$ <b>": {"fertility": {"tfr": 2}}}
    result = cohortcast.run(country(NAMES, scenarios=scenarios, output=output))
    on_one_line = {re.sub("[\n\x07]", " ", name) for name in NAMES}

    document = docx.Document(result.publish(tmp_path / "volume.docx"))
    assert on_one_line <= set(document.element.xpath("//w:tc//w:t/text()"))

    book = openpyxl.load_workbook(result.publish(tmp_path / "tables.xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    assert set(NAMES) - {"_x0041_", "bell\x07"} <= {cell.value for cell in cells}

    for path in result.publish(tmp_path / "tables").iterdir():
        with path.open(encoding="utf-8-sig", newline="") as file:
            texts = [cell for row in csv.reader(file) for cell in row if not FIGURE.fullmatch(cell)]
        assert not [text for text in texts if text.startswith(tuple("=+-@"))]

    pdf = pypdf.PdfReader(result.publish(tmp_path / "volume.pdf"))
    text = "".join(page.extract_text() for page in pdf.pages)
    assert all(name in text for name in (MARKUP, "Якутия", "=1+1", "<r><t>markup</t></r>"))
    assert text.count("_$x$ <b>") > 3


def test_a_long_table_has_its_title_on_every_page_and_loses_no_row(tmp_path):
    names = [f"Place {n:03}x" for n in range(60)]
    result = cohortcast.run(country(names, output={"tables": ["totals"], "years": [2030]}))
    pages = pypdf.PdfReader(result.publish(tmp_path / "volume.pdf")).pages
    texts = [page.extract_text() for page in pages[:20]]
    first, second = (text for text in texts if re.search(r"Table \d+\. Growth and ageing", text))
    assert re.findall(r"(\d{3})x", first + second)[:60] == [f"{n:03}" for n in range(60)]


def test_letters_that_no_font_has_are_reported(tmp_path):
    output = {"tables": ["totals"], "years": [2030]}
    result = cohortcast.run(country(["\U00050000"], output=output))
    with pytest.warns(UserWarning, match="No font"):
        result.publish(tmp_path / "volume.pdf")


def test_a_template_gives_its_page_footer_and_styles(result, tmp_path):
    office = docx.Document()
    office.styles["Caption"].font.size = Pt(17)
    office.sections[0].left_margin = Mm(60)
    office.sections[0].footer.paragraphs[0].text = "Bureau of Statistics"
    office.save(tmp_path / "office.docx")
    made = docx.Document(result.publish(tmp_path / "v.docx", template=tmp_path / "office.docx"))
    page = made.sections[0]
    assert made.styles["Caption"].font.size == Pt(17)
    assert page.footer.paragraphs[0].text == "Bureau of Statistics"
    room = page.page_width - page.left_margin - page.right_margin
    assert all(sum(column.width for column in t.columns) < 1.01 * room for t in made.tables)
    with pytest.raises(cohortcast.InputError, match="not a Word document"):
        result.publish(tmp_path / "v.docx", template=__file__)


@pytest.mark.parametrize(("name", "edited"), [("t.xlsx", "t.xlsx"), ("t", "t/mine.csv")])
def test_a_volume_is_replaced_unless_it_was_edited(result, tmp_path, name, edited):
    result.publish(tmp_path / name)
    result.publish(tmp_path / name, round_to=10)
    (tmp_path / edited).write_text("a week's work")
    with pytest.raises(cohortcast.InputError, match="has been changed"):
        result.publish(tmp_path / name)
    assert (tmp_path / edited).read_text() == "a week's work"


@pytest.mark.parametrize(("format", "module"), [("docx", "word"), ("pdf", "pdf")])
def test_without_the_extra_the_error_gives_the_command(
    result, tmp_path, monkeypatch, format, module
):
    monkeypatch.setitem(sys.modules, "typst", None)
    monkeypatch.delitem(sys.modules, f"cohortcast.volume.{module}", raising=False)
    with pytest.raises(cohortcast.InputError, match=r"pip install 'cohortcast\[publish\]'"):
        result.publish(tmp_path / f"volume.{format}")


def test_results_of_the_last_release_publish_alike_from_every_format(tmp_path):
    found = []
    for format in ("csv", "parquet", "xlsx"):
        folder = shutil.copytree(STORED / format, tmp_path / format)
        ran = command("publish", folder, "--format", "csv", "--round", 10)
        assert ran.exit_code == 0, ran.output
        found.append({path.name: path.read_bytes() for path in (folder / "tables").iterdir()})
    assert found[0] == found[1] == found[2]
    assert len(found[0]) > 5


def test_ages_keep_their_order_wherever_a_block_of_a_csv_file_starts(tmp_path, monkeypatch):
    result = cohortcast.run(
        country(end=2022, uncertainty={"draws": 8, "measures": ["tfr", "age-sex"]})
    )
    result.save(tmp_path, report=False)
    start = "Population by age and sex, 80% intervals"
    whole = titled(published(result, tmp_path, regions=["b"]), start)
    for size in (6000, 7000, 8000):
        monkeypatch.setattr("cohortcast.storage.csv_files._BLOCK_BYTES", size)
        in_blocks = published(cohortcast.load(tmp_path), tmp_path, regions=["b"])
        assert titled(in_blocks, start).equals(whole)


def test_the_command_takes_lists_and_ranges(tmp_path):
    cohortcast.run(country(["a, b", "c", "d", "e"])).save(tmp_path, report=False)
    choices = "--regions", "a, b", "--regions", "c,d", "--years", "2021-2023,2030"
    assert command("publish", tmp_path, "--format", "csv", *choices).exit_code == 0
    printed = titled(csv_tables(tmp_path / "tables"), "Population by region,")
    assert list(printed.index) == ["a, b", "c", "d"]
    assert list(printed.columns) == ["Code", "2021", "2022", "2023", "2030"]
    assert command("publish", tmp_path, "--years", "soon").exit_code == 2
