"""Runs `holdoff` commands as forks of a process that has imported them, which spares each its start-up."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from signal import SIGKILL

_IMPORTED = (
    "agent.cli.correct",
    "agent.cli.run",
    "agent.cli.targets.local",
    "agent.daemon",
    "agent.sources.mqtt.source",
    "agent.sources.snmp.source",
    "uvloop",
)


class Fork:
    """As much of a `Popen` as the tests use."""

    def __init__(self, ask, pid):
        self._ask, self.pid, self._status = ask, pid, None

    def poll(self):
        if self._status is None:
            self._status = self._ask(self.pid)
        return self._status

    def send_signal(self, number):
        # Until its status has been fetched, its id can be no other's.
        if self._status is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(SIGKILL)

    def wait(self, timeout=60):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired("holdoff", timeout)
            time.sleep(0.01)
        return self._status


class Forks:
    """For any number of threads."""

    def __enter__(self):
        self._lock, pipes = threading.Lock(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        command, root = [sys.executable, "-m", __name__], Path(__file__).parents[3]
        self._parent = subprocess.Popen(command, cwd=root, text=True, **pipes)
        return self

    def __exit__(self, *failure):
        self._parent.__exit__(*failure)

    def _ask(self, request):
        with self._lock:
            print(json.dumps(request), file=self._parent.stdin, flush=True)
            return json.loads(self._parent.stdout.readline())

    def run(self, arguments, log_path):
        return Fork(self._ask, self._ask([list(map(str, arguments)), str(log_path)]))


def _serve():
    """A number asks for that fork's status. Returns only in a fork, with its arguments."""
    running = set()
    for request in map(json.loads, sys.stdin):
        if isinstance(request, int):
            ended, status = os.waitpid(request, os.WNOHANG)
            running.discard(ended)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif answer := os.fork():
            running.add(answer)
        else:
            arguments, log_path = request
            log = os.open(log_path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o644)
            for source, stream in ((os.open(os.devnull, os.O_RDONLY), 0), (log, 1), (log, 2)):
                os.dup2(source, stream)
            return arguments
        print(json.dumps(answer), flush=True)
    for pid in running:
        with suppress(ProcessLookupError):
            os.kill(pid, SIGKILL)
    sys.exit()


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in _IMPORTED:
        import_module(name)
    import_module("agent.cli").main(_serve())
