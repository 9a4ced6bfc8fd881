"""A webhook and a mail server on loopback, which keep what they accept."""

import asyncio
import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

from aiosmtpd.controller import Controller
from apprise import NotifyBase
from requests.adapters import HTTPAdapter

from tests.support.broker import free_port


@contextmanager
def webhook():
    """It refuses all while `status` is not 200, and quotes the path as it does so.

    It also refuses a request if `refuses(text)`, and is silent for `delay(text)` seconds before it answers.
    """
    hook = SimpleNamespace(status=200, got=[], paths=[], refused=0, refuses=lambda _: False, delay=lambda _: 0)
    closed = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            text = self.rfile.read(int(self.headers["Content-Length"])).decode()
            status = 400 if hook.refuses(text) else hook.status
            if status == 200:
                hook.got.append(json.loads(text) if text.startswith("{") else dict(parse_qsl(text)))
                hook.paths.append(self.path)
            else:
                hook.refused += 1
            if closed.wait(hook.delay(text)):
                return
            self.send_response(status)
            self.end_headers()
            answer = (
                b"ok" if self.path.startswith("/services/") else b'{"ok": true, "requestId": "1"}'
            )  # Slack's, or any
            self.wfile.write(answer if status == 200 else self.path.encode())

        def log_message(self, *_):
            """Nothing is logged."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        hook.address = f"127.0.0.1:{server.server_port}"
        hook.url = f"json://{hook.address}/"
        hook.titles = lambda: [message["title"] for message in hook.got]
        try:
            yield hook
        finally:
            closed.set()
            server.shutdown()


@contextmanager
def any_service(monkeypatch):
    """A webhook that gets every HTTP request, whichever host it was meant for."""
    send = HTTPAdapter.send

    def diverted(adapter, request, **options):
        request.url = urlsplit(request.url)._replace(scheme="http", netloc=hook.address).geturl()
        return send(adapter, request, **options | {"proxies": {}})

    with webhook() as hook:
        monkeypatch.setattr(HTTPAdapter, "send", diverted)
        monkeypatch.setattr(NotifyBase, "throttle", lambda *_, **__: None)
        yield hook


class Mailbox:
    """It knows every address but those in `unknown`."""

    def __init__(self):
        self.got, self.unknown, self.refused, self.delay = [], set(), 0, 0

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.unknown:
            self.refused += 1
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.got.append((envelope.rcpt_tos, message_from_bytes(envelope.content, policy=policy.default)))
        await asyncio.sleep(self.delay)
        return "250 OK"


@contextmanager
def mail_server():
    box = Mailbox()
    server = Controller(box, hostname="127.0.0.1", port=free_port(), server_hostname="localhost", ready_timeout=60)
    server.start()
    box.url = f"mailto://127.0.0.1:{server.port}?from=shiftwatch@plant.example"
    yield box
    server.stop()
