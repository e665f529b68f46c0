"""A source and the live engine on a fake clock, with a model of a switch in place of the source's client."""

import asyncio
import random
import selectors
import time
from types import SimpleNamespace
from unittest import mock

from agent.sources.snmp import mib
from agent.sources.snmp.session import Silent
from agent.sources.snmp.source import SnmpSource
from tests.rig import START, Rig

LEVEL = "1.3.6.1.4.1.8072.9999.1"
PACKETS = {f"{mib.IF_X_ENTRY}.7", f"{mib.IF_X_ENTRY}.11"}
ERRORS = f"{mib.IF_ENTRY}.14"
RATES = {".": (0, 1000), "X": (900, 100), "T": (1000, 0), "L": (0, 1000)}


class Switch:
    """A port's picture has a mark a second, and its last mark repeats.

    . clean, _ idle, X 90 % lost, T all lost, L a low level, D down, A shut down.
    """

    def __init__(self, pictures, refresh=lambda now: 5, phase=0.5):
        self.pictures, self.refresh = pictures, refresh
        self.latency, self.work = (lambda now: 0.005), (lambda now: 0)
        """Seconds on the way, and those for each value in a device that serves one request at a time."""
        self.is_dead = lambda now: False
        self.asked, self.waiting, self.most_waiting = [], 0, 0
        self.unanswered = SimpleNamespace(aside={})
        self._shown, self._next, self._busy_until = 0.0, phase, 0.0
        self._counts = [[1000, 1000] for _ in pictures]
        self._chance = random.Random(phase)

    def mark(self, port, now):
        return self.pictures[port][min(int(now), len(self.pictures[port]) - 1)]

    def rate(self, start, end, column=""):
        asked = (oids for at, oids in self.asked if start <= at < end)
        return sum(oid.startswith(column) for oids in asked for oid in oids) / (end - start)

    async def get(self, oids):
        now = time.monotonic()
        self.asked.append((now, oids))
        self.waiting += 1
        self.most_waiting = max(self.most_waiting, self.waiting)
        try:
            if self.is_dead(now):
                await asyncio.sleep(self.device.timeout)
                raise Silent()
            self._busy_until = max(self._busy_until, now) + self.work(now) * len(oids)
            delay = self._busy_until - now + self.latency(now)
            if delay > self.device.timeout:
                await asyncio.sleep(self.device.timeout)
                raise Silent()
            self._refresh(now + self._chance.uniform(0, 0.01))
            values = {oid: self._value(oid, now) for oid in oids}
            await asyncio.sleep(delay)
            return values
        finally:
            self.waiting -= 1

    async def fetch(self, oids):
        return {oid: self._value(oid, time.monotonic()) for oid in oids}

    async def column(self, base):
        return {str(port + 1): f"p{port}".encode() for port in range(len(self.pictures))}

    def explain(self, error):
        return "no answer"

    def close(self):
        pass

    def _refresh(self, now):
        while self._next <= now:
            for second in range(int(self._shown), int(self._next) + 1):
                share = min(self._next, second + 1) - max(self._shown, second)
                for port, counts in enumerate(self._counts):
                    for side, rate in enumerate(RATES.get(self.mark(port, second), ())):
                        counts[side] += rate * share
            self._shown, self._next = self._next, self._next + self.refresh(self._next)

    def _value(self, oid, now):
        if oid == mib.SYS_UPTIME:
            return int(now * 100) + 1
        column, _, index = oid.rpartition(".")
        mark, (lost, delivered) = self.mark(int(index) - 1, now), self._counts[int(index) - 1]
        return {
            mib.IF_OPER_STATUS: mib.DOWN if mark in "DA" else mib.UP,
            mib.IF_ADMIN_STATUS: mib.DOWN if mark == "A" else mib.UP,
            LEVEL: -40 if mark == "L" else -5,
            ERRORS: round(lost),
        }.get(column, round(delivered) if column in PACKETS else 0)


class Leaping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


def watch(folder, switch, seconds, device=None, contracts=(), **keys):
    """The rig after so many seconds. `rig.loads` has the source's load in each."""
    keys = keys or {"profile": ["ethernet", "output-discards"]}
    ports = [f"p{port}" for port in range(len(switch.pictures))]
    items = [{"name": name, "snmp": {"device": "d", "interface": name}, **keys} for name in ports]
    device = {"host": "192.0.2.2", "port": 1161, "community": "public"} | (device or {})
    folder.mkdir(exist_ok=True)
    rig, clock = Rig(folder, *items, devices={"d": device}, contracts=contracts), Leaping()
    intake, rig.loads = rig.live.intake, []
    channel = intake.channel(("snmp", "d"))
    intake.clock = channel.clock = lambda: START + clock.now
    source = SnmpSource(rig.config.settings.devices["d"], channel)
    switch.device, source.client = source.client.device, switch

    async def run():
        source.watch(list(intake.feeds.values()), [])
        polling = asyncio.create_task(source.run())
        for second in range(1, seconds + 1):
            await asyncio.sleep(second - clock.now)
            rig.wait(1)
            rig.loads.append(channel.load())
        polling.cancel()

    with (
        mock.patch("time.monotonic", lambda: clock.now),
        asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(clock)) as runner,
    ):
        runner.run(run())
    rig.stop()
    return rig
