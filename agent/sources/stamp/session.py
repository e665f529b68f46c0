"""One item's packets: where they go, and what it means when they cannot."""

import logging
import math
import random
import time
from typing import Any

from agent.engine.intake import Channel, Feed, NoDataReason
from agent.logs import Throttle
from agent.sources.echoes import CannotSend, NoRoute, Target
from agent.sources.look_up import LookUp
from agent.sources.marking import Marking
from agent.sources.stamp.keys import StampBinding
from agent.sources.stamp.packets import BASE_SIZE, request
from agent.sources.stamp.ports import Port, Ports
from agent.sources.stamp.rounds import StampRounds


class Session:
    def __init__(
        self, feed: Feed, channel: Channel, look_up: LookUp, ports: Ports, throttle: Throttle
    ) -> None:
        binding = feed.spec.binding
        assert isinstance(binding, StampBinding)
        self.feed, self.binding = feed, binding
        self._channel, self._look_up, self._ports, self._throttle = channel, look_up, ports, throttle
        self.rounds = StampRounds(feed, binding)
        self.phase = random.random()
        """Items differ in it, so that their packets do not leave in bursts."""
        self.next_second = int(time.time()) + 1
        self.due = math.inf
        """When `settle` next has something to do."""
        self._id = random.randrange(1, 1 << 16)
        self._padding = bytes(binding.size - BASE_SIZE)
        self._marking = Marking(binding.dscp, binding.dont_fragment)
        self._target: Target | None = None
        self._address: tuple[Any, ...] = ()
        self._port: Port | None = None
        self._problem: str | None = None

    def send(self, second: int) -> None:
        if not (target := self._look_up.target):
            self.feed.excuse(NoDataReason.BLIND, self._look_up.problem or "its name is being looked up")
            self._tell(self._look_up.problem)
            return
        rounds = self.rounds
        if self.due > second + 1:
            self.due = second + 1
        try:
            port = self._port if self._port and target is self._target else self._aim_at(target)
            port.prepare(self._marking)
            sequence, left = rounds.next_sequence, time.time()
            port.send(request(sequence, left, self._id) + self._padding, self._address)
        except CannotSend as error:
            if isinstance(error, NoRoute) and self.feed.spec.on_local_fault == "bad":
                rounds.count(second)
            else:
                self.feed.excuse(NoDataReason.BLIND, str(error))
            self._tell(str(error))
        else:
            rounds.sent(second, sequence, left)
            self._problem = None

    def settle(self, now: float) -> None:
        rounds = self.rounds
        if self._port and not self._port.read():
            return
        if rounds.oldest_second < self._channel.open_from:
            rounds.give_up("the agent was too late to read its replies")
        rounds.settle(now)
        self.due = rounds.due() or math.inf
        self._look_up.note_loss(rounds.is_lost or bool(self._problem))
        if not self._problem:
            self._channel.up()

    def _aim_at(self, target: Target) -> Port:
        self.close()
        host, _, *more = target.address
        self._target, self._address = target, (host, self.binding.port, *more)
        self.rounds.peer = f"{self._look_up.peer}, port {self.binding.port}"
        local = target.family, self.binding.source, self.binding.source_port
        self._port = self._ports.join(local, self._address, self.rounds)
        return self._port

    def _tell(self, problem: str | None) -> None:
        if problem and problem != self._problem:
            self._throttle.log(problem, logging.WARNING, problem, item=self.feed.spec.name)
        self._problem = problem

    def close(self) -> None:
        if self._port:
            self.rounds.drop()
            self._ports.leave(self._port, self._address, self.rounds)
        self._port = None
