"""The HTTP door gives the numbers of the other two, and has their limits."""

import io
import json
import socket

import httpx
import jsonschema
import openapi_spec_validator
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet
import pytest

import cohortcast
from tests.outside import ROOT
from tests.service.servers import Server, ended, post, wait_for
from tests.service.test_server import ENDLESS, MANY
from tests.tables import country, tidy

EXAMPLES = sorted(path.parent for path in ROOT.glob("examples/*/projection.toml"))
PAGE = "https://plans.example.org"
# Milliseconds of work, on any machine.
SMALL = country(uncertainty={"draws": 20}, output={"tables": ["totals", "intervals"]})


@pytest.fixture(scope="module")
def server():
    flags = "--http-port", 0, "--cors-origin", PAGE, "--stall-seconds", 2, "--threads", 2
    limits = "--max-scenarios", 20, "--max-request-bytes", "40MB"
    with Server(*flags, *limits, "--heartbeat-seconds", 60) as server:
        yield server


@pytest.fixture
def http(server):
    with server.http() as http:
        yield http


def faults(answer, status=400):
    assert answer.status_code == status, answer.text
    error = answer.json()["error"]
    assert error["request_id"] == answer.headers["request-id"]
    return {fault["setting"]: fault["message"] for fault in error["faults"]}


def with_base(http, population, content):
    settings = json.dumps(country() | {"base": {"population": population}})
    return http.post("/v1/project", data={"projection": settings}, files={"people": content})


@pytest.mark.parametrize("folder", EXAMPLES, ids=lambda folder: folder.name)
def test_an_example_gives_the_same_tables_by_every_door(server, http, folder):
    embedded, remote = cohortcast.run(folder), cohortcast.run(folder, server=server.address)
    files = {name: (folder / name).read_bytes() for name in embedded.record["inputs"]}
    files["projection"] = (folder / "projection.toml").read_bytes()
    answer = http.post("/v1/project", files=files).json()

    assert remote.record == embedded.record
    assert answer["settings"] == embedded.record["settings"]
    assert answer["warnings"] == list(embedded.warnings)
    assert set(answer["tables"]) == set(remote.tables) == set(embedded.tables)
    for name in embedded:
        assert remote[name].equals(embedded[name])
        assert pa.Table.from_pylist(answer["tables"][name], embedded[name].schema) == embedded[name]


@pytest.mark.parametrize("table", ["totals", "intervals", "population"])
def test_csv_and_arrow_hold_the_same_numbers(http, table):
    expected = cohortcast.run(SMALL | {"output": {"tables": [table]}})[table]
    stream = post(http, SMALL, format="arrow", table=table).content
    assert pa.ipc.open_stream(stream).read_all().cast(expected.schema) == expected
    assert pl.read_ipc_stream(stream).height == len(expected)
    options = pa.csv.ConvertOptions(column_types=expected.schema, strings_can_be_null=True)
    text = post(http, SMALL, format="csv", table=table).content
    assert pa.csv.read_csv(io.BytesIO(text), convert_options=options) == expected


def test_a_large_arrow_answer_streams_and_ends_with_its_summary(http):
    settings = country(MANY[:500], output={"tables": ["population"]})
    answer = post(http, settings, format="arrow")
    assert "content-length" not in answer.headers
    *batches, (_, last) = pa.ipc.open_stream(answer.content).iter_batches_with_custom_metadata()
    expected = cohortcast.run(settings)["population"]
    assert pa.Table.from_batches([rows for rows, _ in batches]).cast(expected.schema) == expected
    assert json.loads(last["summary"])["request_id"] == answer.headers["request-id"]


def test_the_accept_header_chooses_the_format(http):
    settings = json.dumps(country(), default=pa.Table.to_pylist)
    answer = http.post("/v1/project", content=settings, headers={"accept": "text/csv, */*"})
    assert answer.text.startswith("scenario,region,year,level,population,")


def test_a_name_like_a_formula_stays_text_in_csv(http):
    assert '"\'=1+1"' in post(http, country(["=1+1"]), format="csv").text


@pytest.mark.parametrize(
    "write",
    [
        pa.csv.write_csv,
        pa.parquet.write_table,
        pa.feather.write_feather,
        lambda table, sink: pl.from_arrow(table).write_ipc_stream(sink),
        lambda table, sink: table.to_pandas().astype({"sex": "category"}).to_parquet(sink),
        lambda table, sink: table.to_pandas().to_excel(sink, index=False),
    ],
    ids=["csv", "parquet", "feather", "polars", "pandas", "xlsx"],
)
def test_an_upload_in_any_format_is_the_same_as_its_rows(http, write):
    write(country()["base"]["population"], sink := io.BytesIO())
    uploaded, inline = with_base(http, "people", sink.getvalue()), post(http, country())
    pd.testing.assert_frame_equal(
        *(pd.DataFrame(answer.json()["tables"]["totals"]) for answer in (uploaded, inline)),
        rtol=1e-12,
    )


