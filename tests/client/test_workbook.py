import openpyxl
import pytest

import cohortcast
from cohortcast.storage import workbook
from tests.client.projections import AWKWARD_NAMES, command, made_up_result, write_projection


def saved(result, folder):
    result.save(folder, format="xlsx", report=False)
    return openpyxl.load_workbook(folder / "results.xlsx")


def test_people_are_laid_out_with_ages_down_and_years_across(tmp_path):
    result = made_up_result()
    sheet = saved(result, tmp_path)["population"]
    header, *rows = sheet.values
    assert header == ("scenario", "region", "level", "sex", "age", 2020, 2021, 2022)
    assert [row[3:5] for row in rows[:12]] == [
        (sex, age) for sex in ("female", "male", "both") for age in ("0", "1-4", "5+", "All ages")
    ]
    north = result.to_pandas("population").query("scenario == 'main' and region == 'North'")
    boys = north.query("sex == 'male' and age == 1")
    assert rows[5][5:] == pytest.approx(tuple(boys.population))
    assert rows[11][5:] == pytest.approx(tuple(north.groupby("year").population.sum()))
    assert sheet.freeze_panes == "F2"
    assert sheet["F2"].number_format == "#,##0"


def test_text_is_never_a_formula_or_a_link(tmp_path):
    book = saved(made_up_result(AWKWARD_NAMES), tmp_path)
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    assert {"=1+1", "=A1", "01001", "<r><t>markup</t></r>"} <= {cell.value for cell in cells}


def test_a_workbook_loads_as_the_tables_that_were_saved(tmp_path):
    result = made_up_result(AWKWARD_NAMES)
    result.save(tmp_path, format="xlsx", report=False)
    loaded = cohortcast.load(tmp_path)
    for name in result:
        assert loaded[name].schema == result[name].schema
        for column, values in result[name].to_pydict().items():
            # A workbook holds 16 digits.
            expected = [pytest.approx(v, rel=1e-15) if isinstance(v, float) else v for v in values]
            assert loaded[name][column].to_pylist() == expected


def test_saving_more_rows_than_a_sheet_holds_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 48)
    with pytest.raises(cohortcast.LimitError, match="population needs 48 rows"):
        saved(made_up_result(), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_too_many_rows_are_refused_before_the_run(tmp_path, monkeypatch):
    monkeypatch.delattr("cohortcast.embedded.Embedded.project")
    write_projection(tmp_path, 'uncertainty.draws = 100000\noutput.tables = ["draws"]')
    done = command("run", tmp_path, "--out", tmp_path / "out", "--format", "xlsx")
    assert done.exit_code == 2
    assert "draws needs 1,100,000 rows, and a sheet holds 1,048,576" in done.stderr
