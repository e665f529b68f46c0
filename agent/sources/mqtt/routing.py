"""From a message's topic, and its parts, to the items that it speaks of."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, takewhile
from typing import NamedTuple

from agent.config.fields import MAX_NAME
from agent.config.specs import ItemSpec
from agent.engine.intake import Channel, Feed
from agent.engine.reading import Rejected
from agent.sources.mqtt.batches import Layout, layout_of, timestamp_of
from agent.sources.mqtt.keys import MqttBinding, parameters_of
from agent.sources.mqtt.paths import Step, parse_path
from agent.sources.mqtt.payload import GZIP_FIRST_BYTE, decode, unpack
from agent.sources.mqtt.selection import MISSING, is_metric, select
from agent.sources.mqtt.sender_clock import Probation, Proof
from agent.sources.mqtt.stream import Stream
from agent.sources.mqtt.text_formats import Lines, ValueList
from agent.sources.mqtt.topics import MAX_TOPIC, Topic, parse_topic
from agent.times import parse_time

SPARE_ROUTES = 20_000
"""How many topics and parts are remembered beyond a few for each item."""
_ROUTES_A_STREAM = 4

Captured = tuple[str, ...]
Streams = tuple[Stream, ...]


@dataclass(slots=True)
class _Route:
    """A topic, read for one template or for all named items that take it apart alike."""

    text: str
    topic: Topic
    within: tuple[Step, ...]
    template: ItemSpec | None
    takes_retained: bool
    streams: dict[Captured, Streams] = field(default_factory=dict)
    """By what the topic captures, followed by what `within` does."""
    parts: dict[Captured, list[Captured]] = field(default_factory=dict)
    """Where `within` captures anything: for what the topic captures, the keys of `streams`."""

    def add(self, captured: Captured, key: Captured, stream: Stream) -> None:
        if not (alike := self.streams.get(whole := captured + key, ())) and key:
            self.parts.setdefault(captured, []).append(whole)
        self.streams[whole] = (*alike, stream)

    def streams_of(self, captured: Captured) -> Iterator[Stream]:
        keys = self.parts.get(captured, [captured])
        return (stream for whole in keys for stream in self.streams.get(whole, ()))


class _Arrival(NamedTuple):
    message: object
    size: int
    retained: bool
    now: float
    kept_up: float | None


def _binding(spec: ItemSpec) -> MqttBinding:
    assert isinstance(spec.binding, MqttBinding)
    return spec.binding


def _topics(spec: ItemSpec) -> dict[str, bool]:
    """Each with whether a retained message on it is a sample."""
    topics: dict[str, bool] = {}
    for parameter in parameters_of(spec).values():
        if topic := parameter.topic or _binding(spec).topic:
            topics[topic] = topics.get(topic, False) or parameter.hold == "forever"
    return topics


def _within(spec: ItemSpec, topic: str) -> tuple[Step, ...]:
    binding = _binding(spec)
    return parse_path(binding.within).steps if binding.within and topic == binding.topic else ()


class Router:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._templates: dict[str, ItemSpec] = {}
        self._streams: dict[Feed, Streams] = {}
        self._siblings: dict[tuple[str | None, str], Stream] = {}
        """By template and topic."""
        self._probation = Probation(channel)
        self._index()

    @property
    def filters(self) -> set[str]:
        return {*self._exact, *(route.topic.filter for route in self._patterns)}

    def watch(self, feeds: Sequence[Feed], templates: Sequence[ItemSpec]) -> set[str]:
        """Returns the filters whose retained messages something new has yet to see."""
        fresh = [spec for spec in templates if spec != self._templates.get(spec.name)]
        fresh += [feed.spec for feed in feeds if feed not in self._streams and not feed.spec.template]
        self._siblings.clear()
        self._streams = {feed: self._streams_for(feed) for feed in feeds}
        self._templates = {spec.name: spec for spec in templates}
        self._index()
        return {parse_topic(text).filter for spec in fresh for text, kept in _topics(spec).items() if kept}

    def _streams_for(self, feed: Feed) -> Streams:
        """Opens them if it has none."""
        if streams := self._streams.get(feed):
            return streams
        template, siblings = feed.spec.template, self._siblings
        streams = self._streams[feed] = tuple(
            Stream(feed, topic, self._channel, siblings.get((template, topic)))
            for topic in _topics(feed.spec)
        )
        self._room += _ROUTES_A_STREAM * len(streams)
        feed.learn(*(stream.pace for stream in streams), instead=True)
        if template:
            siblings |= {(template, stream.topic): stream for stream in streams}
        return streams

    def restart(self) -> None:
        for stream in chain.from_iterable(self._streams.values()):
            stream.restart()

    def feeds_behind(self, topic_filter: str) -> Iterator[Feed]:
        routes = [route for route in self._patterns if route.topic.filter == topic_filter]
        for route in (*routes, *self._exact.get(topic_filter, ())):
            yield from (stream.feed for alike in route.streams.values() for stream in alike)

    def templates_behind(self, topic_filter: str) -> Iterator[str]:
        routes = (*self._patterns, *self._exact.get(topic_filter, ()))
        return (each.template.name for each in routes if each.template and each.topic.filter == topic_filter)

    def deliver(self, topic: str, payload: bytes, retained: bool, now: float, kept_up: float | None) -> None:
        """`now` is monotonic. `kept_up` is how long messages have been prompt; None if this one is not."""
        if (stream := self._direct.get(topic)) and payload and not retained and payload[0] != GZIP_FIRST_BYTE:
            try:
                message = decode(payload)
            except Rejected as rejected:
                stream.feed.reject(rejected.reason, str(rejected))
                return
            if type(message) is dict or not isinstance(message, list):
                stream.take(message, stream.sent_at(message, message) if stream.clock else None, now, kept_up)
                return
            del self._direct[topic]
        if self._room < 0:
            self._index()
        matches = self._matches.get(topic)
        if matches is None:
            matches = self._match(topic)
        if retained:
            matches = [match for match in matches if match[0].takes_retained]
        if not matches:
            return
        # An empty message is how a retained one is deleted: the sender may well be gone.
        if not payload:
            for route, captured in matches:
                for stream in route.streams_of(captured):
                    stream.drop_held_values()
            return
        try:
            message = decode(unpacked := unpack(payload))
        except Rejected as rejected:
            for route, captured in matches:
                self._reject(route, captured, rejected, topic)
            return
        arrival = _Arrival(message, len(unpacked), retained, now, kept_up)
        for route, captured in matches:
            self._deliver_parts(route, captured, arrival, topic)
        if len(matches) == 1 and not (route.within or retained or isinstance(message, list)):
            self._remember_direct(topic, route.streams.get(captured, ()))

    def _deliver_parts(self, route: _Route, captured: Captured, arrival: _Arrival, topic: str) -> None:
        message, known = arrival.message, captured in route.streams or captured in route.parts
        parts = select(message, route.within) if route.within else [((), message, None)]
        parts = [match for match in parts if match[1] is not MISSING]
        for key, part, element in parts:
            streams, proof, size = route.streams.get(captured + key), None, arrival.size // len(parts)
            if not streams and route.template:
                layout = layout_of(route.template, route.text)
                if layout.is_for_others(part):
                    continue
                times = [] if arrival.retained else _times(layout, part, _around(layout, element, message))
                sender = route.text, route.within, captured, key
                if times and not (proof := self._prove(sender, times, size)):
                    continue
                streams = self._find(route, captured, key)
            for stream in streams or ():
                self._hand_over(stream, part, _around(stream.layout, element, message), size, proof, arrival)
        if isinstance(message, Lines):
            if message.problem:
                self._reject(route, captured, message.problem, topic)
            if message.spans_seconds:
                for stream in route.streams_of(captured):
                    if not stream.clock:
                        stream.doubt_arrival_times()
        is_another_series = known and (isinstance(message, Lines) or is_metric(message))
        if not parts and not is_another_series and not _lists_none(message, route.within):
            why = "the payload has nothing at the place that `within` names"
            self._reject(route, captured, Rejected("no_field", why), topic)

    def _prove(self, sender: object, times: list[tuple[float, object]], size: int) -> Proof | None:
        """The proof holds only what came in earlier messages."""
        for earlier, (at, part) in enumerate(times):
            if proof := self._probation.prove(sender, at, part, size // len(times)):
                return proof._replace(held=proof.held[: max(len(proof.held) - earlier, 0)])
        return None

    def _hand_over(
        self, stream: Stream, part: object, around: object, size: int, proof: Proof | None, arrival: _Arrival
    ) -> None:
        if stream.layout.is_for_others(part):
            stream.passed_over()
            return
        moments = stream.layout.moments(part, around)
        if arrival.retained:
            for each in [each for _, each in moments] or [part]:
                stream.take_retained(each, arrival.now)
            return
        if type(part) is ValueList:
            stream.expect_times()
        elif moments:
            stream.feed.remark("timestamp", None)
        elif (at := stream.sent_at(part, around)) is not None:
            moments = [(at, part)]
        else:
            stream.take(part, None, arrival.now, arrival.kept_up)
            return
        if stream.clock and stream.clock.usual is None:
            if not (proof := proof or self._prove(stream, moments, size)):
                stream.wait_for_proof(moments[-1][0])
                return
            stream.trust(proof, arrival.now)
        for at, each in moments:
            stream.take(each, at, arrival.now, arrival.kept_up)

    def _remember_direct(self, topic: str, streams: Streams) -> None:
        """Most topics feed one item with their whole message, and need no matching from then on."""
        if len(streams) != 1 or streams[0].layout.selects:
            return
        if not streams[0].clock or streams[0].clock.usual is not None:
            self._direct[topic] = streams[0]
            del self._matches[topic]

    def _index(self) -> None:
        self._direct: dict[str, Stream] = {}
        routes: dict[object, _Route] = {}
        for name, template in self._templates.items():
            for text, kept in _topics(template).items():
                routes[name, text] = _Route(text, parse_topic(text), _within(template, text), template, kept)
        for stream in chain.from_iterable(self._streams.values()):
            spec, text = stream.feed.spec, stream.topic
            topic, within = parse_topic(text), _within(spec, text)
            if spec.template:
                route = routes.get((spec.template, text))
                captured = tuple(spec.captured.get(name, "") for name in topic.names)
                key = tuple(spec.captured.get(step.name, "") for step in within if step.name)
            else:
                # With `links[name=east]` read as `links[name={…}]`, one pass over a list serves every item.
                shape = tuple(s._replace(value="", name=s.key) if s.kind == "where" else s for s in within)
                kept = _topics(spec)[text]
                route = routes.setdefault((text, shape, kept), _Route(text, topic, shape, None, kept))
                captured, key = (), tuple(step.value for step in within if step.kind == "where")
            if route:
                route.add(captured, key, stream)
        self._patterns = [route for route in routes.values() if route.topic.pattern]
        self._exact: defaultdict[str, list[_Route]] = defaultdict(list)
        for route in routes.values():
            if not route.topic.pattern:
                self._exact[route.text].append(route)
        self._matches: dict[str, list[tuple[_Route, Captured]]] = {}
        self._room = SPARE_ROUTES + _ROUTES_A_STREAM * sum(map(len, self._streams.values()))

    def _match(self, topic: str) -> list[tuple[_Route, Captured]]:
        if len(topic) > MAX_TOPIC:
            self._channel.reject("too_large", f"a topic has more than {MAX_TOPIC} characters")
            return []
        self._room -= 1
        self._matches[topic] = [
            (route, captured)
            for route in (*self._exact.get(topic, ()), *self._patterns)
            if (captured := route.topic.capture(topic)) is not None
        ]
        return self._matches[topic]

    def _find(self, route: _Route, captured: Captured, key: Captured) -> Streams:
        if not route.template:
            return ()
        if not all(0 < len(value) <= MAX_NAME for value in key):
            why = f"what fills a name in braces must have 1 to {MAX_NAME} characters"
            self._channel.reject("bad_name", why, template=route.template.name)
            return ()
        names = (*route.topic.names, *(step.name for step in route.within if step.name))
        feed = self._channel.found(route.template, dict(zip(names, captured + key, strict=True)))
        if not feed:
            return ()
        self._room -= 1
        route.add(captured, key, next(each for each in self._streams_for(feed) if each.topic == route.text))
        return route.streams[captured + key]

    def _reject(self, route: _Route, captured: Captured, rejected: Rejected, topic: str) -> None:
        """Every item that the message might have spoken of is excused."""
        feeds = [stream.feed for stream in route.streams_of(captured)]
        for feed in feeds:
            feed.reject(rejected.reason, str(rejected))
        if not feeds:
            self._channel.reject(rejected.reason, str(rejected), topic=topic)


def _around(layout: Layout, element: object, message: object) -> object:
    """Where the time of a part is that has none itself: in the message, or else in the part's element."""
    if element is None or not layout.timestamp or timestamp_of(layout.timestamp, message) is not MISSING:
        return message
    return element


def _times(layout: Layout, part: object, around: object) -> list[tuple[float, object]]:
    """Of a message that would create an item."""
    if moments := layout.moments(part, around):
        return moments
    with suppress(ValueError):
        if layout.timestamp:
            return [(parse_time(timestamp_of(layout.timestamp, part, around)), part)]
    return []


def _lists_none(message: object, within: tuple[Step, ...]) -> bool:
    """Whether the message has the list of parts, and that is empty: then its items are silent indeed."""
    way = list(takewhile(lambda step: step.kind == "key", within))
    lists = [found for _, found, _ in select(message, way)] if way else [message]
    return len(way) < len(within) and any(found in ([], {}) for found in lists)
