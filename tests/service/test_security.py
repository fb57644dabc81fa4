"""Tokens and TLS."""

import shutil
import subprocess

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import cohortcast
from tests.service.servers import Server
from tests.tables import country

TOKEN = "correct-horse-battery-staple"


def test_a_wrong_or_missing_token_is_refused_on_every_call_but_health():
    with Server(COHORTCAST_TOKEN=TOKEN) as server, grpc.insecure_channel(server.address) as channel:
        for token in (None, TOKEN + "s"):
            with cohortcast.Client(server.address, token=token) as client:
                for call, *arguments in (
                    (client.run, country()),
                    (client.check, country()),
                    (client.describe,),
                ):
                    with pytest.raises(cohortcast.ServiceError, match="refused the token"):
                        call(*arguments)
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            ProtoReflectionDescriptorDatabase(channel).get_services()
        assert (
            health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest()).status == 1
        )
        with cohortcast.Client(server.address, token=TOKEN) as client:
            assert client.run(country()).tables
        assert TOKEN not in server.log.read_text()


def self_signed(folder, name):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1", *subject]
    subprocess.run([*request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return {"tls_cert": certificate, "tls_key": key}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_mutual_tls_lets_in_only_a_known_certificate(tmp_path):
    own, friend, stranger = (
        self_signed(tmp_path, name) for name in ("server", "friend", "stranger")
    )
    trusting = {"tls_ca": own["tls_cert"]}
    with Server(
        "--tls-cert",
        own["tls_cert"],
        "--tls-key",
        own["tls_key"],
        "--tls-client-ca",
        friend["tls_cert"],
    ) as server:
        with cohortcast.Client(server.address, **trusting, **friend) as client:
            assert client.run(country()).tables
        for options in ({}, trusting, trusting | stranger):
            with (
                cohortcast.Client(server.address, retries=0, **options) as client,
                pytest.raises(cohortcast.ServiceError),
            ):
                client.describe()
