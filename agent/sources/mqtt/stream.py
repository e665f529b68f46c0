"""One item's messages on one of its topics."""

import math
from itertools import islice

from agent.engine.intake import Channel, Feed, Late, NoDataReason, PlainFields
from agent.sources.mqtt.batches import Layout, layout_of, timestamp_of
from agent.sources.mqtt.cadence import Cadence
from agent.sources.mqtt.fields import Field, fields_of
from agent.sources.mqtt.keys import MqttBinding
from agent.sources.mqtt.selection import MISSING, Moment, is_metric, values_at
from agent.sources.mqtt.sender_clock import NO_CLOCK, Proof, SenderClock
from agent.sources.mqtt.text_formats import Lines, Words
from agent.times import parse_time
from ledger.formats import duration
from ledger.records import Pace

_NEVER = -math.inf
_SLOW_GAPS = 3
_EXCUSED_EVERY = 0.25
_STANDS_STILL_FOR = 30
_NO_KEYS: dict[str | None, object] = {}


def _contents(part: object) -> str:
    first = part[0] if isinstance(part, Lines) else part
    if not first or not isinstance(first, dict):
        return "it is a list" if part else "it is empty"
    keys = [f"fields.{key}" for key in first["fields"]] if is_metric(first) else first
    return "it has " + ", ".join(repr(str(key)[:40]) for key in islice(keys, 8))


