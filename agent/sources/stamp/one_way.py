"""Splits the loss of a round trip into its two directions, from the numbers of a stateful reflector.

Such a reflector numbers its own replies. Between two replies that arrive, each of its numbers that is missing
is a reply lost on the way back, and the other lost packets never reached it. A stateless reflector copies our
number. Ours start at 1 and a stateful one's at 0, so equal numbers give it away.
"""

from collections.abc import Mapping
from typing import NamedTuple

from agent.sources.stamp.packets import SEQUENCE_MASK

FIRST_SEQUENCE = 1
_MOST_SPARE_NUMBERS = 1000


class Stretch(NamedTuple):
    """The packets after one second's last answered one, up to a later second's."""

    first_second: int
    """No packet of an earlier second was lost in it."""
    sent: int
    lost: int
    backward: int | None
    """Of the lost ones. None if that cannot be told."""


class OneWay:
    def __init__(self) -> None:
        self._sequence = FIRST_SEQUENCE - 1
        self._number: int | None = None
        self._lost_since: int | None = None
        self._spare: set[int] = set()
        self._last_late = 0
        self.is_stateless = False

    def forget(self) -> None:
        """Replies may have been lost on our side, or the numbers are no longer this session's alone."""
        self._number = None

    def spare(self, number: int) -> None:
        """The reflector spent this number on a duplicate."""
        if len(self._spare) < _MOST_SPARE_NUMBERS:
            self._spare.add(number)

    def late(self, sequence: int) -> None:
        """This one was answered after its timeout, and nothing says in which direction it was held up."""
        self._last_late = max(self._last_late, sequence)

    def close(self, second: int, last_sent: int, numbers: Mapping[int, int]) -> Stretch | None:
        """Takes each second in turn, with the reflector's number for each of its answered packets."""
        first_second = second if self._lost_since is None else self._lost_since
        if not numbers:
            self._lost_since = first_second
            return None
        last, lowest, highest = max(numbers), min(numbers.values()), max(numbers.values())
        sent, before = last - self._sequence, self._number
        lost = sent - len(numbers)
        self.is_stateless = all(number == sequence & SEQUENCE_MASK for sequence, number in numbers.items())
        backward = None
        if before is not None and not self.is_stateless:
            backward = self._backward(before, numbers, lost) if lost else 0
        has_restarted = highest - lowest > 2 * sent and numbers[last] < highest
        self._number = None if self.is_stateless else numbers[last] if has_restarted else highest
        self._sequence, self._lost_since = last, second if last < last_sent else None
        self._spare = {number for number in self._spare if 0 < number - highest < _MOST_SPARE_NUMBERS}
        return Stretch(first_second, sent, lost, backward)

    def _backward(self, before: int, numbers: Mapping[int, int], lost: int) -> int | None:
        lowest, highest = min(numbers.values()), max(numbers.values())
        if lowest <= before or self._last_late > self._sequence:
            return None
        heard = {*numbers.values(), *(number for number in self._spare if before < number < highest)}
        missing = highest - before - len(heard)
        # A reflector that began again at 0 in the gap could have come as far as this.
        may_have_restarted = missing > 0 and lowest < min(numbers) - self._sequence
        # Reordering at a second's edge moves a number or two. More are spent on another sender.
        return None if may_have_restarted or missing > lost + 2 else min(missing, lost)
