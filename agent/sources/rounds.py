"""A probe's packets of one second, from their sending to the item's samples. No socket and no clock."""

import math
from dataclasses import dataclass, field
from statistics import fmean

from agent.engine.intake import Feed, NoDataReason
from agent.sources.probe_keys import ProbeBinding


@dataclass(slots=True)
class Round:
    second: int
    sent: int = 0
    waiting: dict[int, float] = field(default_factory=dict)
    """When each unanswered packet left, by its sequence number."""
    answered: dict[int, tuple[float, float]] = field(default_factory=dict)
    """When each of the others left, and its delay."""

    @property
    def delays(self) -> list[float]:
        """In the order of sending."""
        return [delay for _, delay in sorted(self.answered.values())]


class Rounds:
    def __init__(self, feed: Feed, binding: ProbeBinding) -> None:
        self._feed, self._binding = feed, binding
        self._open: list[Round] = []
        self._has_answered = False
        self.peer = binding.host
        """The host as messages name it."""
        self.is_lost = False
        """Whether the last round had no reply at all."""

    def sent(self, second: int, sequence: int, left: float) -> None:
        self.count(second)
        self._open[-1].waiting[sequence] = left

    def count(self, second: int) -> None:
        """By itself, a packet that is lost before it leaves."""
        if not self._open or self._open[-1].second != second:
            self._open.append(Round(second))
        self._open[-1].sent += 1

    def answered(self, sequence: int, arrived: float, held: float = 0) -> None:
        """`held` is the time that the far end took, if it says."""
        for round_ in self._open:
            left = round_.waiting.pop(sequence, None)
            if left is not None and arrived - left <= self._binding.timeout:
                round_.answered[sequence] = left, max(arrived - left - held, 0)

    def drop(self) -> None:
        """The replies that are still due can no longer be heard."""
        self._open.clear()

    def give_up(self, why: str) -> None:
        """On the open rounds, for a fault of our own."""
        self.drop()
        self._feed.excuse(NoDataReason.BLIND, why)

    @property
    def oldest_second(self) -> float:
        return self._open[0].second if self._open else math.inf

    def due(self) -> float | None:
        """When the oldest round will be over, unless a reply ends it sooner."""
        if not self._open:
            return None
        oldest = self._open[0]
        all_sent = oldest.sent >= self._binding.count
        deadlines = [left + self._binding.timeout for left in oldest.waiting.values()]
        return max([oldest.second + (0 if all_sent else 1), *deadlines])

    def settle(self, now: float) -> None:
        """Reports the rounds that are over. Every reply that came before `now` must have been given."""
        while (due := self.due()) is not None and due <= now:
            self._report(self._open.pop(0))

    def _report(self, round_: Round) -> None:
        feed, spec, delays = self._feed, self._feed.spec, round_.delays
        lost, self.is_lost = round_.sent - len(delays), not delays
        if lost and 2 * round_.sent < self._binding.count:
            feed.excuse(NoDataReason.BLIND, f"too few {self._binding.packets} were sent to tell a loss ratio")
            return
        feed.delays(round_.second, delays, round_.sent)
        self._has_answered |= bool(delays)
        # A sample dates a cut to the second. But only silence leaves it to the rules on a host that was never
        # heard, on a parent that is down, and on `on_silence`.
        if not delays and (not self._has_answered or spec.depends_on or spec.on_silence != "bad"):
            feed.problems[None] = f"no reply from {self.peer}"
            return
        if not delays:
            feed.unanswered(round_.second)
        for position, (name, parameter) in enumerate(spec.parameters.items()):
            wanted = parameter.field or name
            if parameter.lost or wanted == "flr":
                feed.counts(position, lost, round_.sent, round_.second)
            elif delays:
                self._measure(position, wanted, round_, delays)
            else:
                feed.problems[position] = f"no reply from {self.peer}"

    def _measure(self, position: int, field: str, round_: Round, delays: list[float]) -> None:
        """Any field but the loss ratio, in a round with a reply."""
        delay = max(delays) if field == "max_delay" else fmean(delays)
        self._feed.sample(position, round(1000 * delay, 3), round_.second)
