"""Tokens and TLS."""

import json
import shutil
import ssl
import subprocess

import grpc
import httpx
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

import cohortcast
from tests.service.servers import Server, ended, post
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


def test_a_named_token_is_rotated_without_a_restart(tmp_path):
    (file := tmp_path / "tokens").write_text("# Callers\nschools old\nclinics theirs\n")
    with Server("--token-file", file, "--http-port", 0) as server, server.http() as http:

        def status(token):
            headers = {"authorization": f"Bearer {token}"}
            return http.get("/v1/describe", headers=headers).status_code

        assert [status(token) for token in ("old", "new", "theirs")] == [200, 401, 200]
        file.write_text("schools new\nclinics theirs\n")
        assert [status(token) for token in ("old", "new", "theirs")] == [401, 200, 200]
        file.write_text("")
        assert [status(token) for token in ("old", "new")] == [401, 200]
        assert (post(http, country()).status_code, http.get("/health").status_code) == (401, 200)
        with cohortcast.Client(server.address, token="theirs") as client:
            client.describe()
        callers = [entry["caller"] for entry in ended(server, "OK", 0)]
        assert callers == ["schools", "clinics"] * 3
        assert "theirs" not in server.log.read_text()


def self_signed(folder, name):
    certificate, key = folder / f"{name}.pem", folder / f"{name}.key"
    subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1", *subject]
    subprocess.run([*request, "-out", certificate, "-keyout", key], check=True, capture_output=True)
    return {"tls_cert": certificate, "tls_key": key}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_mutual_tls_lets_in_only_a_known_certificate(tmp_path, monkeypatch):
    own, friend, stranger = (
        self_signed(tmp_path, name) for name in ("server", "friend", "stranger")
    )
    trusting = {"tls_ca": own["tls_cert"]}
    with Server(
        "--http-port",
        0,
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
        monkeypatch.setenv("SSL_CERT_FILE", str(own["tls_cert"]))
        with cohortcast.Client(server.address, **friend) as client:
            assert client.describe().version

        context = ssl.create_default_context(cafile=own["tls_cert"])
        with server.http("https", verify=context) as http, pytest.raises(httpx.TransportError):
            http.get("/v1/describe")
        context.load_cert_chain(*friend.values())
        with server.http("https", verify=context) as http:
            assert post(http, country()).json()["tables"]
        assert all(map(json.loads, server.log.read_text().splitlines()))
