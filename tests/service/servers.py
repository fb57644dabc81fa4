"""Real servers and Dask clusters on loopback."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psutil

PROGRAM = [sys.executable, "-m", "cohortcast"]


def wait_for(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


def post(http, settings, path="/v1/project", **parameters):
    """As JSON, with any Arrow tables as rows."""
    body = json.dumps(settings, default=lambda table: table.to_pylist())
    return http.post(path, content=body, params=parameters)


def ended(server, code, before):
    """The log's lines for calls that ended so, after the first `before`."""
    return wait_for(
        lambda: [entry for entry in server.events("request")[before:] if entry["code"] == code]
    )


class Server:
    def __init__(self, *flags, until="ready", **environment):
        self._until = until
        self._folder = tempfile.TemporaryDirectory()
        self.log = Path(self._folder.name) / "log"
        with self.log.open("w") as log:
            command = [*PROGRAM, "serve", "--port", "0", *map(str, flags)]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment)

    def __enter__(self):
        try:
            wait_for(lambda: self.events(self._until) or self.process.poll() is not None, 600)
            assert self.events(self._until), self.log.read_text()
        except BaseException:
            self.__exit__()
            raise
        listening = self.events("listening")[0]
        self.address, self.http_address = listening["address"], listening["http_address"]
        return self

    def http(self, scheme="http", **options):
        url = f"{scheme}://{self.http_address}"
        return httpx.Client(base_url=url, timeout=120, trust_env=False, **options)

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()

    def events(self, name):
        lines = self.log.read_text().splitlines(keepends=True)
        entries = (
            json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")
        )
        return [entry for entry in entries if entry["event"] == name]

    def memory(self):
        return psutil.Process(self.process.pid).memory_info().rss

    def peak_memory(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])


@contextlib.contextmanager
def dask_cluster(workers=2):
    """Every listener is on 127.0.0.1; Dask's defaults would look for a public address."""
    from distributed import LocalCluster

    addresses = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, processes=True, **addresses
    ) as cluster:
        yield cluster
