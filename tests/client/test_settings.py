import dataclasses
import datetime
import hashlib

import numpy as np
import pytest

import cohortcast
from cohortcast import InputError, Projection
from cohortcast.clients import backtest_projection
from cohortcast.job import Job
from cohortcast.settings.decoding import decode
from cohortcast.settings.shapes import fields_of
from cohortcast_proto.v1 import projection_pb2 as pb
from tests.client.projections import SETTINGS, people, write_projection


def sections(message=pb.Projection.DESCRIPTOR):
    yield message
    for field in fields_of(message).values():
        if field.message and field.message.name not in ("Input", "AgeGroups"):
            yield from sections(field.message)


@pytest.mark.parametrize("message", dict.fromkeys(sections()), ids=lambda message: message.name)
def test_python_classes_mirror_the_proto_name_for_name(message):
    names = {field.name for field in dataclasses.fields(getattr(cohortcast, message.name))}
    assert names - {"folder"} == set(fields_of(message))


def test_a_file_and_classes_and_a_dict_make_the_same_request(tmp_path):
    write_projection(tmp_path, "[scenarios.low]\nfertility.tfr = { 2020 = 2, 2030 = 1.5 }")
    low = {"fertility": {"tfr": {2020: 2, np.int64(2030): np.float32(1.5)}}}
    built = Projection(
        start=2020,
        end=2030,
        base=cohortcast.Base(population=tmp_path / "people.csv"),
        fertility=cohortcast.Fertility(tfr=2.1),
        mortality={"e0": 70},
        scenarios={"low": low},
    )
    expected = Job(tmp_path).upload
    assert expected.projection.scenarios[0].fertility.tfr.by_year.values == {2020: 2, 2030: 1.5}
    assert Job(built).upload == expected
    assert Job(Projection.read(tmp_path / "projection.toml")).upload == expected


def test_settings_come_back_from_the_wire_as_they_were_written():
    given = {
        "title": "T",
        "variants": ["low"],
        "fertility": {"tfr": {"2020": 2.0}, "pattern": "un-arab"},
        "output": {"ages": [0, 15]},
        "education": {"levels": [{"name": "primary", "ages": [6, 11]}]},
        "rates": {"voters": {"rate": 0.5}},
        "uncertainty": {"migration": {"enabled": False}},
    }
    assert decode(Job(given).upload.projection, {}) == given


def test_a_toml_date_is_a_census_date():
    job = Job({"base": {"census_date": datetime.date(2006, 4, 9)}})
    assert job.upload.projection.base.census_date == "2006-04-09"


def test_the_record_holds_the_hash_of_each_file(tmp_path):
    digest = hashlib.sha256((write_projection(tmp_path) / "people.csv").read_bytes()).hexdigest()
    assert Job(tmp_path).record()["inputs"] == {"people.csv": digest}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_projection_file_may_be_saved_by_any_editor(tmp_path, encoding):
    expected = Job(write_projection(tmp_path)).upload
    (tmp_path / "projection.toml").write_text(SETTINGS, encoding, newline="\r\n")
    assert Job(tmp_path).upload == expected


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("format = 2\nnovelty = 1", "^This projection has format 2.*Upgrade"),
        ("fertility.patern = 'un-arab'", 'Did you mean "pattern"'),
        ("[output]\nconvention = 'rup'", "belongs at the top"),
        ("draws = 100", r"belongs in \[uncertainty\]"),
        ("step = '5'", "must be a whole number. Remove the quotation marks"),
        ("step = 2.5", "must be a whole number"),
        ("step = 99999999999", "out of range"),
        ("uncertainty.seed = -1", "out of range"),
        ("variants = 'low'", "must be a list"),
        ("migration = 5", "must be a section"),
        ("migration.net = '1,500'", "no quotation marks"),
        ("migration.net = [1, 2]", "must be a number, values by year"),
        ("migration.net = true", "must be a number, values by year"),
        ("migration.net = { 2020-2025 = 1 }", "where a single year belongs"),
        ("migration.net = 'gone.csv'", "migration.net.*gone.csv"),
        ("migration.net = { file = 'people.csv', shet = 1 }", 'Did you mean "sheet"'),
        ("migration.net = 1,5", "decimal point"),
        ("convention = rup", "Put text in quotation marks"),
        ("title = \u201cT\u201d", "straight quotation marks"),
        ('migration.net = "C:\\Users\\m.csv"', "with / in place of"),
    ],
)
def test_a_slip_is_named_with_its_fix(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        Job(write_projection(tmp_path, line))


def test_several_faults_are_listed_at_once():
    with pytest.raises(InputError) as caught:
        Job({"strat": 1, "end": "x", "base": {"population": people(), "earlier": "gone.csv"}})
    assert len(caught.value.faults) == 3


def test_a_mistyped_argument_in_python_suggests_the_near_one():
    with pytest.raises(InputError, match='Did you mean "tfr"'):
        cohortcast.Fertility(tfrr=2)


def test_a_mistyped_attribute_is_not_ignored():
    projection = Projection(fertility=cohortcast.Fertility())
    projection.fertility.trf = 2
    with pytest.raises(InputError, match=r'"trf" is not a setting of \[fertility\]'):
        Job(projection)


@pytest.mark.parametrize("given", [str, cohortcast.Source, lambda name: [{"file": name}]])
def test_a_backtests_history_is_not_looked_for_beside_its_rates(given, tmp_path, monkeypatch):
    (tmp_path / "rates").mkdir()
    (tmp_path / "rates/projection.toml").write_text("[fertility]\ntfr = 2\n")
    (tmp_path / "history.csv").write_text("year,age,f,m\n2000,0,1,2\n")
    monkeypatch.chdir(tmp_path)
    job = Job(backtest_projection(given("history.csv"), 2000, 2010, None, None, "rates"))
    assert job.upload.tables["backtest.history"]["history"].to_pylist() == [1, 2]
