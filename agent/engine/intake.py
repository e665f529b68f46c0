"""Where sources put what they hear, until its second is judged.

A source gets one `Channel`, for what it knows of its broker or device, and one `Feed` for each item. Both
are called on the event loop only, return at once and never raise. A source reports what happened; what a
silence means is decided in `detectors.silence`. A poll that timed out is reported by saying nothing.
"""

import logging
import math
from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from agent.config.schema import MAX_ITEMS
from agent.config.specs import ItemSpec, SourceKey
from agent.engine.own_link import OwnLink
from agent.engine.reading import Reader, Rejected, reader_of
from agent.logs import Throttle, log
from detectors.criteria import Samples
from detectors.verdicts import Floats, Ints
from ledger.formats import duration
from ledger.records import Pace
from ledger.snapshot import EndpointKind, SourceHealth, SourceLoad

MAX_SAMPLES_A_SECOND = 1_000_000
COLUMNS = 4
"""Of a waiting sample: slot, value, frames (NaN unless the value counts lost frames), bad state."""
PlainFields = tuple[tuple[str, int, float, float, float, float], ...]
_NO_FRAMES = math.nan
_ONE_WAY_LOSSES_KEPT = 64
_Value = TypeVar("_Value")


class NoDataReason(IntEnum):
    """Why an item's silence would not be the link's fault."""

    UNUSABLE = 0
    BLIND = 1
    DISABLED = 2
    LATE = 3


class Late(float):
    """The time of a sample that fills its own second afterwards, and is never the present."""

    __slots__ = ()


class OneWayLoss(NamedTuple):
    first: int
    last: int
    lost: int
    backward: int | None


_one_of_its_kind = lru_cache(1024)(lambda value: value)


def _shared(value: _Value) -> _Value:
    """So that a fleet's items hold one object between them."""
    return cast(_Value, _one_of_its_kind(value))