def test_a_request_cannot_name_a_file_on_the_server(http, tmp_path):
    pa.csv.write_csv(country()["base"]["population"], file := tmp_path / "people.csv")
    cohortcast.run(country()).save(tmp_path / "result")
    for name in (str(file), [str(file)], {"file": str(file)}, str(tmp_path / "result")):
        answer = post(http, country() | {"base": {"population": name}})
        assert "no such file came with the request" in faults(answer)["base.population"]


def test_a_small_file_that_unpacks_past_the_memory_limit_is_refused():
    zeros = pa.table({"population": pa.repeat(0.0, 2**24)})
    pa.feather.write_feather(zeros, sink := io.BytesIO(), "zstd")
    with Server("--http-port", 0, "--max-memory-bytes", "100MB") as server, server.http() as http:
        assert "estimated memory" in with_base(http, "people", sink.getvalue()).text


@pytest.mark.parametrize(
    ("change", "setting"),
    [
        ({"fertility": {"tfr": -1}}, "fertility.tfr"),
        ({"fertility": {"tfrr": 2}}, "fertility.tfrr"),
        ({"fertility": {"tfr": [{"year": 2020, "tfr": "high"}]}}, "fertility.tfr"),
        ({"fertility": {"tfr": [{"year": 2020, "tfr": 2}, 3]}}, "fertility.tfr"),
        ({"mortality": {"e0": 70, "pattern": "nowhere"}}, "mortality.pattern"),
        ({"end": "soon"}, "end"),
        ({"step": 3}, "step"),
        ({"uncertainty": {"draws": -5}}, "uncertainty.draws"),
        ({"output": {"tables": ["total"]}}, "output.tables"),
        ({"scenarios": {"high": {"fertility": {"tfr": 99}}}}, "scenarios.high.fertility.tfr"),
    ],
)
def test_a_fault_names_its_setting(http, change, setting):
    for path in ("/v1/project", "/v1/check"):
        assert setting in faults(post(http, country(**change), path))


def test_a_misspelt_column_is_not_passed_over(http):
    tfr = tidy("tfr", [3, 2], year=[2020, 2025]).append_column("yaer_width", [[5, 5]])
    assert "yaer_width" in post(http, country(fertility={"tfr": tfr})).text


def test_limits_wrong_paths_and_wrong_verbs(http):
    answer = post(http, country(grid={"tfr_shift": list(range(30))}))
    assert "limit on scenarios" in str(faults(answer, 413))
    assert "request bytes" in str(faults(http.post("/v1/check", content=bytes(41_000_000)), 413))
    assert "not valid JSON" in faults(http.post("/v1/project", content="{"))[None]
    assert '"format"' in faults(post(http, country(), fromat="csv"))[None]
    assert (http.get("/v1/project").status_code, http.get("/v2").status_code) == (405, 404)


def test_the_openapi_description_is_valid_and_true(http):
    description = http.get("/openapi.json").json()
    openapi_spec_validator.validate(description)
    for name, instance in {
        "Projection": json.loads(json.dumps(SMALL, default=pa.Table.to_pylist)),
        "Result": post(http, SMALL).json(),
        "Check": post(http, SMALL, "/v1/check").json(),
        "Description": http.get("/v1/describe").json(),
        "Error": post(http, {"start": "x"}).json(),
    }.items():
        jsonschema.validate(instance, description | {"$ref": f"#/components/schemas/{name}"})


def test_only_the_configured_pages_may_call(http):
    asking = {"access-control-request-method": "POST", "origin": PAGE}
    assert http.options("/v1/check", headers=asking).headers["access-control-allow-origin"] == PAGE
    assert http.get("/v1/describe", headers={"origin": PAGE}).status_code == 200
    other = http.post("/v1/project", headers={"origin": "https://other.example.org"})
    assert (other.status_code, "access-control-allow-origin" in other.headers) == (403, False)


def test_hanging_up_cancels_the_job(server, http):
    before, http.timeout = len(server.events("request")), httpx.Timeout(60, read=1.5)
    with pytest.raises(httpx.ReadTimeout):
        post(http, ENDLESS)
    assert ended(server, "CANCELLED", before)[0]["protocol"] == "http"


def test_a_stalled_upload_times_out(server):
    host, port = server.http_address.split(":")
    with socket.create_connection((host, port), timeout=60) as connection:
        connection.sendall(b"POST /v1/project HTTP/1.1\r\nHost: h\r\nContent-Length: 9\r\n\r\n{")
        assert connection.recv(12) == b"HTTP/1.1 408"


def test_a_reader_that_stops_holds_back_its_job(server, http):
    before = len(server.events("request"))
    gigabytes = country(MANY, end=2220, output={"tables": ["population"], "ages": "single"})
    body = json.dumps(gigabytes, default=pa.Table.to_pylist)
    with http.stream("POST", "/v1/project?format=arrow", content=body):
        (entry,) = wait_for(
            lambda: [e for e in server.events("request")[before:] if "stalled" in e]
        )
    assert entry["sent_bytes"] < 100 * 2**20
