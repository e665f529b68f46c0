"""Two hosts in network namespaces of the test's own, joined by a cable that loses what the test says."""

import ctypes
import os
import subprocess
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

from tests.servers import need

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _here():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _enter(namespace):
    assert _libc.setns(namespace, _CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())


def _run(program, *arguments, script):
    subprocess.run([need(program), *arguments, "-"], input=script, text=True, check=True)


class Network:
    """The near host is 10.63.0.1 and fd63::1. The far one is 10.63.0.2 to 10.63.0.9, and fd63::2."""

    def __init__(self, near, far):
        self._near, self._far = near, far
        cable = f"link add near type veth peer name far netns /proc/{os.getpid()}/fd/{far}"
        _run("ip", "-batch", script=f"{cable}\n{self._host('near', [1])}")
        with self._at_the_far_host():
            _run("ip", "-batch", script=self._host("far", range(2, 10)))
        self.allow_ping_sockets()

    @staticmethod
    def _host(link, numbers):
        addresses = [*(f"10.63.0.{number}/24" for number in numbers), f"fd63::{numbers[0]}/64 nodad"]
        lines = [f"address add {address} dev {link}" for address in addresses]
        return "\n".join([*lines, "link set lo up", f"link set {link} up", ""])

    @contextmanager
    def _at_the_far_host(self):
        _enter(self._far)
        try:
            yield
        finally:
            _enter(self._near)

    def ip(self, *commands, far=False):
        with self._at_the_far_host() if far else nullcontext():
            _run("ip", "-batch", script="\n".join([*commands, ""]))

    def allow_ping_sockets(self, allowed=True):
        groups = f"{os.getegid()} {os.getegid()}" if allowed else "1 0"
        Path("/proc/sys/net/ipv4/ping_group_range").write_text(groups)

    def drop(self, tenths):
        """From now on, of any ten echoes in a row to each address, drops so many."""
        rules = "".join(
            f"ip daddr {address} icmp type echo-request numgen inc mod 10 <= {share - 1} drop\n"
            for address, share in tenths.items()
        )
        chain = f"chain input {{\ntype filter hook input priority 0\n{rules}}}"
        with self._at_the_far_host():
            _run("nft", "-f", script=f"flush ruleset\ntable ip lossy {{\n{chain}\n}}\n")


@contextmanager
def two_hosts():
    """Puts this thread, and all it starts, on the near host. The namespaces have no name and end with it."""
    home, made = _here(), []
    try:
        for _ in range(2):
            if _libc.unshare(_CLONE_NEWNET):
                pytest.skip(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
            made.append(_here())
        yield Network(near=made[1], far=made[0])
    finally:
        if made:
            _enter(home)
        for namespace in (home, *made):
            os.close(namespace)
