"""The logs of ping and fping, with a time before each line.

A probe is dated from when it was sent. A lost one may have a late line or none, so it is found by its
sequence number, and dated by the replies around it.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from statistics import median
from typing import NamedTuple

from agent.offline.tables.conventions import Conventions
from agent.offline.tables.origin import Origin
from agent.offline.tables.table import Table
from agent.offline.tables.text import numbered_lines
from agent.offline.tables.time_column import TimeColumn
from agent.offline.tables.tools.rows import Row, ToolRows, usual_interval

SIGNATURE = re.compile(
    r"^[^\n,;\"{]{0,80}(PING \S+ ?\(|\d+ bytes from [^\n]{1,300}seq=\d|no answer yet for icmp_seq"
    r"| : \[\d+\], (\d+ bytes|timed out)| : xmt/rcv/%loss|Pinging \S+ .{0,60}with \d+ bytes)",
    re.MULTILINE,
)
_ADVICE = "add them with ping -D or fping -D, and leave out -q and -Q"
_HEADER = re.compile(r"PING6? ([^\s(]+)")
_SUMMARY = re.compile(r"(?<!\d)(\d{1,9}) packets transmitted")
_PING = re.compile(
    r"(?:(?<!\d)\d+ bytes from ([^\s,]+)|no answer yet|Request timeout|From ).*?seq[= ](\d{1,9})"
)
_FPING = re.compile(r"(?<!\S)(\S+)(?: \(\S+\))? *: \[(\d{1,9})\], (?:\d+ bytes, (\d+(?:\.\d+)?) ms)?")
_FPING_SUMMARY = re.compile(r"(\S+)(?: \(\S+\))? *: xmt/rcv/%loss")
_RTT = re.compile(r"time[=<](\d+(?:[.,]\d+)?) ?ms")
_LINE_CHARACTERS = 400
_SEQUENCES = 1 << 16
_WINDOW = 2000
"""Probes that are held back, since a reply may come after later ones."""
_STALL = 5
_LATEST_LINE = 60
_MOST_UNLOGGED = 5_000_000


class _Probe(NamedTuple):
    time: float
    rtt: float
    """NaN if there was no reply, and then `time` is when the tool said so."""
    line: int


def read(origin: Origin, conventions: Conventions) -> ToolRows:
    columns = ("time", "kind", "host", "number", "rtt")
    lines = Table(
        origin,
        ToolRows(columns, lambda: _lines(origin, conventions.encoding)),
        replace(conventions, where=()),
    )
    times = TimeColumn(lines, 0)
    paces: list[float] = []

    def rows() -> Iterator[Row]:
        runs: dict[str, _Run] = {}
        budget = [_MOST_UNLOGGED]
        for chunk in lines.survey():
            cells = zip(
                chunk.lines.tolist(), times.read(chunk).tolist(), *map(chunk.texts, range(1, 5)), strict=True
            )
            for line, time, kind, host, number, rtt in cells:
                if kind == "header" and host in runs:
                    yield from runs.pop(host).finish()
                if host not in runs:
                    runs[host] = _Run(origin, host, paces, budget, from_start=kind == "header")
                if kind == "summary":
                    yield from runs.pop(host).finish(int(number), line)
                elif kind != "header" and math.isnan(time):
                    runs[host].untimed = runs[host].untimed or line
                elif kind != "header":
                    yield from runs[host].see(int(number), _Probe(time, float(rtt or "nan"), line))
        for run in runs.values():
            yield from run.finish()

    if not list(islice(rows(), 1)):
        raise origin.error(f"it is a log of ping with no dates and times; {_ADVICE}")
    return ToolRows(("time", "item", "lost", "total", "rtt_ms"), rows, usual_interval(paces))


def _lines(origin: Origin, encoding: str | None) -> Iterator[Row]:
    target = ""
    for line, whole in numbered_lines(origin, encoding):
        text = whole[:_LINE_CHARACTERS]
        if found := _PING.search(text):
            target = target or (found[1] or "").rstrip(":")
            rtt = _RTT.search(text)
            # A reply that is too short to hold a time has no round-trip time.
            delay = rtt[1].replace(",", ".") if rtt else "0" if found[1] and "ttl=" in text else ""
            yield line, (_stamp(text, found), "probe", target, found[2], delay)
        elif found := _FPING.search(text):
            yield line, (_stamp(text, found), "probe", found[1], found[2], found[3] or "")
        elif found := _FPING_SUMMARY.search(text):
            yield line, ("", "summary", found[1], "0", "")
        elif found := _HEADER.search(text):
            target = found[1]
            yield line, ("", "header", target, "", "")
        elif found := _SUMMARY.search(text):
            yield line, ("", "summary", target, found[1], "")


def _stamp(text: str, found: re.Match[str]) -> str:
    return text[: found.start()].strip(" \t[]:|->")


class _Run:
    """One run of the tool against one host. `budget` is how many more probes may be inferred in the file."""

    def __init__(
        self, origin: Origin, host: str, paces: list[float], budget: list[int], from_start: bool
    ) -> None:
        self._origin, self._host, self._paces, self._budget = origin, host or "ping", paces, budget
        self.untimed = 0
        self._from_start = from_start
        self._probes: dict[int, _Probe] = {}
        self._first, self._wraps = 1, 0
        self._next: int | None = None
        self._newest: tuple[int, float] | None = None
        self._pace = 1.0

    def see(self, number: int, probe: _Probe) -> Iterator[Row]:
        if not math.isnan(probe.rtt):
            probe = probe._replace(time=probe.time - probe.rtt / 1000)
        number = self._unwrapped(number, probe.time)
        if self._begins_anew(number, probe):
            yield from self.finish()
            self._probes, self._next, self._newest, self._from_start = {}, None, None, False
            self._wraps, number = 0, number % _SEQUENCES
        known = self._probes.get(number)
        if known is None or (math.isnan(known.rtt) and not math.isnan(probe.rtt)):
            self._probes[number] = probe
        if self._newest and number == self._newest[0] + 1 and self._has_stalled(probe.time - self._newest[1]):
            self._origin.note(
                "at times the tool sent nothing, as when its machine sleeps; that is unmonitored"
            )
        self._first = min(self._first, number)
        if not self._newest or number > self._newest[0]:
            self._newest = number, probe.time
        if len(self._probes) > 2 * _WINDOW:
            yield from self._settle(sorted(self._probes)[_WINDOW])

    def _unwrapped(self, number: int, time: float) -> int:
        """The number has 16 bits, and the time tells how often it has wrapped."""
        number += self._wraps * _SEQUENCES
        if self._newest:
            newest, then = self._newest
            if abs(number - newest) > _SEQUENCES // 2 or time - then > _SEQUENCES * self._pace / 10:
                self._find_pace()
                expected = newest + (time - then) / self._pace
                wraps = round((expected - number) / _SEQUENCES)
                if abs(number + wraps * _SEQUENCES - expected) < 100 + (expected - newest) / 10:
                    self._wraps += max(wraps, 0)
                    return number + wraps * _SEQUENCES
        return number

    def _has_stalled(self, gap: float) -> bool:
        if gap < _STALL + 3 * self._pace or len(self._probes) < 2:
            return False
        self._find_pace()
        return gap >= _STALL + 3 * self._pace

    def _begins_anew(self, number: int, probe: _Probe) -> bool:
        """Whether an old number is of a new run with no header, and not a late or doubled line."""
        if not self._newest or number > self._newest[0]:
            return False
        newest, then = self._newest
        if not math.isnan(probe.rtt):
            return probe.time > then + self._pace / 2
        return (
            probe.time - then > _LATEST_LINE
            or (newest - number) > _WINDOW // 2
            or (number == 0 and 0 in self._probes)
        )

    def finish(self, sent: int = 0, line: int = 0) -> Iterator[Row]:
        if self.untimed:
            self._origin.note(f"lines with no date and time are left out; {_ADVICE}")
        if self._newest:
            whole = self._from_start and not self.untimed
            yield from self._settle(max(self._newest[0] + 1, self._first + sent if whole else 0))
        elif sent and not self.untimed:
            self._origin.note(
                "a run with no reply has no times, so it is unmonitored; ping -D -O dates its losses"
            )

    def _find_pace(self) -> None:
        steps = [
            (b.time - a.time) / (m - n)
            for (n, a), (m, b) in pairwise(sorted(self._probes.items()))
            if math.isnan(a.rtt) == math.isnan(b.rtt) and b.time > a.time
        ]
        if steps:
            self._pace = median(steps)

    def _settle(self, end: int) -> Iterator[Row]:
        """Gives the probes before that number."""
        self._find_pace()
        if len(self._paces) < 100:
            self._paces.append(self._pace)
        probes, pace = self._probes, self._pace
        replies = sorted(number for number, probe in probes.items() if not math.isnan(probe.rtt))
        start = self._next if self._next is not None else self._first if self._from_start else min(probes)
        self._budget[0] -= max(end - start - len(probes), 0)
        nearest = min(probes)
        if self._budget[0] < 0:
            cause = f"the probes with no line are over the limit of {_MOST_UNLOGGED:,}; log them with ping -O"
            raise self._origin.error(cause, probes[nearest].line)
        at = 0
        for number in range(start, end):
            while at < len(replies) and replies[at] < number:
                at += 1
            nearest = number if number in probes else nearest
            probe = probes[nearest]
            if nearest == number and not math.isnan(probe.rtt):
                yield probe.line, (f"{probe.time:.3f}", self._host, 0.0, 1.0, probe.rtt)
                continue
            time = probe.time + (number - nearest - math.isnan(probe.rtt)) * pace
            if 0 < at < len(replies):
                before, after = replies[at - 1], replies[at]
                step = (probes[after].time - probes[before].time) / (after - before)
                # A longer step means that the machine slept, or that its clock was set.
                if 0 < step < 1.5 * pace:
                    time = probes[before].time + (number - before) * step
            yield probe.line, (f"{time:.3f}", self._host, 1.0, 1.0, "timeout")
        kept = max((number for number in probes if number < end), default=end)
        self._next, self._probes = end, {number: probe for number, probe in probes.items() if number >= kept}
