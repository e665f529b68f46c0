"""A real Alertmanager on the shipped route, and a webhook receiver that records what it is sent."""

import json
import threading
import time
from dataclasses import dataclass
from email import message_from_bytes, policy
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import yaml
from aiosmtpd.controller import Controller

from tests.processes import Process, fetch, free_port
from tests.servers import alertmanager_command

ROUTE = Path(__file__).parent.parent / "deploy/alertmanager/alertmanager.yml"


@dataclass
class Request:
    at: float
    path: str
    headers: Message
    json: dict
    status: int


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        recorder, at = self.server.recorder, time.time()
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = recorder.answer(body)
        recorder.requests.append(Request(at, self.path, self.headers, body, status))
        self.send_response(status)
        for name, value in {"Content-Length": len(recorder.words), **recorder.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(recorder.words)

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


class Recorder:
    """Listens at `url` from `start` or `with` until `stop`. `answer` gives the status for a body."""

    def __init__(self, answer=lambda body: 200, headers=None, tls=None, words=b""):
        self.answer, self.headers, self.tls, self.words = answer, headers or {}, tls, words
        self.port = free_port()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.requests = []
        self._server = None

    def start(self):
        self._server = _Server(("127.0.0.1", self.port), _Handler)
        self._server.recorder = self
        if self.tls:
            self._server.socket = self.tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    @property
    def bodies(self):
        """Those that were accepted."""
        return [request.json for request in self.requests if request.status < 300]

    def alerts(self, **labels):
        """The alerts with these labels, whether they came from Alertmanager or straight from the agent."""
        alerts = [alert for body in self.bodies for alert in body.get("alerts", [body])]
        return [alert for alert in alerts if labels.items() <= alert["labels"].items()]

    def statuses(self, **labels):
        return [alert["status"] for alert in self.alerts(**labels)]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class MailServer:
    """A real SMTP server, from `with` on. It has no mailbox for `nobody`."""

    def __init__(self, **options):
        self.port, self.mails = free_port(), []
        self._server = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=60, **options
        )

    def url(self, to="noc@example.com", login=""):
        return f"mailto://{login}127.0.0.1:{self.port}?from=holdoff@example.com&to={to}"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()


class Alertmanager(Process):
    """Listens at `url`, and notifies `recorder`."""

    def __init__(self, folder, recorder, *flags):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        folder = folder / f"alertmanager-{self.port}"
        folder.mkdir(parents=True)
        config = yaml.safe_load(ROUTE.read_text())
        config["receivers"][0]["webhook_configs"] = [{"url": recorder.url, "send_resolved": True}]
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        command = [
            *alertmanager_command(),
            f"--config.file={folder / 'alertmanager.yml'}",
            f"--storage.path={folder}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
            *flags,
        ]
        super().__init__(command, folder / "alertmanager.log", self._is_ready)

    def _is_ready(self):
        """With TLS it answers a plain request with 400."""
        return fetch(f"{self.url}/-/ready")[0] in (200, 400)

    def active(self):
        """The alerts that fire, by item."""
        alerts = json.loads(fetch(f"{self.url}/api/v2/alerts")[1])
        return {alert["labels"].get("item"): alert for alert in alerts}
