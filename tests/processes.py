"""Child processes for tests and benchmarks: the installed command, and servers on free loopback ports."""

import fcntl
import json
import os
import random
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request
from datetime import datetime
from pathlib import Path
from signal import SIGCONT, SIGKILL, SIGTERM
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from tests.servers import HOME

HOLDOFF = str(Path(sys.executable).parent / "holdoff")
_claims = []


def _ports_in_use():
    """Read, not probed: a child that another thread is starting would keep a probe's socket bound a while."""
    tables = [Path("/proc/thread-self/net", name) for name in ("tcp", "tcp6", "udp", "udp6")]
    rows = (row for table in tables if table.exists() for row in table.read_text().splitlines()[1:])
    return {int(row.split()[1].rpartition(":")[2], 16) for row in rows}


def free_port():
    """Below the ephemeral range and locked, so that it is still free after a server's restart."""
    folder, in_use = HOME / f"ports-{os.getuid()}", _ports_in_use()
    folder.mkdir(parents=True, exist_ok=True)
    for port in random.SystemRandom().sample([p for p in range(20000, 32000) if p not in in_use], 200):
        claim = (folder / str(port)).open("w")
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            claim.close()
            continue
        _claims.append(claim)
        return port
    raise OSError("no free port")


def wait_for(condition, timeout=45, what="", every=0.2):
    """The first true value of `condition()`. A server that does not answer yet counts as false."""
    deadline, last = time.monotonic() + timeout, None
    while time.monotonic() < deadline:
        try:
            if last := condition():
                return last
        except OSError as error:
            last = error
        time.sleep(every)
    raise AssertionError(f"waited {timeout} s for {what or condition}; last saw {last!r}")


def listening(port):
    socket.create_connection(("127.0.0.1", port), 1).close()
    return True


def fetch(url, body=None, headers=None, method=None, context=None):
    """Status and text of the answer."""
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(
        url, data, {"Content-Type": "application/json", **(headers or {})}, method=method
    )
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        with opener.open(request, timeout=20) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as answer:
        return answer.code, answer.read().decode()


class Process:
    """Runs from `start` or `with` until `stop`, and can be started again. Its output goes to `log_path`."""

    def __init__(self, command, log_path, ready=lambda: True, **options):
        self.command, self.log_path, self.ready, self.options = command, Path(log_path), ready, options
        self.child = None

    def launch(self):
        with self.log_path.open("ab") as log:
            self.child = subprocess.Popen(
                list(map(str, self.command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self.options
            )

    def start(self):
        self.launch()

        def started():
            assert self.child.poll() is None, f"{self.command[0]} ended:\n{self.log}"
            return self.ready()

        try:
            wait_for(started, 60, f"{self.command[0]} to start", every=0.1)
        except BaseException:
            self.stop(SIGKILL)
            raise
        return self

    def signal(self, number):
        self.child.send_signal(number)

    def stop(self, number=SIGTERM):
        """Returns the exit status."""
        self.child.send_signal(number)
        self.child.send_signal(SIGCONT)
        try:
            return self.child.wait(20)
        except subprocess.TimeoutExpired:
            self.child.kill()
            return self.child.wait()

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        self.stop()
        if failure:
            print(f"--- {self.log_path.name}\n{self.log[-6000:]}")


class Agent(Process):
    """`holdoff run` on a configuration given as a dict, in `folder`, on a free port."""

    def __init__(self, folder, config, *arguments, holdoff=(HOLDOFF,), **options):
        folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.config_path, self.ledger = folder / "holdoff.yaml", folder / "holdoff.db"
        self.configure(config)
        command = [*holdoff, "run", self.config_path, *arguments]
        super().__init__(
            command, folder / "holdoff.log", lambda: fetch(f"{self.url}/-/ready")[0] == 200, **options
        )

    def configure(self, config):
        self.config_path.write_text(json.dumps({"listen": f"127.0.0.1:{self.port}", **config}, indent=1))

    def get(self, path):
        """The JSON at a route, or None for a 404."""
        status, text = fetch(self.url + path)
        assert status in (200, 404), text
        return json.loads(text) if status == 200 else None

    def item(self, name):
        """The item's JSON; empty while there is no such item."""
        return self.get(f"/api/v1/items/{quote(name, safe='')}") or {}

    def wait_until_judged(self, second):
        def judged():
            until = self.get("/api/v1/status")["judged_until"]
            return until and datetime.fromisoformat(until).timestamp() >= second

        wait_for(judged, 90, f"second {second} to be judged")

    def samples(self):
        families = text_string_to_metric_families(fetch(f"{self.url}/metrics")[1])
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the series that have these labels, or None if there is none."""
        values = [s.value for s in self.samples() if s.name == name and labels.items() <= s.labels.items()]
        return sum(values) if values else None