class Feed:
    """One item's way in. A parameter is given by its position in `spec.parameters`.

    `at` is the sender's own time in seconds since 1970; without it a sample is taken at its arrival.
    """

    __slots__ = ("_intake", "_readers", "paces", "problems", "remarks", "row", "slot", "spec")

    def __init__(self, intake: "Intake", spec: ItemSpec, row: int, slot: int) -> None:
        self._intake = intake
        self._readers = intake.readers(spec)
        self.spec = spec
        self.row, self.slot = row, slot
        self.problems: dict[int | None, str] = {}
        """The last reason for having no sample, by parameter, or under None for the item as a whole."""
        self.remarks: dict[str, str] = {}
        self.paces: tuple[Pace, ...] = ()

    @property
    def resolution(self) -> float | None:
        """Set by a source whose device refreshes its values more slowly than it is asked: those seconds."""
        return self.pace("").measured_every or None

    @resolution.setter
    def resolution(self, seconds: float | None) -> None:
        if round(seconds or 0) != (self.resolution or 0):
            self.learn(Pace("", measured_every=round(seconds or 0)))

    def pace(self, stream: str) -> Pace:
        return next((pace for pace in self.paces if pace.stream == stream), None) or Pace(stream)

    def learn(self, *paces: Pace, instead: bool = False) -> None:
        """They apply from the next tick on, and are there again after a restart."""
        others = [
            each for each in self.paces if not instead and all(each.stream != new.stream for new in paces)
        ]
        self.paces = _shared((*others, *paces))
        self._intake.repaced.add(self)

    def heard_late(self) -> None:
        """A backlog is draining, so the silence of the present says nothing."""
        self._intake.excuse(self, NoDataReason.LATE)

    def sample(self, parameter: int, raw: object, at: float | None = None) -> bool:
        """A number, text, bytes or a boolean as it arrived. Returns whether it was a sample."""
        try:
            value, bad_state = self._readers[parameter].read(raw)
        except Rejected as rejected:
            self.reject(rejected.reason, str(rejected), parameter)
            return False
        return self._intake.put(self, [self.slot + parameter, value, _NO_FRAMES, bad_state], at)

    def plain(self, fields: Iterable[tuple[int, str | None]], below: float = math.inf) -> PlainFields:
        """For `numbers`, from each parameter's position and key. It has those that take only scaling.

        A number that is not `below` is to be refused as well.
        """
        readers = self._readers
        terms = ((key, at, *linear) for at, key in fields if key and (linear := readers[at].linear(below)))
        return _shared(tuple(terms))

    def numbers(self, message: Mapping[str, Any], fields: PlainFields, at: float | None) -> bool:
        """The quick way. Unless each field is a valid number, it returns False and takes none."""
        samples: list[float] = []
        slot = self.slot
        for key, parameter, scale, offset, least, most in fields:
            raw = message.get(key)
            if type(raw) is not float and (type(raw) is not int or abs(raw) > 1e300):
                return False
            if not least <= (value := raw * scale + offset) <= most:
                return False
            samples += (slot + parameter, value, _NO_FRAMES, 0.0)
        self._intake.put(self, samples, at)
        return True

    def counts(self, parameter: int, lost: float, total: float, at: float | None = None) -> bool:
        """Frames lost, and all frames with the lost among them, since the last sample of a ratio."""
        if not 0 <= lost <= total < 1e300:
            self.reject("out_of_range", f"{lost} frames cannot be lost of {total}", parameter)
            return False
        return self._intake.put(self, [self.slot + parameter, lost, total, False], at)

    def increased(self, parameter: int, lost: float, total: float) -> None:
        """A polled device's counters have moved. Its bins go by this, since its `counts` are repeated."""
        self._intake.increased((self, parameter, lost, total))

    def delays(self, second: int, delays: Sequence[float], sent: int = 0) -> None:
        """Once for each second: a probe's round-trip delays in seconds, in the order of sending.

        With `sent`, the bins take that second's loss from here and not from `counts`, so that a second
        with no reply can be counted and still be left to the rules on silence. The list is kept, not copied.
        """
        self._intake.probed(self, second, delays, sent)

    def drop(self, parameter: int) -> None:
        """The value that is held for ever no longer stands."""
        self._intake.put(self, [self.slot + parameter, math.nan, _NO_FRAMES, False], None)

    def unanswered(self, second: int) -> None:
        """A probe lost every packet of that second. It reports its counts as well."""
        self._intake.note(self, second)

    def lost_one_way(self, first: int, last: int, lost: int, backward: int | None) -> None:
        """Frames that a probe lost in these seconds, and how many of them on the way back, if it can tell."""
        self._intake.one_way_losses[self].append(OneWayLoss(first, last, lost, backward))

    def reject(self, reason: str, why: str, parameter: int | None = None) -> None:
        """Something arrived that is no sample. `reason` is a metric's label, so one of a few fixed words."""
        name = None if parameter is None else list(self.spec.parameters)[parameter]
        self._intake.reject(reason, why, item=self.spec.name, parameter=name)
        self.excuse(NoDataReason.UNUSABLE, why, parameter)

    def excuse(self, excuse: NoDataReason, why: str, parameter: int | None = None) -> None:
        """Keeps silence from counting against the item for the next 2.5 intervals; repeat it while it holds.

        UNUSABLE: it answers with no value yet. BLIND: we could not ask. DISABLED: it is off on purpose.
        """
        self.problems[parameter] = why
        self._intake.excuse(self, excuse)

    def lacks(self, parameter: int, why: str) -> None:
        """A message came without this parameter. Some leave one out at will, so it is logged only once."""
        if parameter not in self.problems:
            self._intake.throttle.log((self.spec.name, parameter), logging.WARNING, why, item=self.spec.name)
        self.problems[parameter] = why

    def remark(self, kind: str, text: str | None) -> None:
        """A standing note for the log, `status` and `check --live`; None withdraws the note of that kind."""
        if text is None:
            self.remarks.pop(kind, None)
            return
        if kind not in self.remarks:
            self._intake.throttle.log((kind, self.spec.name), logging.WARNING, text, item=self.spec.name)
        self.remarks[kind] = text

    def notes(self) -> list[str]:
        """The remarks, and what has been learned of its pace if that is not the configured one."""
        coarse = self.resolution and self.resolution > self.spec.interval
        refresh = [f"the device refreshes its counters every {duration(self.resolution)}"] if coarse else []
        return [*refresh, *(text for pace in self.paces for text in _learned(pace)), *self.remarks.values()]


def _learned(pace: Pace) -> Iterator[str]:
    if pace.batched or pace.measured_every < pace.heard_every:
        heard = f" every {duration(pace.heard_every)}" if pace.heard_every else ""
        yield f"sends a batch{heard}" + f", with a sample every {duration(pace.measured_every)}" * bool(heard)
    elif pace.heard_every > 1:
        yield f"sends every {duration(pace.heard_every)}"
    if pace.delay:
        yield f"its timestamps are {duration(abs(pace.delay))} {'behind' if pace.delay > 0 else 'ahead'}"


