"""What a STAMP session adds to a probe's rounds: replies that are checked, delay variation and direction."""

from itertools import pairwise

from agent.engine.intake import Feed
from agent.sources.rounds import Round, Rounds
from agent.sources.stamp.keys import StampBinding
from agent.sources.stamp.one_way import FIRST_SEQUENCE, OneWay, Stretch
from agent.sources.stamp.packets import SEQUENCE_MASK, Reply, ntp

_ONE_WAY = ("forward_loss", "backward_loss")


class StampRounds(Rounds):
    def __init__(self, feed: Feed, binding: StampBinding) -> None:
        super().__init__(feed, binding)
        self.next_sequence = FIRST_SEQUENCE
        self.one_way = OneWay()
        self.shares_numbers = False
        """Whether the reflector may take another item's packets and these for one session."""
        self._numbers: dict[int, int] = {}
        self._last_sent: dict[int, int] = {}
        """By second."""
        self._last_answered = 0
        self._last_delay: list[float] = []
        self._variation: float | None = None
        self._stretch: Stretch | None = None

    def count(self, second: int) -> None:
        super().count(second)
        self._last_sent[second] = self.next_sequence
        self.next_sequence += 1

    def drop(self) -> None:
        super().drop()
        self._numbers.clear()
        self._last_sent.clear()
        self.one_way.forget()

    def _unwrapped(self, sequence: int) -> int:
        return self.next_sequence - ((self.next_sequence - sequence) & SEQUENCE_MASK)

    def take(self, reply: Reply, arrived: float) -> bool:
        """Returns whether it answers a packet that was waiting."""
        sequence = self._unwrapped(reply.sequence)
        for round_ in self._open:
            if (left := round_.waiting.get(sequence)) is not None and ntp(left) == reply.sent:
                if arrived - left > self._binding.timeout:
                    self.one_way.late(sequence)
                else:
                    self._numbers[sequence] = reply.number
                    self._last_answered = max(self._last_answered, sequence)
                # A reflector whose clock stepped, or that stamps nonsense, must not shorten the delay.
                self.answered(sequence, arrived, reply.held if 0 <= reply.held <= arrived - left else 0)
                return True
        return False

    def stray(self, reply: Reply) -> None:
        """A reply for which nothing waits: a duplicate, or one that was given up."""
        self.one_way.spare(reply.number)
        if self._last_answered < (sequence := self._unwrapped(reply.sequence)) < self.next_sequence:
            self.one_way.late(sequence)

    def _report(self, round_: Round) -> None:
        if self.shares_numbers:
            self.one_way.forget()
        numbers = {sequence: self._numbers.pop(sequence) for sequence in round_.answered}
        stretch = self.one_way.close(round_.second, self._last_sent.pop(round_.second), numbers)
        if stretch and stretch.lost:
            self._feed.lost_one_way(stretch.first_second, round_.second, stretch.lost, stretch.backward)
        # The loss of a long gap belongs to its own seconds, which are past, and not to this one.
        self._stretch = None if self.is_lost else stretch
        delays = round_.delays
        steps = [abs(later - earlier) for earlier, later in pairwise(self._last_delay + delays)]
        self._variation, self._last_delay = sum(steps) / len(steps) if steps else None, delays[-1:]
        super()._report(round_)

    def _measure(self, position: int, field: str, round_: Round, delays: list[float]) -> None:
        feed, stretch = self._feed, self._stretch
        if field == "delay_variation":
            if self._variation is not None:
                feed.sample(position, round(1000 * self._variation, 3), round_.second)
        elif field not in _ONE_WAY:
            super()._measure(position, field, round_, delays)
        elif not stretch or stretch.backward is None:
            stateless = "the reflector is stateless, so loss has no direction"
            feed.problems[position] = stateless if self.one_way.is_stateless else "the direction is not known"
        elif field == "forward_loss":
            feed.counts(position, stretch.lost - stretch.backward, stretch.sent, round_.second)
        else:
            reflected = stretch.sent - stretch.lost + stretch.backward
            feed.counts(position, stretch.backward, reflected, round_.second)
