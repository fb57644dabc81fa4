"""The one path of a request, embedded or remote: inputs, plan, compute, results."""

from __future__ import annotations

from collections.abc import Generator

from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.compute.batch import ScenarioBatch, batches_of
from cohortcast_server.compute.size import size_of
from cohortcast_server.compute.sweep import Event, sweep
from cohortcast_server.engine import review
from cohortcast_server.inputs.reading import Inputs, read_inputs
from cohortcast_server.inputs.request import Request
from cohortcast_server.plan.plan import make_plan
from cohortcast_server.results.output_plan import require_known_measures
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits
from cohortcast_server.runtime.runners import Runner


def project(
    request: Request, runner: Runner, limits: Limits
) -> Generator[pb.Projection | Event, None, None]:
    """The settings with their defaults filled in; then warnings, rows and progress."""
    findings = Findings()
    _, scenarios, size = _prepare(request, limits, findings, runner.width)
    limits.require("memory_bytes", size.memory_bytes)
    limits.require("output_bytes", size.output_bytes)
    yield review.with_defaults(request.projection, scenarios[0].plan)
    yield from findings.warnings
    yield from sweep(scenarios, runner)


def check(request: Request, limits: Limits, width: int) -> pb.CheckResponse:
    """What `project` does before it waits for memory. `width` tasks would run at once."""
    findings = Findings()
    inputs, scenarios, size = _prepare(request, limits, findings, width)
    review.try_every_rate(scenarios)
    return pb.CheckResponse(
        tables=review.table_readings(inputs, scenarios[0].plan),
        size=size,
        quality=review.quality(scenarios[0].plan),
        warnings=findings.warnings,
        notes=findings.notes,
    )


def _prepare(
    request: Request, limits: Limits, findings: Findings, width: int
) -> tuple[Inputs, list[ScenarioBatch], pb.JobSize]:
    with findings.collecting():
        inputs = read_inputs(request, limits, findings)
        plan = make_plan(inputs, limits, findings)
        require_known_measures(plan)
    findings.stop_if_faulty()
    scenarios = list(batches_of(plan))
    size = size_of(scenarios, width)
    for name in ("trajectory_years", "memory_bytes", "output_bytes"):
        limits.check(name, getattr(size, name))
    return inputs, scenarios, size