class Channel:
    """One source's way in."""

    def __init__(self, intake: "Intake", key: SourceKey, kind: EndpointKind) -> None:
        self._intake = intake
        self.key, self.kind = key, kind
        self.clock = intake.clock
        self.connected = False
        self.problem: str | None = None
        self.alive_until = 0.0 if kind.is_broker else math.inf
        """A broker's items are judged silent only up to here. Set it to when an answered round trip left."""
        self.load: Callable[[], SourceLoad] | None = None
        """Set by a source that polls a device."""
        self.since = 0
        self.refused_templates: dict[str, str] = {}
        """Why these can find no item, by name."""
        self.blind_spans: list[tuple[float, float]] = []

    @property
    def open_from(self) -> int:
        """The first second that can still take a sample."""
        return self._intake.open_from

    @property
    def lateness(self) -> int:
        return self._intake.lateness

    def up(self) -> None:
        """It answers. Logged when that is news."""
        if not self.connected:
            self._log(logging.INFO if self.problem or self.kind.is_broker else logging.DEBUG, "connected")
        self.connected, self.problem = True, None

    def down(self, problem: str) -> None:
        """It does not answer, or refuses us: one plain line, with no secret. Logged when that is news."""
        if problem != self.problem:
            self._log(logging.WARNING, problem)
        self.connected, self.problem = False, problem

    def alive(self) -> None:
        """The device has just shown that it is there, though it may leave our requests unanswered."""
        self._intake.note(self, int(self.clock()))

    def distrust_time(self, feed: Feed, at: float) -> None:
        """A sender's clock is off."""
        self._intake.distrust_time(feed, at)

    def resolved(self, host: str, address: str) -> None:
        """The address that is in use for a host's name in the configuration."""
        self._intake.own_link.resolved(host, address)

    def resubscribed(self) -> None:
        """A new connection to a broker: starts the items' grace, and drops values held for ever."""
        self.since = int(self.clock())

    def blind(self, since: float) -> None:
        """From `since` until now, samples may have been lost on our side."""
        if self.blind_spans:
            since = min(since, self.blind_spans.pop()[0])
        self.blind_spans.append((since, self.clock()))

    def reject(self, reason: str, why: str, **fields: object) -> None:
        """Something arrived that belongs to no item."""
        self._intake.reject(reason, why, source=self.key[1], **fields)

    def found(self, template: ItemSpec, captured: Mapping[str, str]) -> Feed | None:
        """The feed of the item that fills the template's braces so; None, counted and logged, if refused."""
        return self._intake.found(template, captured)

    def _log(self, level: int, message: str) -> None:
        log(level, message, protocol=self.key[0], source=self.key[1])


Probed = dict[Feed, tuple[Sequence[float], int]]
"""What `Feed.delays` was given for one second."""
Increase = tuple[Feed, int, float, float]
"""What `Feed.increased` was given."""


class Heard(NamedTuple):
    """All that came in one second."""

    samples: Floats
    excuses: dict[Feed, NoDataReason]
    unanswered: list[Feed]
    alive: set[Channel]
    probed: Probed
    increases: list[Increase]


