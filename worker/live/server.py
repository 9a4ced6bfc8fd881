"""/healthz, /readyz, /metrics and /status, on a thread of their own so that they answer while the worker is stuck."""

import socket
import threading
from collections import Counter
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

import orjson
import structlog
from prometheus_client import generate_latest

from worker.errors import Failure
from worker.live import metrics
from worker.live.status import PHASES, Status
from worker.settings.config import Http

log = structlog.get_logger(__name__)

LISTED = 100  # assets in one answer


def _status(status: Status, query: dict[str, list[str]]) -> tuple[HTTPStatus, dict[str, Any]]:
    held = [(tp, key, asset, status.phase(asset)) for tp, key, asset in status.assets()]
    phases = Counter(phase for *_, phase in held)
    chosen = [
        (tp, key, asset)
        for tp, key, asset, phase in held
        if key in query.get("key", [key]) and phase in query.get("phase", [phase])
    ]
    if "key" in query and not chosen:
        return HTTPStatus.NOT_FOUND, {"error": "this worker holds no such key; another one may", "ready": status.ready}
    return HTTPStatus.OK, {
        "ready": status.ready,
        "keys": {phase: phases[phase] for phase in PHASES},
        "assets": [status.describe(*one) for one in sorted(chosen, key=lambda one: one[1])[:LISTED]],
        "assets_not_listed": max(0, len(chosen) - LISTED),
    }


def _answer(status: Status, path: str, query: dict[str, list[str]]) -> tuple[HTTPStatus, dict[str, Any]]:
    if path == "/healthz":
        stalled = status.health.stalled()
        return HTTPStatus.SERVICE_UNAVAILABLE if stalled else HTTPStatus.OK, {"stalled": stalled}
    if path == "/readyz":
        return HTTPStatus.OK if status.ready else HTTPStatus.SERVICE_UNAVAILABLE, {"ready": status.ready}
    if path == "/status":
        return _status(status, query)
    return HTTPStatus.NOT_FOUND, {"error": "the routes are /healthz, /readyz, /metrics and /status"}


def serve(http: Http, status: Status) -> None:
    """Returns once the server listens. Raises Failure if it cannot."""
    registry = metrics.registry(status)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            url = urlsplit(self.path)
            if url.path == "/metrics":
                code, kind, body = HTTPStatus.OK, "text/plain; version=0.0.4; charset=utf-8", generate_latest(registry)
            else:
                code, content = _answer(status, url.path, parse_qs(url.query))
                kind, body = "application/json", orjson.dumps(content) + b"\n"
            self.send_response(code)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *arguments: Any) -> None:
            log.debug("http request", detail=format % arguments)

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in http.host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            log.warning("http request failed", exc_info=True)

    try:
        server = Server((http.host, http.port), Handler)
    except OSError as error:
        raise Failure(f"cannot listen on {http.host}:{http.port}: {error.strerror}. Change http.port") from error
    threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
    log.info("http listening", host=http.host, port=server.server_port)
