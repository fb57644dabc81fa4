import subprocess
import sys

import pandas as pd
import polars as pl
import pyarrow.compute as pc
import pytest

import cohortcast
from tests.client.projections import AWKWARD_NAMES, people, settings

SINGLE_AGES = {"ages": "single"}


def population(result, year):
    rows = result["population"].filter(pc.field("year") == year)
    return {(r["region"], r["sex"], r["age"]): r["population"] for r in rows.to_pylist()}


def test_importing_the_client_loads_no_numba():
    code = "from cohortcast import *; import sys; print({'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table.to_pandas(),
        lambda table: table.to_pandas().sample(frac=1, random_state=0),
        lambda table: table.to_pandas().set_index(["region", "sex", "age"]),
        lambda table: table.to_pandas().astype({"sex": "category", "age": float}),
        pl.DataFrame,
        lambda table: pl.DataFrame(table).cast({"sex": pl.Categorical}),
    ],
)
def test_data_frames_give_what_arrow_tables_give(convert):
    result = cohortcast.run(settings(base={"population": convert(people())}))
    assert result["totals"].equals(cohortcast.run(settings())["totals"])


def test_tables_convert_to_pandas_and_polars():
    result = cohortcast.run(settings())
    for frame, kind in [(result.to_pandas("totals"), pd), (result.to_polars("totals"), pl)]:
        assert isinstance(frame, kind.DataFrame)
        assert frame["population"][0] == pytest.approx(pc.sum(people()["population"]).as_py())


def test_a_result_shows_its_title_years_and_tables():
    shown = repr(cohortcast.run(settings(title="Town"))).splitlines()
    assert shown[0] == '<Result "Town", 2020 to 2030>'
    assert shown[1].split() == ["totals", "11", "rows"]


@pytest.mark.parametrize("format", [None, "csv", "parquet", "xlsx"])
def test_two_runs_end_to_end_equal_one_long_run(tmp_path, format):
    tree = pd.DataFrame({"region": ["All", "01", "=02"], "parent": [None, "All", "All"]})
    shared = settings(["01", "=02"], output=SINGLE_AGES, regions={"tree": tree}, variants=["low"])
    base = first = cohortcast.run(shared | {"end": 2025})
    if format:
        first.save(base := tmp_path, format=format, report=False)
    del shared["variants"]
    second = cohortcast.run(shared | {"start": 2025, "base": {"population": base}})
    assert population(second, 2030) == pytest.approx(
        population(cohortcast.run(shared), 2030), rel=1e-12
    )


def test_our_own_csv_file_is_read_as_an_input_unchanged(tmp_path):
    first = cohortcast.run(settings(AWKWARD_NAMES, output=SINGLE_AGES))
    first.save(tmp_path, report=False)
    base = cohortcast.Source(tmp_path / "population.csv", where={"year": 2025})
    second = cohortcast.run(settings(start=2025, base={"population": base}, output=SINGLE_AGES))
    assert population(second, 2025) == population(first, 2025)


def test_a_result_without_the_start_year_is_refused_as_a_base():
    first = cohortcast.run(settings())
    with pytest.raises(cohortcast.InputError, match=r"no population for 2040.*2020 to 2030"):
        cohortcast.run(settings(start=2040, end=2050, base={"population": first}))


def test_the_record_says_how_the_result_was_made():
    record = cohortcast.run(settings(uncertainty={"draws": 200})).record
    assert (record["format"], record["version"], record["seed"]) == (1, cohortcast.__version__, 1)
    assert record["settings"]["convention"] == "un-2024"
    assert record["inputs"] != cohortcast.run(settings(["South"])).record["inputs"]


def test_threads_and_a_server_contradict_each_other():
    with pytest.raises(cohortcast.InputError, match="its own threads"):
        cohortcast.run(settings(), server="127.0.0.1:1", threads=2)
