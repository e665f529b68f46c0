"""One parameter's sample, from fields that take more than a look-up: nested ones, lists and counts."""

import math
from contextlib import suppress
from copy import copy

from agent.config.parameters import Parameter
from agent.config.specs import ItemSpec
from agent.engine.intake import Feed, Late, NoDataReason
from agent.engine.reading import Rejected, reader_of
from agent.sources.loss_counters import Loss, LossCounters
from agent.sources.mqtt.keys import MqttParameter, parameters_of
from agent.sources.mqtt.paths import FieldPath, parse_path
from agent.sources.mqtt.selection import MISSING, pick, values_at

_READINGS_KEPT = 8
_Reading = tuple[float, tuple[float, ...]]
"""The time and the counts."""


class Field:
    """A parameter that is read from one field, or from every element of a list."""

    __slots__ = ("_name", "_parameter", "_path", "_word", "forever", "is_held", "key", "position")

    def __init__(self, position: int, name: str, parameter: MqttParameter) -> None:
        self.position = position
        self.forever = parameter.hold == "forever"
        self.is_held = False
        self.key: str | None = parameter.field or name
        """A value found right under this key is the sample, with no need for `take`."""
        self._name, self._parameter = name, parameter
        self._path = parse_path(self.key)
        self._word: str | None = None

    @property
    def wanted(self) -> str:
        return repr(self.key)

    @property
    def takes_any_text(self) -> bool:
        """Whether text that has none of its fields is a bad state to it."""
        return bool(self._parameter.good_if) and not self._parameter.field

    def sample(self, feed: Feed, raw: object, at: float | None) -> None:
        if feed.sample(self.position, raw, at):
            self.is_held = self.forever
            if type(raw) is str and raw != self._word:
                self._note_word(feed, raw)

    def take(self, feed: Feed, part: object, at: float | None, now: float) -> bool:
        """Returns whether the field is there. `now` is on the sender's clock, if that is read."""
        if type(part) is dict and not self._path.selects and (one := pick(part, self._path)) is not MISSING:
            self.sample(feed, one, at)
            return True
        values = [raw for raw in self._filled(values_at(part, self._path)) if raw is not MISSING]
        for raw in self._summary(values) if self._path.summary else values:
            self.sample(feed, raw, at)
        return bool(values)

    def drop(self, feed: Feed) -> None:
        if self.is_held:
            feed.drop(self.position)
            feed.problems[self.position] = "its retained message was deleted"
        self.is_held = False

    def _filled(self, values: list[object]) -> list[object]:
        default = self._parameter.default
        return values if default is None else [default if raw is MISSING else raw for raw in values]

    def _note_word(self, feed: Feed, word: str) -> None:
        """Not logged: for most senders, a word that is not listed is no mistake."""
        self._word, kind = word, f"state of {self._name}"
        if not (self._parameter.bad_if or self._parameter.good_if):
            return
        if reader_of(self._parameter).is_unknown(word):
            key, verdict = ("bad_if", "good") if self._parameter.bad_if else ("good_if", "bad")
            feed.remarks[kind] = f"{self._name} reads {word[:60]!r}, which is {verdict} unless {key} lists it"
        else:
            feed.remarks.pop(kind, None)

    def restart(self) -> None:
        """Messages may have been missed."""

    def expect(self, interval: int) -> None:
        """How often the sender measures; 0 while that is not known."""

    def _summary(self, values: list[object]) -> list[object]:
        """Leaves out what is no value. If nothing is, the first stays, to be rejected for its own reason."""
        reader, usable = reader_of(self._parameter), {}
        for index, raw in enumerate(values):
            with suppress(Rejected):
                usable[index] = reader.read(raw)[0]
        if not usable:
            return values[:1]
        if self._path.summary == "mean":
            mean = sum(usable.values()) / len(usable)
            return [(mean - self._parameter.offset) / self._parameter.scale]
        return [values[(max if self._path.summary == "max" else min)(usable, key=usable.__getitem__)]]