class Stream:
    __slots__ = (
        "_cadence",
        "_channel",
        "_excused_at",
        "_fields",
        "_is_main",
        "_newest",
        "_plain",
        "_slow_gaps",
        "_timestamp",
        "clock",
        "feed",
        "layout",
        "pace",
        "topic",
    )

    def __init__(self, feed: Feed, topic: str, channel: Channel, sibling: "Stream | None") -> None:
        """A `sibling` is of the same template and topic. What never changes is shared with it."""
        spec, known = feed.spec, feed.pace(topic)
        assert isinstance(spec.binding, MqttBinding)
        self.feed, self.topic, self._channel = feed, topic, channel
        self._is_main = topic == spec.binding.topic
        self.layout: Layout = sibling.layout if sibling else layout_of(spec, topic)
        self._fields: list[Field]
        self._plain: PlainFields
        if sibling and sibling._plain:
            self._fields, self._plain = sibling._fields, sibling._plain
        else:
            self._fields = fields = fields_of(spec, topic, spec.binding.topic)
            plain = feed.plain((f.position, f.key) for f in fields if type(f) is Field and not f.forever)
            self._plain = plain if len(plain) == len(fields) else ()
        self._timestamp = self.layout.timestamp
        self._cadence = Cadence(known.heard_every, known.measured_every, known.batched)
        self.clock = SenderClock(known.delay) if self._timestamp else None
        self._newest = self._excused_at = _NEVER
        self._slow_gaps = _SLOW_GAPS - 1
        self._tell_pace()

    def sent_at(self, part: object, message: object) -> float | None:
        if not self._timestamp:
            return None
        try:
            at = parse_time(raw := timestamp_of(self._timestamp, part, message))
        except ValueError as error:
            if raw is not MISSING or self._is_main:
                why = "it is missing" if raw is MISSING else str(error)
                text = f"samples are taken at their arrival, not at {self._timestamp.text!r}: {why}"
                self.feed.remark("timestamp", text)
            return None
        if self.feed.remarks:
            self.feed.remark("timestamp", None)
        return at

    def expect_times(self) -> None:
        """The payload's format says where its time is, so that needs no `timestamp`."""
        self.clock = self.clock or SenderClock(None)

    def doubt_arrival_times(self) -> None:
        text = "a message has samples of several seconds, all taken at its arrival; set timestamp: timestamp"
        self.feed.remark("timestamp", text)

    def passed_over(self) -> None:
        for field in self._fields:
            self.feed.problems.setdefault(field.position, f"messages come, but no line has {field.wanted}")

    def drop_held_values(self) -> None:
        for field in self._fields:
            field.drop(self.feed)

    def wait_for_proof(self, at: float) -> None:
        off = duration(abs(self._channel.clock() - at))
        self.feed.problems[None] = f"its timestamp is {off} from now; waiting to see whether its clock runs"

    def trust(self, proof: Proof, now: float) -> None:
        """The end of the sender's probation."""
        assert self.clock
        self.clock.usual = proof.usual
        self.feed.problems.pop(None, None)
        self._tell_pace()
        for at, part in proof.held:
            if at >= NO_CLOCK:
                self._take_late(part, at, now)

    def take(self, part: object, at: float | None, now: float, kept_up: float | None) -> None:
        """The item's part of a live message. `kept_up` is None if it has waited in a queue."""
        cadence, channel, clock = self._cadence, self._channel, self.clock
        if gap := cadence.hear(now, at or 0, kept_up or 0, self.feed.spec, channel.lateness):
            if self._slow_gaps or gap > 1.5:
                self._note_gap(gap)
            pace = self.pace
            if pace.parameters and (
                cadence.heard_every != pace.heard_every or cadence.batched != pace.batched
            ):
                self._tell_pace()
        if at is None or clock is None or at < NO_CLOCK:
            if kept_up is not None:
                self._read(self._fields, part, at, now)
            # Taken at their arrival, the messages of a backlog would stretch a blip into an outage.
            elif changes := [field for field in self._fields if field.forever]:
                self._read(changes, part, None, now)
            return
        arrival = channel.clock()
        if (
            clock.usual == 0
            and clock.other == math.inf
            and 0 <= arrival - at <= 1
            and not cadence.batched
            and at >= channel.open_from
        ):
            self._newest = at
            self._read(self._fields, part, at, at)
            return
        is_late = clock.is_late(at, channel, cadence.heard_every, cadence.batched and cadence.batch_span)
        usual = clock.usual or 0
        if usual != self.pace.delay and (not usual or abs(usual - (self.pace.delay or 0)) > 1):
            self._tell_pace()
        placed = at + usual
        if usual:
            channel.distrust_time(self.feed, at)
        # All of a batch goes one way, or each batch would cut the item's record into two more periods.
        if is_late or (
            (cadence.batched or placed < channel.open_from <= arrival + 1)
            and self.feed.spec.backfill
            and placed < arrival + channel.lateness
        ):
            self._take_late(part, at, now)
        else:
            self._newest = at
            self._read(self._fields, part, placed, placed)

    def _take_late(self, part: object, at: float, now: float) -> None:
        assert self.clock
        feed, placed = self.feed, Late(at + (self.clock.usual or 0))
        is_newest, stands_still = at >= self._newest, at == self._newest and not self._cadence.batched
        if is_newest:
            self._newest = at
        age, periodic = self._channel.clock() - placed, self._fields
        if len(self.pace.parameters) < len(periodic):
            periodic = [field for field in self._fields if not field.forever]
            if is_newest and age <= (feed.spec.backfill or math.inf):
                # A change is told only once, so the last one stands however late it comes.
                self._read([field for field in self._fields if field.forever], part, None, now, some=True)
        if not periodic:
            return
        if age <= feed.spec.backfill:
            self._read(periodic, part, placed, placed, some=periodic is not self._fields)
        else:
            most = duration(feed.spec.backfill) if feed.spec.backfill else "off"
            why = f"it is {duration(age)} old, and `backfill` is {most}"
            fix = "" if self._timestamp else "; set timestamp: time"
            self._channel.reject("too_late", why + fix, item=feed.spec.name)
        if stands_still and age > _STANDS_STILL_FOR:
            feed.excuse(
                NoDataReason.UNUSABLE, "its timestamp stands still; remove `timestamp`, or mend its clock"
            )
        elif now - self._excused_at >= _EXCUSED_EVERY and (
            age <= (feed.spec.backfill or math.inf) or self.clock.is_changing
        ):
            self._excused_at = now
            feed.heard_late()

    def take_retained(self, part: object, now: float) -> None:
        """The broker's copy of a message of any age, which is never newer than a live one."""
        if self._cadence.heard_at == _NEVER:
            self._read([field for field in self._fields if field.forever], part, None, now)

    def restart(self) -> None:
        """A new connection."""
        self._cadence.restart()
        for field in self._fields:
            field.restart()

    def _tell_pace(self) -> None:
        cadence, spec = self._cadence, self.feed.spec
        periodic = tuple(field.position for field in self._fields if not field.forever)
        usual = self.clock.usual if self.clock else None
        rates = (cadence.heard_every, cadence.measured_every, cadence.batched) if periodic else (0, 0, False)
        self.feed.learn(Pace(self.topic, periodic, *rates, usual))
        self.pace = self.feed.pace(self.topic)
        for field in self._fields:
            field.expect(cadence.measured_every if spec.learns_pace else spec.interval)
        if spec.learns_pace and cadence.heard_every:
            self._slow_gaps = 0
            self.feed.remark(self._pace_remark, None)

    def _read(
        self, fields: list[Field], part: object, at: float | None, now: float, some: bool = False
    ) -> None:
        """`some`: the message is also read for other fields, so it may lack all of these."""
        feed = self.feed
        if type(part) is dict:
            if self._plain and feed.numbers(part, self._plain, at):
                return
            top = part
        elif type(part) is Words and self._is_state(part):
            for field in fields:
                field.sample(feed, part.text, at)
            return
        elif isinstance(part, list | Moment):
            top = _NO_KEYS
        elif len(self._fields) == 1:
            for field in fields:
                field.sample(feed, part, at)
            return
        else:
            why = f"the payload is one bare value, but {len(self._fields)} parameters are read from it"
            feed.reject("no_field", why)
            return
        absent = []
        for field in fields:
            if (raw := top.get(field.key)) is not None:
                field.sample(feed, raw, at)
            elif not field.take(feed, part, at, now):
                absent.append(field)
        if type(part) is Moment:
            # The other fields are likely to be in other elements, with times of their own.
            for field in absent:
                feed.problems.setdefault(field.position, f"the payload has no field {field.wanted}")
            return
        for field in absent:
            feed.lacks(field.position, f"the payload has no field {field.wanted}")
        if len(absent) == len(fields) and not some:
            why = f"the payload has no field {fields[0].wanted}; {_contents(part)}"
            feed.reject("no_field", why, fields[0].position)

    def _is_state(self, words: Words) -> bool:
        found = (raw for path in self.layout.paths for raw in values_at(words, path) if raw is not MISSING)
        return len(self._fields) == 1 and self._fields[0].takes_any_text and next(found, MISSING) is MISSING

    @property
    def _pace_remark(self) -> str:
        return "pace" if self._is_main else f"pace on {self.topic}"

    def _note_gap(self, gap: float) -> None:
        """One long gap is an outage or a lost message. Several in a row, or the very first, are the pace."""
        spec, pace = self.feed.spec, self.pace
        if not pace.parameters or (spec.learns_pace and not pace.heard_every):
            return
        interval, parameters = (
            pace.heard_every if spec.learns_pace else spec.interval,
            [*spec.parameters.values()],
        )
        hold = min(spec.hold(parameters[at], interval) or 0 for at in pace.parameters)
        self._slow_gaps = self._slow_gaps + 1 if gap > max(0.75 * hold, 1.1 * interval) else 0
        if not self._slow_gaps:
            self.feed.remark(self._pace_remark, None)
        elif self._slow_gaps >= _SLOW_GAPS:
            seen = max(round(gap), interval + 1)
            fix = f"interval: {seen}s" if self._is_main else f"hold: {(3 * seen + 1) // 2}s on its parameters"
            text = f"messages on {self.topic} come about every {seen}s, but the interval is {interval}s"
            self.feed.remark(
                self._pace_remark, f"{text}; set {fix}, or hold: forever if they are sent only on change"
            )
