"""What an operator can set on a server."""

from __future__ import annotations

import dataclasses
import ipaddress

from cohortcast_proto.credentials import TOKEN_VARIABLE, File
from cohortcast_proto.errors import InputError, quoted
from cohortcast_server.runtime.limits import Limits

LOOPBACK = "127.0.0.1"


@dataclasses.dataclass(frozen=True)
class Settings:
    """Each is a flag of `cohortcast serve`. Making one that is unsafe raises InputError."""

    host: str = LOOPBACK
    port: int = 50051
    threads: int | None = None
    scheduler: str | None = None
    token: str | None = dataclasses.field(default=None, repr=False)
    tls_cert: File | None = None
    tls_key: File | None = None
    tls_client_ca: File | None = None
    allow_unauthenticated: bool = False
    metrics_host: str = LOOPBACK
    metrics_port: int | None = None
    max_calls: int = 64
    stall_seconds: float = 60.0
    drain_seconds: float = 25.0
    limits: Limits = dataclasses.field(default_factory=Limits)

    def __post_init__(self) -> None:
        faults = []
        if (self.tls_cert is None) != (self.tls_key is None):
            faults.append("--tls-cert and --tls-key go together: give both.")
        if self.tls_client_ca and not self.tls_cert:
            faults.append("--tls-client-ca needs the server's own --tls-cert and --tls-key.")
        if not (self.is_local or self.token or self.tls_client_ca or self.allow_unauthenticated):
            faults.append(
                f"On {quoted(self.host)} anyone on the network could use this server. Ask callers "
                f"for a token (--token-file or {TOKEN_VARIABLE}) or a certificate "
                "(--tls-client-ca), or say --allow-unauthenticated."
            )
        if faults:
            raise InputError(*faults)

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self._bare_host).is_loopback
        except ValueError:
            return False

    def address(self, port: int) -> str:
        host = self._bare_host
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

    @property
    def _bare_host(self) -> str:
        # "localhost" is two addresses, and gRPC is content to get only one of them.
        return LOOPBACK if self.host == "localhost" else self.host.strip("[]")