class RatioField(Field):
    """A loss ratio: its own field where the payload has it, or else the counts."""

    __slots__ = (
        "_counters",
        "_counts",
        "_edges",
        "_interval",
        "_is_single",
        "_longest_gap",
        "_numbers",
        "_read_at",
        "_stands_until",
        "_strays",
    )

    def __init__(self, position: int, name: str, parameter: MqttParameter, interval: int) -> None:
        super().__init__(position, name, parameter)
        counts = [text for text in (parameter.lost, parameter.total, parameter.delivered) if text]
        self._counts = [parse_path(text) for text in counts]
        self._is_single = not any(path.selects for path in (self._path, *self._counts))
        if self.key in counts:
            self.key = None
        self._numbers = reader_of(Parameter(ignore=parameter.ignore))
        self._interval = interval
        self._counters = LossCounters(1, includes_lost=not parameter.delivered, wraps=False)
        self._read_at = 0.0
        self._longest_gap = 2.5 * interval
        self._stands_until = -math.inf
        self._edges: tuple[_Reading, ...] = ()
        """The readings at either side of the last gaps."""
        self._strays: tuple[_Reading, ...] = ()
        """The last readings that came out of order."""

    @property
    def wanted(self) -> str:
        counts = " and ".join(repr(path.text) for path in self._counts)
        return f"{self.key!r}, nor {counts}" if self.key else counts

    def take(self, feed: Feed, part: object, at: float | None, now: float) -> bool:
        if type(part) is dict and self._is_single:
            found = pick(part, self._counts[0]), pick(part, self._counts[1])
            if MISSING not in found and not (self.key and pick(part, self._path) not in (MISSING, None)):
                self._take_counts(feed, found, at, now)
                return True
        counts = [values_at(part, path) for path in self._counts]
        own = values_at(part, self._path) if self.key else []
        if any(raw is not MISSING and raw is not None for raw in own):
            return super().take(feed, part, at, now)
        pairs = [pair for pair in zip(*map(self._filled, counts), strict=False) if MISSING not in pair]
        if not pairs or (own and all(raw is MISSING for each in counts for raw in each)):
            return self.key is not None and super().take(feed, part, at, now)
        if len(pairs) > 1 and self._parameter.counters:
            why = f"{len(pairs)} elements have {self._counts[0].text!r}, but running counters need one"
            feed.reject("not_a_value", f"{why}; select one series, and set `timestamp`", self.position)
            return True
        for pair in pairs:
            self._take_counts(feed, pair, at, now)
        return True

    def _take_counts(self, feed: Feed, found: tuple[object, ...], at: float | None, now: float) -> None:
        try:
            lost, other = map(self._count, found, self._counts)
        except Rejected as rejected:
            feed.reject(rejected.reason, str(rejected), self.position)
            return
        total = lost + other if self._parameter.delivered else other
        if self._parameter.counters and type(at) is Late and at <= self._read_at:
            self._fill_gap(feed, (at, (lost, other)))
            return
        if self._parameter.counters:
            if not (increase := self._increase(lost, other, now)):
                if type(at) is not Late:
                    feed.excuse(
                        NoDataReason.UNUSABLE, "running counters need a second reading", self.position
                    )
                return
            lost, total = increase
            # Counters that refresh more slowly than they are sent give 0, 0 and a burst.
            if not (lost or total):
                if now < self._stands_until:
                    return
            elif isinstance(self._parameter.hold, int):
                self._stands_until = now + self._parameter.hold - self._interval / 2
        if feed.counts(self.position, lost, total, at):
            self.is_held = self.forever

    def restart(self) -> None:
        self._counters.last = None

    def expect(self, interval: int) -> None:
        if interval:
            self._interval, self._longest_gap = interval, 2.5 * interval

    def _fill_gap(self, feed: Feed, reading: _Reading) -> None:
        """A reading that is older than the latest gives a sample with each of its neighbours."""
        counters = copy(self._counters)
        for (since, before), (at, after) in {
            tuple(sorted((reading, edge))) for edge in (*self._edges, *self._strays)
        }:
            counters.last = before
            if 0 < at - since <= 1.5 * self._interval and (loss := counters.since_last(after)):
                feed.counts(self.position, *loss, Late(at))
        self._strays = (*self._strays[1 - _READINGS_KEPT :], reading)

    def _count(self, raw: object, path: FieldPath) -> float:
        count = self._numbers.read(raw)[0]
        if not 0 <= count < math.inf:
            raise Rejected("out_of_range", f"{path.text} is {count:g}, which is no count")
        # A float cannot hold the last digits of a 64-bit counter.
        return int(raw) if type(raw) is int or (type(raw) is str and raw.isdecimal()) else count

    def _increase(self, lost: float, other: float, now: float) -> Loss | None:
        loss, gap = self._counters.since_last((lost, other)), now - self._read_at
        if gap > 1.5 * self._interval and self._counters.last:
            around = (self._read_at, tuple(self._counters.last)), (now, (lost, other))
            self._edges = (*self._edges[2 - _READINGS_KEPT :], *around)
        self._counters.last, self._read_at = (lost, other), now
        if loss is None:
            return None
        # What was lost during a silence says nothing about the second after it.
        longest, self._longest_gap = self._longest_gap, 2.5 * max(gap, self._interval)
        return loss if self.forever or gap <= longest else None


def fields_of(spec: ItemSpec, topic: str, main_topic: str | None) -> list[Field]:
    """Of the parameters that are read from one of the item's topics."""
    return [
        RatioField(position, name, each, spec.interval) if each.lost else Field(position, name, each)
        for position, (name, each) in enumerate(parameters_of(spec).items())
        if (each.topic or main_topic) == topic
    ]
