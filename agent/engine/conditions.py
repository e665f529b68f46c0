"""What is known of a live second apart from its samples, gathered for each item from its source and host."""

from collections.abc import Iterator

import numpy as np

from agent.engine.engine import Engine
from agent.engine.intake import Channel, Heard, Intake, NoDataReason
from detectors.silence import Conditions
from detectors.topology import ABSENT
from detectors.verdicts import Flags, Reason
from ledger.snapshot import Layout

_REASONS = {reason: Reason[reason.name] for reason in NoDataReason}


class LiveConditions:
    def __init__(self, engine: Engine, intake: Intake) -> None:
        self._engine, self._intake, self._own_link = engine, intake, intake.own_link
        self._layout: Layout | None = None
        self._channels: list[Channel] = []
        self._hosts: list[str] = []
        self._dropped_at: dict[Channel, int] = {}
        self._related_at = 0
        self._routed_at: object = None

    def lay_out(self) -> None:
        """For each item the index of its channel and of its host; -1 for a system."""
        engine = self._engine
        if self._layout is not engine.layout:
            self._source, sources = engine.layout.numbered("source")
            self._host, hosts = engine.layout.numbered("host")
            self._layout, self._routed_at = engine.layout, None
            self._channels, self._hosts = list(map(self._intake.channel, sources)), list(hosts)
            self._dropped_at = {each: self._dropped_at.get(each, 0) for each in self._channels}
            self._own_link.watch(hosts)
        if self._related_at != self._own_link.address_changes and engine.topology.entry:
            self._related_at = self._own_link.address_changes
            engine.relate()

    def of(self, second: int, heard: Heard, stalled: bool) -> Conditions:
        self.lay_out()
        of_sources = np.array([*self._of_channels(second, heard), (0, 0, 0)], np.int64)
        excuse = of_sources[self._source, 0].astype(np.int8)
        sporadic, unanswered = np.zeros((2, len(excuse)), np.bool_)
        for feed, why in heard.excuses.items():
            if feed.row >= 0:
                excuse[feed.row], sporadic[feed.row] = excuse[feed.row] or _REASONS[why], True
        if stalled:
            excuse[excuse != Reason.BROKER] = Reason.BLIND
        unanswered[[feed.row for feed in heard.unanswered if feed.row >= 0]] = True
        connected_at, alive = of_sources[self._source, 1], of_sources[self._source, 2] > 0
        return Conditions(
            excuse, sporadic, connected_at, unanswered, alive, self._local_faults(second), self._via_uplink()
        )

    def _of_channels(self, second: int, heard: Heard) -> Iterator[tuple[int, int, bool]]:
        for index, channel in enumerate(self._channels):
            excuse = Reason.NONE
            if channel.blind_spans:
                channel.blind_spans = [span for span in channel.blind_spans if span[1] > second]
                if any(since < second + 1 for since, _ in channel.blind_spans):
                    excuse = Reason.BLIND
            if channel.alive_until < second + 1 or second < channel.since:
                excuse = Reason.BROKER
            elif channel.since != self._dropped_at[channel]:
                # A change that was sent while we were away is lost; a retained value comes again.
                self._dropped_at[channel] = channel.since
                self._engine.judge.drop_held_values(self._source == index, channel.since)
            yield excuse, channel.since, channel in heard.alive

    def _local_faults(self, second: int) -> Flags:
        if not (faults := self._own_link.faults(second)):
            return np.zeros(len(self._host), np.bool_)
        return np.array([*(self._own_link.address(host) in faults for host in self._hosts), False])[
            self._host
        ]

    def _via_uplink(self) -> Flags:
        engine, own_link = self._engine, self._own_link
        if self._routed_at != (changes := (own_link.address_changes, own_link.route_changes)):
            self._routed_at, shared = changes, np.zeros(len(self._hosts) + 1, np.bool_)
            if (row := engine.judge.relations.uplink) != ABSENT:
                shared[:-1] = [own_link.shares_route(host, engine.specs[row].host) for host in self._hosts]
            self._routed: Flags = shared[self._host] & (np.arange(len(self._host)) != row)
        return self._routed
