import contextlib
import os
import signal
import socket
import subprocess
import sys
import time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import cohortcast
from cohortcast.cli import COMMANDS
from tests.client.projections import command, contents, people, write_projection

PROGRAM = [sys.executable, "-m", "cohortcast"]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    assert f"cohortcast {name}" in command(name, "--help").stdout.partition("Example")[2]


def test_version():
    assert command("--version").stdout == f"cohortcast {cohortcast.__version__}\n"


def test_what_init_writes_runs_as_it_is(tmp_path):
    assert command("init", tmp_path / "new").exit_code == 0
    done = command("run", tmp_path / "new", "--out", tmp_path / "out")
    assert (done.exit_code, "Warning" in done.stderr) == (0, False)
    assert {"totals.csv", "intervals.csv", "run.json", "report.html"} < set(
        contents(tmp_path / "out")
    )


def test_init_replaces_nothing(tmp_path):
    (tmp_path / "population.csv").write_text("mine")
    assert command("init", tmp_path).exit_code == 2
    assert contents(tmp_path) == {"population.csv": b"mine"}


def test_the_summary_gives_the_last_year_with_its_interval_and_the_folder(tmp_path):
    write_projection(tmp_path, "[uncertainty]")
    printed = command("run", tmp_path, "--out", tmp_path / "out", "--no-report").stdout
    result = cohortcast.load(tmp_path / "out")
    last = result["totals"].to_pylist()[-1] | result["intervals"].to_pylist()[-1]
    assert "2030 {population:,.0f} {lo80:,.0f} - {hi80:,.0f}".format(**last) in " ".join(
        printed.split()
    )
    assert f"Results are in {tmp_path / 'out'}" in printed
    assert not (tmp_path / "out" / "report.html").exists()


def test_the_summary_of_many_regions_is_short_and_sends_no_control_characters(tmp_path):
    write_projection(tmp_path, 'title = "a\\u0007b"', [f"R{number}" for number in range(40)])
    printed = command("run", tmp_path, "--out", tmp_path / "out", "--no-report").stdout
    assert printed.startswith("a\\x07b")
    assert "... and more" in printed
    assert len(printed.splitlines()) < 25


@pytest.mark.parametrize("words", [["--quiet", "run"], ["run", "--quiet"]])
def test_quiet_prints_only_warnings(tmp_path, words):
    write_projection(tmp_path, "scenarios.odd.fertility.tfr = 11")
    done = command(*words, tmp_path, "--out", tmp_path / "out", "--no-report")
    assert (done.exit_code, done.stdout) == (0, "")
    assert done.stderr.startswith("Warning: ")


def test_check_shows_what_was_read(tmp_path):
    done = command("check", write_projection(tmp_path))
    line = next(line for line in done.stdout.splitlines() if "base.population" in line)
    assert line.split()[-2:] == ["34", "19,040"]
    assert "0, 5, ..., 80" in line
    assert "Whipple" in done.stdout


@pytest.mark.parametrize("format", ["csv", "parquet", "xlsx"])
def test_report_redraws_from_stored_results(tmp_path, format):
    write_projection(tmp_path, 'title = "Redrawn"')
    command("run", tmp_path, "--out", tmp_path / "out", "--no-report", "--format", format)
    assert command("report", tmp_path / "out").exit_code == 0
    assert "Redrawn" in (tmp_path / "out" / "report.html").read_text()
    assert command("run", tmp_path, "--out", tmp_path / "out").exit_code == 0


def test_backtest_scores_no_change_as_perfect_when_nothing_changes(tmp_path):
    census = people(["A", "B", "C"])
    years = [census.append_column("year", [[year] * len(census)]) for year in (1990, 2000, 2010)]
    pq.write_table(pa.concat_tables(years), history := tmp_path / "history.parquet")
    done = command("backtest", history, "--start", 2000, "--end", 2010, "--out", tmp_path / "out")
    assert "no-change" in done.stdout
    scores = cohortcast.load(tmp_path / "out")["backtest"]
    assert {r["median_error"] for r in scores.to_pylist() if r["method"] == "no-change"} == {0}
    assert scores.equals(cohortcast.backtest(history, start=2000, end=2010)["backtest"])


def test_bad_input_exits_2_and_keeps_earlier_results(tmp_path):
    command("run", write_projection(tmp_path), "--out", tmp_path / "out", "--no-report")
    before = contents(tmp_path / "out")
    write_projection(tmp_path, "fertility.sex_ratio_at_birth = -1")
    done = command("run", tmp_path, "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert done.stderr.startswith("Error: fertility.sex_ratio_at_birth")
    assert contents(tmp_path / "out") == before


def test_no_server_exits_1(tmp_path):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        server = f"127.0.0.1:{not_listening.getsockname()[1]}"
        done = command("check", write_projection(tmp_path), "--server", server, "--timeout", 0.3)
    assert done.exit_code == 1
    assert done.stderr.startswith(f"Error: No server answers at {server}")


def test_a_fault_of_ours_exits_1_with_no_traceback(tmp_path, monkeypatch):
    monkeypatch.setattr("cohortcast.cli.run.Job", lambda _: 1 / 0)
    done = command("run", tmp_path)
    assert done.exit_code == 1
    assert done.stderr.startswith("Error: cohortcast failed with ZeroDivisionError")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_earlier_results_and_nothing_else(tmp_path, stop):
    out = tmp_path / "out"
    command("run", write_projection(tmp_path, "[uncertainty]"), "--out", out, "--no-report")
    before = contents(out)
    write_projection(tmp_path, "uncertainty.draws = 10000", [f"R{n}" for n in range(3000)])
    # A shell's background job ignores SIGINT, and its children would inherit that.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    run = subprocess.Popen([*PROGRAM, "run", tmp_path, "--out", out], stderr=subprocess.PIPE)
    signal.signal(signal.SIGINT, usual)
    try:
        while run.poll() is None and not list(out.glob(".*/*.csv")):
            time.sleep(0.02)
        run.send_signal(stop)
        assert run.communicate(timeout=60)[1].strip() == b"Aborted!"
    finally:
        run.kill()
    assert run.returncode == 1
    assert contents(out) == before


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_progress_is_drawn_only_on_a_terminal(tmp_path):
    words = [*PROGRAM, "run", write_projection(tmp_path), "--out", tmp_path / "out", "--no-report"]
    assert b"Projecting" not in subprocess.check_output(words, stderr=subprocess.STDOUT)
    screen, terminal = os.openpty()
    with subprocess.Popen(words, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with open(screen, "rb") as drawn:  # noqa: PTH123
            assert b"Projecting" in drawn.read(60)
            with contextlib.suppress(OSError):
                drawn.read()
