"""One item's messages on one of its topics."""

import math
from itertools import islice

from agent.engine.intake import Feed
from agent.sources.mqtt.fields import Field, RatioField
from agent.sources.mqtt.keys import MqttBinding, parameters_of
from agent.sources.mqtt.paths import parse_path
from agent.sources.mqtt.payload import MISSING, pick
from agent.times import parse_time

_BURST = 0.5
"""Seconds within which messages count as one, where their pace is measured."""
_SLOW_GAPS = 3
_NO_KEYS: dict[str | None, object] = {}


class Stream:
    __slots__ = ("_fields", "_heard", "_is_main", "_slow_after", "_slow_gaps", "_timestamp", "feed", "topic")

    def __init__(self, feed: Feed, binding: MqttBinding, topic: str) -> None:
        spec = feed.spec
        self.feed, self.topic = feed, topic
        self._is_main = topic == binding.topic
        self._timestamp = parse_path(binding.timestamp) if binding.timestamp else None
        self._fields: list[Field] = []
        self._slow_after = math.inf
        for position, (name, parameter) in enumerate(parameters_of(spec).items()):
            if (parameter.topic or binding.topic) != topic:
                continue
            if parameter.lost:
                self._fields.append(RatioField(position, name, parameter, spec.interval))
            else:
                self._fields.append(Field(position, name, parameter))
            if hold := spec.hold(parameter):
                self._slow_after = min(self._slow_after, max(0.75 * hold, 1.1 * spec.interval))
        self._heard = -math.inf
        self._slow_gaps = _SLOW_GAPS - 1

    def take(self, part: object, message: object, now: float, kept_up: float) -> None:
        """The item's part of a live message."""
        if (gap := now - self._heard) >= _BURST:
            self._heard = now
            if (self._slow_gaps or gap > self._slow_after) and gap < kept_up:
                self._note_pace(gap)
        at = self._sent_at(part, message) if self._timestamp else None
        self._read(self._fields, part, at, now)

    def take_delayed(self, part: object, message: object, now: float, open_from: int) -> None:
        """Taken at their arrival, the messages of a backlog would stretch a blip into an outage."""
        self._heard = now
        at = self._sent_at(part, message) if self._timestamp else None
        if at is not None and at >= open_from:
            self._read(self._fields, part, at, now)
        elif changes := [field for field in self._fields if field.forever]:
            self._read(changes, part, None, now)

    def take_retained(self, part: object, now: float) -> None:
        """The broker's copy of a message of any age, which is never newer than a live one."""
        if self._heard == -math.inf:
            self._read([field for field in self._fields if field.forever], part, None, now)

    def restart(self) -> None:
        """A new connection."""
        self._heard = -math.inf
        for field in self._fields:
            field.restart()

    def _read(self, fields: list[Field], part: object, at: float | None, now: float) -> None:
        feed = self.feed
        if type(part) is dict:
            top = part
        elif type(part) is list:
            top = _NO_KEYS
        elif len(self._fields) == 1:
            feed.sample(fields[0].position, part, at)
            return
        else:
            why = f"the payload is one bare value, but {len(self._fields)} parameters are read from it"
            feed.reject("no_field", why)
            return
        absent = []
        for field in fields:
            if (raw := top.get(field.key)) is not None:
                feed.sample(field.position, raw, at)
            elif not field.take(feed, part, at, now):
                absent.append(field)
        for field in absent:
            feed.lacks(field.position, f"the payload has no field {field.wanted}")
        if len(absent) == len(fields):
            keys = ", ".join(repr(str(key)[:40]) for key in islice(top, 8))
            instead = f"it has {keys}" if keys else "it is a list" if part else "it is empty"
            why = f"the payload has no field {fields[0].wanted}; {instead}"
            feed.reject("no_field", why, fields[0].position)

    def _sent_at(self, part: object, message: object) -> float | None:
        assert self._timestamp
        raw = pick(part, self._timestamp)
        if raw is MISSING:
            raw = pick(message, self._timestamp)
        try:
            at = parse_time(raw)
        except ValueError as error:
            if raw is not MISSING or self._is_main:
                why = "it is missing" if raw is MISSING else str(error)
                text = f"samples are taken at their arrival, not at {self._timestamp.text!r}: {why}"
                self.feed.remark("timestamp", text)
            return None
        if self.feed.remarks:
            self.feed.remark("timestamp", None)
        return at

    def _note_pace(self, gap: float) -> None:
        """One long gap is an outage or a lost message. Several in a row, or the very first, are the pace."""
        kind = "pace" if self._is_main else f"pace on {self.topic}"
        self._slow_gaps = self._slow_gaps + 1 if gap > self._slow_after else 0
        if not self._slow_gaps:
            self.feed.remark(kind, None)
        elif self._slow_gaps >= _SLOW_GAPS:
            interval, seen = self.feed.spec.interval, max(round(gap), self.feed.spec.interval + 1)
            fix = f"interval: {seen}s" if self._is_main else f"hold: {(3 * seen + 1) // 2}s on its parameters"
            text = f"messages on {self.topic} come about every {seen}s, but the interval is {interval}s"
            self.feed.remark(kind, f"{text}; set {fix}, or hold: forever if they are sent only on change")
