"""What an operator can set on a server."""

from __future__ import annotations

import dataclasses
import ipaddress
import os
import re
import ssl

from cohortcast_proto.credentials import TOKEN_VARIABLE, File, read_pem
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.runtime.limits import Limits

LOOPBACK = "127.0.0.1"
_ORIGIN = re.compile(r"\*|https?://(?:[a-z0-9.-]+|\[[0-9a-f:.]+\])(?::\d+)?")


def from_environment(variable: str) -> str | None:
    """A flag's variable. Kubernetes sets NAME_PORT=tcp://... for each Service: that is not ours."""
    value = os.environ.get(variable)
    return None if not value or (variable.endswith("_PORT") and "://" in value) else value


def cannot_listen(address: str, flag: str) -> OSError:
    return OSError(
        f"Cannot listen on {address}: the port is in use, or the host is not this machine. "
        f"Stop the other server, or choose another {flag}."
    )


@dataclasses.dataclass(frozen=True)
class Settings:
    """Each is a flag of `cohortcast serve`. Making one that is unsafe raises InputError."""

    host: str = LOOPBACK
    port: int = 50051
    http_port: int | None = None
    cors_origin: tuple[str, ...] = ()
    threads: int | None = None
    scheduler: str | None = None
    token: str | None = dataclasses.field(default=None, repr=False)
    token_file: File | None = None
    tls_cert: File | None = None
    tls_key: File | None = None
    tls_client_ca: File | None = None
    allow_unauthenticated: bool = False
    metrics_host: str = LOOPBACK
    metrics_port: int | None = None
    max_calls: int = 64
    stall_seconds: float = 60.0
    heartbeat_seconds: float = 5.0
    drain_seconds: float = 25.0
    limits: Limits = dataclasses.field(default_factory=Limits)

    def __post_init__(self) -> None:
        faults = []
        if (self.tls_cert is None) != (self.tls_key is None):
            faults.append("--tls-cert and --tls-key go together: give both.")
        if self.tls_client_ca and not self.tls_cert:
            faults.append("--tls-client-ca needs the server's own --tls-cert and --tls-key.")
        if self.cors_origin and self.http_port is None:
            faults.append("--cors-origin applies only with --http-port.")
        faults += [
            f"--cors-origin {quoted(origin)} must be * or an origin as browsers send it, in lower "
            "case and with no path, such as https://plans.example.org."
            for origin in self.cors_origin
            if not _ORIGIN.fullmatch(origin)
        ]
        is_guarded = self.token or self.token_file or self.tls_client_ca
        if not (self.is_local or is_guarded or self.allow_unauthenticated):
            faults.append(
                f"On {quoted(self.host)} anyone on the network could use this server. Ask callers "
                f"for a token (--token-file or {TOKEN_VARIABLE}) or a certificate "
                "(--tls-client-ca), or say --allow-unauthenticated."
            )
        if faults:
            raise InputError(*faults)

    def try_tls_files(self) -> None:
        """Raise InputError unless they fit. gRPC would report a failure to bind the port."""
        if self.tls_cert is None:
            return
        for file in (self.tls_cert, self.tls_key, self.tls_client_ca):
            read_pem(file)
        trial = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            trial.load_cert_chain(self.tls_cert, self.tls_key, password="")
            if self.tls_client_ca:
                trial.load_verify_locations(self.tls_client_ca)
        except ssl.SSLError:
            raise InputError(
                "The TLS files do not fit together. --tls-key must be the unencrypted key of "
                "--tls-cert, and --tls-client-ca, if given, a certificate."
            ) from None

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self.bare_host).is_loopback
        except ValueError:
            return False

    def address(self, port: int) -> str:
        host = self.bare_host
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

    @property
    def bare_host(self) -> str:
        # "localhost" is two addresses, and gRPC is content to get only one of them.
        return LOOPBACK if self.host == "localhost" else self.host.strip("[]")
