"""What a server tells its operator: JSON log lines and Prometheus metrics."""

from __future__ import annotations

import datetime
import json
import logging
from collections.abc import Callable

import prometheus_client as prometheus

from cohortcast_server.service.admission import Admission

_LOGGER = logging.getLogger("cohortcast")
_SECONDS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60, 600)


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    _LOGGER.log(level, event, extra={"fields": fields})


def log_as_json() -> None:
    """Write our own lines, and the libraries' warnings, to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(True)
    _LOGGER.setLevel(logging.INFO)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        line = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


class Metrics:
    def __init__(
        self, admission: Admission, is_ready: Callable[[], bool], threads: Callable[[], int]
    ) -> None:
        self._registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self._registry)
        self._requests = self._counter("requests", "Calls that have ended.", "method", "code")
        self._received = self._counter("received_bytes", "Bytes of requests.")
        self._sent = self._counter("sent_bytes", "Bytes of results.")
        self._seconds = prometheus.Histogram(
            "cohortcast_request_seconds",
            "How long calls took.",
            ["method"],
            buckets=_SECONDS,
            registry=self._registry,
        )
        self._gauge("ready", "1 while health is SERVING.").set_function(is_ready)
        self._gauge("worker_threads", "Threads that can take work.").set_function(threads)
        self._gauge("calls", "Calls in progress.").set_function(lambda: len(admission.seats))
        self._gauge("queued", "Jobs waiting for memory.").set_function(lambda: len(admission.queue))
        self._gauge("reserved_bytes", "Memory set aside for jobs.").set_function(admission.reserved)

    def record(self, method: str, code: str, seconds: float, received: int, sent: int) -> None:
        self._requests.labels(method, code).inc()
        self._seconds.labels(method).observe(seconds)
        self._received.inc(received)
        self._sent.inc(sent)

    def publish(self, host: str, port: int) -> int:
        """Serve the metrics over HTTP, and return the port."""
        try:
            server, _ = prometheus.start_http_server(port, host, self._registry)
        except OSError as error:
            raise OSError(f"Cannot serve metrics on {host}:{port}: {error.strerror}.") from None
        return server.server_port

    def _counter(self, name: str, meaning: str, *labels: str) -> prometheus.Counter:
        return prometheus.Counter(f"cohortcast_{name}", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str) -> prometheus.Gauge:
        return prometheus.Gauge(f"cohortcast_{name}", meaning, registry=self._registry)
