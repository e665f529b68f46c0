"""Network namespaces of the test's own, and two hosts in them whose cable loses what the test says."""

import ctypes
import os
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.servers import need

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _here():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _enter(descriptor):
    assert _libc.setns(descriptor, _CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())


@contextmanager
def _coming_back():
    home = _here()
    try:
        yield
    finally:
        if os.fstat(home).st_ino != os.stat("/proc/thread-self/ns/net").st_ino:
            _enter(home)
        os.close(home)


class Namespace:
    """A host's network. It has no name, and ends once it is closed and its last process has ended."""

    def __init__(self):
        with _coming_back():
            if _libc.unshare(_CLONE_NEWNET):
                pytest.skip(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
            self._descriptor = _here()
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    @contextmanager
    def entered(self):
        """Puts this thread there, and all that it starts meanwhile."""
        with _coming_back():
            _enter(self._descriptor)
            yield

    def run(self, program, *arguments, script):
        with self.entered():
            subprocess.run([need(program), *arguments, "-"], input=script, text=True, check=True)

    def ip(self, *commands):
        self.run("ip", "-batch", script="".join(f"{command}\n" for command in commands))

    def set(self, setting, value):
        """One of the kernel's, under /proc/sys/net."""
        with self.entered():
            Path("/proc/sys/net", setting).write_text(str(value))

    def allow_ping_sockets(self, allowed=True):
        self.set("ipv4/ping_group_range", f"{os.getegid()} {os.getegid()}" if allowed else "1 0")

    def close(self):
        os.close(self._descriptor)


class Network:
    """The near host is 10.63.0.1 and fd63::1. The far one is 10.63.0.2 to 10.63.0.9, and fd63::2."""

    def __init__(self, near, far):
        self._near, self._far = near, far
        near.ip(f"link add near type veth peer name far netns {far.path}", *self._host("near", [1]))
        far.ip(*self._host("far", range(2, 10)))
        self.allow_ping_sockets()

    @staticmethod
    def _host(link, numbers):
        addresses = [*(f"10.63.0.{number}/24" for number in numbers), f"fd63::{numbers[0]}/64 nodad"]
        lines = [f"address add {address} dev {link}" for address in addresses]
        return [*lines, "link set lo up", f"link set {link} up"]

    def ip(self, *commands, far=False):
        (self._far if far else self._near).ip(*commands)

    def far_host(self):
        """Puts this thread there, and all that it starts meanwhile."""
        return self._far.entered()

    def filter(self, forward=(), backward=()):
        """Replaces the nftables rules on what arrives at the far host, and at the near one."""
        for host, rules in ((self._far, forward), (self._near, backward)):
            chain = "\n".join(["chain input {", "type filter hook input priority 0", *rules, "}"])
            host.run("nft", "-f", script=f"flush ruleset\ntable inet lossy {{\n{chain}\n}}\n")

    def allow_ping_sockets(self, allowed=True):
        self._near.allow_ping_sockets(allowed)

    def drop(self, tenths):
        """From now on, of any ten echoes in a row to each address, drops so many."""
        rules = "".join(
            f"ip daddr {address} icmp type echo-request numgen inc mod 10 <= {share - 1} drop\n"
            for address, share in tenths.items()
        )
        chain = f"chain input {{\ntype filter hook input priority 0\n{rules}}}"
        self._far.run("nft", "-f", script=f"flush ruleset\ntable ip lossy {{\n{chain}\n}}\n")


@contextmanager
def two_hosts():
    """Puts this thread, and all it starts, on the near host."""
    with closing(Namespace()) as near, closing(Namespace()) as far, near.entered():
        yield Network(near, far)