class Intake:
    def __init__(
        self,
        clock: Callable[[], float],
        lateness: int,
        open_from: int,
        endpoint_kinds: Mapping[str, EndpointKind],
    ) -> None:
        self._endpoint_kinds = endpoint_kinds
        self.clock = clock
        self.lateness = lateness
        self.open_from = open_from
        """The first second that is not yet judged."""
        self.feeds: dict[str, Feed] = {}
        """By name, in the order of the engine's rows."""
        self.channels: dict[SourceKey, Channel] = {}
        self.accepts: Callable[[ItemSpec], bool] = lambda spec: True
        """Whether a found item is this agent's to watch."""
        self.matched: set[str] = set()
        """The templates that have given an item, if only another shard's."""
        self.unmatched: dict[str, tuple[SourceKey, str]] = {}
        """Those that should have by now, each with its source and the words for it."""
        self.taken = 0
        self.untrusted_timestamps = 0
        self.rejected: Counter[str] = Counter()
        self.throttle = Throttle()
        self.own_link = OwnLink(clock)
        self.paces: dict[str, tuple[Pace, ...]] = {}
        """Of items that have no feed at present."""
        self.repaced: set[Feed] = set()
        self.one_way_losses: defaultdict[Feed, deque[OneWayLoss]] = defaultdict(
            lambda: deque(maxlen=_ONE_WAY_LOSSES_KEPT)
        )
        self._late: dict[int, array[float]] = {}
        self._late_count = 0
        self._read_last: tuple[object, tuple[Reader, ...]] = None, ()
        self._found: Counter[str | None] = Counter()
        self._slots = 0
        self._samples: dict[int, array[float]] = {}
        self._excuses: defaultdict[int, dict[Feed, NoDataReason]] = defaultdict(dict)
        self._noted: defaultdict[int, set[Feed | Channel]] = defaultdict(set)
        self._probed: defaultdict[int, Probed] = defaultdict(dict)
        self._increases: defaultdict[int, list[Increase]] = defaultdict(list)

    def channel(self, key: SourceKey) -> Channel:
        if key not in self.channels:
            self.channels[key] = Channel(self, key, self._endpoint_kinds[key[0]])
        return self.channels[key]

    def readers(self, spec: ItemSpec) -> tuple[Reader, ...]:
        if self._read_last[0] is not spec.parameters:
            self._read_last = spec.parameters, _shared(tuple(map(reader_of, spec.parameters.values())))
        return self._read_last[1]

    def add(self, spec: ItemSpec) -> Feed:
        feed = self.feeds[spec.name] = Feed(self, spec, len(self.feeds), self._slots)
        self._slots += len(spec.parameters)
        self._found[spec.template] += 1
        if paces := [each for name in (spec.name, *spec.formerly) for each in self.paces.pop(name, ())]:
            feed.learn(*paces)
        return feed

    def keep(self, specs: Iterable[ItemSpec]) -> None:
        """Keeps these items' feeds, in this order, with their waiting samples. The other feeds go dead."""
        before, moved = self.feeds, np.full(self._slots, -1)
        self.feeds, self._slots, self._found = {}, 0, Counter()
        for spec in specs:
            feed = self.feeds[spec.name] = before.pop(spec.name)
            count = len(spec.parameters)
            moved[feed.slot : feed.slot + count] = range(self._slots, self._slots + count)
            feed.spec, feed.row, feed.slot = spec, len(self.feeds) - 1, self._slots
            self._slots += count
            self._found[spec.template] += 1
        for feed in before.values():
            feed.row = -1
            if feed.paces and not feed.spec.forget_after:
                self.paces[feed.spec.name] = feed.paces
        for seconds in (self._samples, self._late):
            for second, waiting in seconds.items():
                table = np.array(waiting).reshape(-1, COLUMNS)
                table[:, 0] = moved[table[:, 0].astype(np.int64)]
                seconds[second] = array("d", table[table[:, 0] >= 0].tobytes())

    def found(self, template: ItemSpec, captured: Mapping[str, str]) -> Feed | None:
        try:
            spec = template.instance(captured)
        except ValueError as error:
            self.reject("bad_name", str(error), template=template.name)
            return None
        self.matched.add(template.name)
        self.unmatched.pop(template.name, None)
        if feed := self.feeds.get(spec.name):
            # An item that the configuration names itself goes before one that a pattern would give.
            return feed if feed.spec.template == template.name else None
        if not self.accepts(spec):
            return None
        if self._found[template.name] >= template.max_items or len(self.feeds) >= MAX_ITEMS:
            self.reject("max_items", "no room for another item; raise max_items", template=template.name)
            return None
        return self.add(spec)

    def put(self, feed: Feed, samples: list[float], at: float | None) -> bool:
        """`samples` has the columns of each, one after the other."""
        if type(at) is Late:
            return self._put_late(feed, samples, int(at))
        now = self.clock()
        if at is None:
            at = now
        elif not self.open_from <= at < now + self.lateness:
            self.distrust_time(feed, at)
            at = now
        second = int(at)
        if second < self.open_from or feed.row < 0:
            parameters = list(feed.spec.parameters.values())
            if feed.row < 0 or parameters[int(samples[0]) - feed.slot].hold != "forever":
                self.rejected["too_late"] += len(samples) // COLUMNS
                return False
            # A change is told only once, so it waits for the clock to come back.
            second = self.open_from
        waiting = self._samples.get(second)
        if waiting is None:
            waiting = self._samples[second] = array("d")
        elif len(waiting) >= MAX_SAMPLES_A_SECOND * COLUMNS:
            self.rejected["overload"] += len(samples) // COLUMNS
            self.excuse(feed, NoDataReason.BLIND)
            return False
        waiting.fromlist(samples)
        self.taken += len(samples) // COLUMNS
        return True

    def distrust_time(self, feed: Feed, at: float) -> None:
        self.untrusted_timestamps += 1
        message = "the sender's time is outside the open seconds; taking samples at their arrival"
        off_by = f"{at - self.clock():+.1f}s"
        self.throttle.log("clock", logging.WARNING, message, item=feed.spec.name, off_by=off_by)

    def _put_late(self, feed: Feed, samples: list[float], second: int) -> bool:
        count = len(samples) // COLUMNS
        if feed.row < 0 or self._late_count >= MAX_SAMPLES_A_SECOND:
            self.rejected["too_late" if feed.row < 0 else "overload"] += count
            return False
        if (waiting := self._late.get(second)) is None:
            waiting = self._late[second] = array("d")
        waiting.fromlist(samples)
        self._late_count += count
        self.taken += count
        return True

    def take_late(self) -> Samples | None:
        late, self._late, self._late_count = self._late, {}, 0
        if not len(table := np.frombuffer(b"".join(late.values())).reshape(-1, COLUMNS)):
            return None
        return samples_of(np.repeat(list(late), [len(each) // COLUMNS for each in late.values()]), table)

    def reject(self, reason: str, why: str, **fields: object) -> None:
        self.rejected[reason] += 1
        level = logging.DEBUG if reason == "ignored" else logging.WARNING
        self.throttle.log((reason, *fields.values()), level, f"no sample: {why}", reason=reason, **fields)

    def excuse(self, feed: Feed, excuse: NoDataReason) -> None:
        self._excuses[max(int(self.clock()), self.open_from)][feed] = excuse

    def note(self, subject: Feed | Channel, second: int) -> None:
        """A probe that got no answer, or a device that is alive."""
        if self.open_from <= second <= self.clock() + self.lateness:
            self._noted[second].add(subject)

    def probed(self, feed: Feed, second: int, delays: Sequence[float], sent: int) -> None:
        if self.open_from <= second <= self.clock() + self.lateness:
            self._probed[second][feed] = delays, sent

    def increased(self, increase: Increase) -> None:
        if (second := int(self.clock())) >= self.open_from:
            self._increases[second].append(increase)

    def health(self) -> list[SourceHealth]:
        unmatched = dict(self.unmatched.values())
        return [
            SourceHealth(*key, each.connected, each.problem or unmatched.get(key), each.kind)
            for key, each in self.channels.items()
        ]

    def loads(self) -> dict[SourceKey, SourceLoad]:
        return {key: each.load() for key, each in self.channels.items() if each.load}

    def first_samples(self, from_slot: int) -> dict[int, int]:
        """The earliest waiting second of each slot from `from_slot` on."""
        seconds: dict[int, int] = {}
        for second in sorted(self._samples, reverse=True):
            slots = np.array(self._samples[second][::COLUMNS], np.int64)
            seconds |= dict.fromkeys(slots[slots >= from_slot].tolist(), second)
        return seconds

    def close(self, second: int) -> Heard:
        """Closes all seconds up to `second`, and hands over what came in that one.

        Of earlier ones that were skipped, only the values that are held for ever still matter.
        """
        self.open_from = second + 1
        samples, excuses = _table(self._samples.pop(second, array("d"))), self._excuses.pop(second, {})
        if skipped := sorted(other for other in self._samples if other < second):
            parameters = (each for feed in self.feeds.values() for each in feed.spec.parameters.values())
            forever = np.array([each.hold == "forever" for each in parameters], np.bool_)
            earlier = np.concatenate([_table(self._samples.pop(other)) for other in skipped])
            samples = np.concatenate([earlier[forever[earlier[:, 0].astype(np.int64)]], samples])
        noted, probed = self._noted.pop(second, set()), self._probed.pop(second, {})
        for waiting in (self._excuses, self._noted, self._probed, self._increases):
            for stale in [other for other in waiting if other < second]:
                del waiting[stale]
        unanswered = [each for each in noted if isinstance(each, Feed)]
        alive = {each for each in noted if isinstance(each, Channel)}
        return Heard(samples, excuses, unanswered, alive, probed, self._increases.pop(second, []))


def samples_of(seconds: Ints, table: Floats) -> Samples:
    slot, value, frames, bad_state = table.T
    return Samples(seconds, slot.astype(np.int64), value, frames, bad_state > 0)


def _table(waiting: "array[float]") -> Floats:
    return np.frombuffer(waiting).reshape(-1, COLUMNS)
