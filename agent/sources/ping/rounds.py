"""The echoes of one second, from their sending to the item's samples. No socket and no clock."""

from dataclasses import dataclass, field
from statistics import fmean

from agent.engine.intake import Feed, NoDataReason
from agent.sources.ping.keys import PingBinding


@dataclass(slots=True)
class _Round:
    second: int
    sent: int = 0
    waiting: dict[int, float] = field(default_factory=dict)
    """When each unanswered echo left, by its sequence number."""
    replies: list[tuple[float, float]] = field(default_factory=list)
    """When each answered echo left, and its delay."""


class Rounds:
    def __init__(self, feed: Feed, binding: PingBinding) -> None:
        self._feed, self._binding = feed, binding
        self._open: list[_Round] = []
        self._has_answered = False
        self.peer = binding.host
        """The host as messages name it."""
        self.is_lost = False
        """Whether the last round had no reply at all."""

    def sent(self, second: int, sequence: int, left: float) -> None:
        self.count(second)
        self._open[-1].waiting[sequence] = left

    def count(self, second: int) -> None:
        """By itself, an echo that is lost before it leaves."""
        if not self._open or self._open[-1].second != second:
            self._open.append(_Round(second))
        self._open[-1].sent += 1

    def answered(self, sequence: int, arrived: float) -> None:
        for round_ in self._open:
            left = round_.waiting.pop(sequence, None)
            if left is not None and arrived - left <= self._binding.timeout:
                round_.replies.append((left, max(arrived - left, 0)))

    def drop(self) -> None:
        """The replies that are still due can no longer be heard."""
        self._open.clear()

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

    def _report(self, round_: _Round) -> None:
        feed, spec, delays = self._feed, self._feed.spec, [delay for _, delay in sorted(round_.replies)]
        lost, self.is_lost = round_.sent - len(delays), not delays
        if lost and 2 * round_.sent < self._binding.count:
            feed.excuse(NoDataReason.BLIND, "too few echoes were sent to tell a loss ratio")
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
                delay = max(delays) if wanted == "max_delay" else fmean(delays)
                feed.sample(position, round(1000 * delay, 3), round_.second)
            else:
                feed.problems[position] = f"no reply from {self.peer}"
