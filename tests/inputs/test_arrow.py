"""Tables mean the same in whichever Arrow types a library wrote them. No column is passed over."""

import datetime
import decimal
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cohortcast import InputError, LimitError
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs.intake import Intake
from cohortcast_server.inputs.reading import read_inputs
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.service.grpc.untrusted import read_batches

REGIONS = [f"a region whose name is long {number:03}" for number in range(200)]
TFR = 1 + np.arange(200) % 8 / 4
PLAIN = {"region": REGIONS, "year": [2020] * 200, "tfr": TFR}
INDICES = [pa.int8(), pa.uint8(), pa.int16(), pa.uint16(), pa.int32(), pa.uint32(), pa.int64()]
TEXTS = [pa.string(), pa.large_string(), pa.string_view()]


def stream(table):
    sink = io.BytesIO()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def read(*chunks, limits=None):
    """The grid and the warnings of fertility.tfr, sent as over gRPC."""
    chunks = [it if isinstance(it, bytes) else stream(pa.table(it)) for it in chunks]
    batches = [rows for it in chunks for rows in read_batches(pb.Chunk(table="t", arrow=it))]
    header = pb.Header(table_rows={"t": sum(map(len, batches))})
    header.projection.fertility.tfr.table = "t"
    intake, findings = Intake(header, limits or Limits()), Findings()
    for rows in batches:
        intake.add("t", rows)
    inputs = read_inputs(intake.request(), Limits(), findings)
    return inputs.scenarios["main"].grid("fertility.tfr"), list(findings.warnings)


def assert_plain(*chunks):
    grid, warnings = read(*chunks)
    assert (grid.regions, grid.years.tolist(), warnings) == (tuple(REGIONS), [2020], [])
    np.testing.assert_array_equal(grid.values.ravel(), TFR)


def factor(labels, index, text=None, more=()):
    codes = pa.array(range(len(labels)), index)
    return pa.DictionaryArray.from_arrays(codes, pa.array([*labels, *more], text), ordered=True)


def halves(first, second):
    table = pa.table(PLAIN)
    return [
        table.slice(at, 100).set_column(0, "region", made(REGIONS[at : at + 100]))
        for at, made in ((0, first), (100, second))
    ]


@pytest.mark.parametrize("text", TEXTS, ids=str)
@pytest.mark.parametrize("index", [None, *INDICES], ids=str)
def test_text_of_any_type_may_follow_small_factors_with_a_null_level(index, text):
    assert_plain(
        *halves(
            lambda names: factor(names, pa.int8(), more=[None]),
            lambda names: factor(names, index, text) if index else pa.array(names, text),
        )
    )


def test_chunks_may_have_more_levels_together_than_their_codes_can_number():
    assert_plain(*halves(*[lambda names: factor(names, pa.int8())] * 2))


@pytest.mark.parametrize(
    "column",
    [
        *(pa.array(TFR).cast(kind) for kind in (pa.float16(), pa.float32())),
        *(
            pa.array(map(decimal.Decimal, TFR), kind(8, 3))
            for kind in (pa.decimal32, pa.decimal64, pa.decimal128, pa.decimal256)
        ),
        pa.array(TFR).dictionary_encode(),
    ],
    ids=lambda column: str(column.type),
)
def test_values_of_any_numeric_type(column):
    assert_plain(PLAIN | {"tfr": column})


@pytest.mark.parametrize(
    "column",
    [
        *(pa.array([2020] * 200, kind) for kind in (*INDICES[2:], pa.uint64(), pa.float32())),
        pa.array([2020] * 200, pa.decimal128(4)),
        pa.array([2020] * 200).dictionary_encode(),
        pa.array(["2020"] * 200).dictionary_encode(),
    ],
    ids=lambda column: str(column.type),
)
def test_years_of_any_type(column):
    assert_plain(PLAIN | {"year": column})


def test_what_pandas_writes():
    frame = pd.DataFrame(PLAIN, index=np.arange(200) ** 2)
    assert_plain(pa.Table.from_pandas(frame.astype({"region": "category", "year": "category"})))
    assert_plain(pa.Table.from_pandas(frame.convert_dtypes().set_index(["region", "year"])))


def test_what_polars_writes():
    pl = pytest.importorskip("polars")
    for text in (pl.String, pl.Categorical, pl.Enum(REGIONS[::-1])):
        frame = pl.DataFrame(PLAIN).cast({"region": text, "tfr": pl.Decimal(10, 2)})
        assert_plain(*(half.write_ipc_stream(None).getvalue() for half in frame.iter_slices(100)))


@pytest.mark.parametrize(
    "cell",
    [True, None, "a note", 1.5, b"x", [1], {"a": 1}, datetime.date.min, datetime.timedelta(1)],
    ids=repr,
)
def test_a_column_that_is_not_used_is_named(cell):
    grid, warnings = read(PLAIN | {"source": [cell] * 200})
    np.testing.assert_array_equal(grid.values.ravel(), TFR)
    assert warnings == ['fertility.tfr has columns that are not used: "source".']


@pytest.mark.parametrize(
    ("chunks", "message"),
    [
        ([{"Region": ["a"], "tfr": [2]}], '"Region". Name it "region"'),
        ([{"year": [2020], "yearWidth": [5], "tfr": [2]}], 'Name it "year_width"'),
        ([{"year": [datetime.date.min], "tfr": [2]}], '"year" .* text or whole numbers'),
        ([{"region": factor([None], pa.int8(), pa.string()), "tfr": [2]}], "no region in row 1"),
        ([{"region": ["a"], "tfr": [2]}, {"region": ["b"], "tfr": ["2"]}], "one type"),
        ([{"region": ["a"], "tfr": [True]}], "not numbers"),
        ([{"region": ["a", "b"], "tfr": [2, None]}], r"Fill it in\.$"),
    ],
)
def test_a_column_that_would_be_misread_is_refused(chunks, message):
    with pytest.raises(InputError, match=message):
        read(*chunks)


def test_a_dictionary_is_counted_as_the_text_that_it_stands_for():
    regions = pa.DictionaryArray.from_arrays(np.zeros(10**4, np.int8), ["x" * 999])
    with pytest.raises(LimitError, match="request bytes"):
        read({"region": regions, "tfr": np.ones(10**4)}, limits=Limits(request_bytes=10**6))
