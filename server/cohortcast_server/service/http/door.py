"""The HTTP listener: uvicorn, on a thread beside gRPC's."""

from __future__ import annotations

import logging
import os
import socket
import ssl
import threading

import uvicorn

from cohortcast_server.service.http.app import make_app
from cohortcast_server.service.http.translation import Translator
from cohortcast_server.service.settings import cannot_listen
from cohortcast_server.service.state import ServerState

# Longer than proxies keep a connection, or they would send a call as we close it.
_KEEP_ALIVE_SECONDS = 75


class HttpDoor:
    """Takes its port when it is made, and answers once started."""

    def __init__(self, state: ServerState, translator: Translator, port: int) -> None:
        settings = state.settings
        host = settings.bare_host
        try:
            listener = socket.create_server(
                (host, port),
                family=socket.AF_INET6 if ":" in host else socket.AF_INET,
                dualstack_ipv6=host == "::",
            )
        except OSError:
            raise cannot_listen(settings.address(port), "--http-port") from None
        # Connections inherit it. Without it a small answer waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.address = settings.address(listener.getsockname()[1])
        authority = settings.tls_client_ca
        config = uvicorn.Config(
            make_app(state, translator),
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=0,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=os.fspath(settings.tls_key) if settings.tls_key else None,
            ssl_ca_certs=os.fspath(authority) if authority else None,
            ssl_cert_reqs=ssl.CERT_REQUIRED if authority else ssl.CERT_NONE,
            ssl_ciphers="ECDHE+AESGCM:ECDHE+CHACHA20",
        )
        logging.getLogger("uvicorn.error").addFilter(_is_news)
        logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=[[listener]], name="cohortcast-http", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self, seconds: float) -> None:
        """Cancel the calls that are still open, and wait a little for their jobs to end."""
        self._server.should_exit = True
        self._thread.join(seconds)


def _is_news(record: logging.LogRecord) -> bool:
    """We cut answers and calls short on purpose, and have logged why."""
    if record.exc_info and not isinstance(record.exc_info[1], Exception):
        return False
    return not any(words in str(record.msg) for words in ("without completing", "graceful"))
