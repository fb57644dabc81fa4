"""A container's health check: exits 0 if the server on this machine's COHORTCAST_PORT is ready."""

import sys

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from cohortcast_server.service.settings import LOOPBACK, Settings, from_environment

if __name__ == "__main__":
    port = from_environment("COHORTCAST_PORT") or Settings.port
    with grpc.insecure_channel(f"{LOOPBACK}:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
        try:
            answer = health_pb2_grpc.HealthStub(channel).Check(
                health_pb2.HealthCheckRequest(), timeout=5
            )
        except grpc.RpcError as error:
            sys.exit(error.code().name)
    sys.exit(answer.status != answer.SERVING)
