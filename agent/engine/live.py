"""Drives the engine by the clock: which items are watched, and what is known of each second."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from agent.config.resolve import Config
from agent.config.specs import ItemSpec
from agent.engine import no_data
from agent.engine.engine import Engine
from agent.engine.intake import Channel, Feed, Intake, NoDataReason
from agent.engine.journal import Transition
from agent.engine.shard import Shard
from agent.logs import log
from detectors.criteria import Samples
from detectors.silence import Conditions
from detectors.verdicts import NEVER, Ints, Reason
from ledger.formats import duration, iso
from ledger.snapshot import Layout
from ledger.stored import Stored

STALL = 1.0
"""A longer pause between two beats means that we may have missed samples, or that the clock has jumped."""
_CAUGHT_UP = 5
"""Of a stall, this many seconds at either end are judged one by one."""
_EXPECTED_WITHIN = 10
"""Seconds, beyond its intervals, after which it is worth saying that something has not been heard."""
_REASONS = {
    NoDataReason.UNUSABLE: Reason.UNUSABLE,
    NoDataReason.BLIND: Reason.BLIND,
    NoDataReason.DISABLED: Reason.DISABLED,
}


class Live:
    def __init__(
        self, config: Config, stored: Stored, clock: Callable[[], float], shard: tuple[int, int] = (1, 1)
    ) -> None:
        self._clock, self._shard = clock, shard
        self._beat = self._started = clock()
        start = max(int(self._beat), stored.meta["judged_until"])
        self.engine = Engine(stored, start)
        self.engine.journal.close_accounts()
        self.intake = Intake(clock, config.settings.lateness, start, config.endpoint_kinds)
        self.templates: list[ItemSpec] = []
        self._stalls: list[tuple[float, float]] = []
        self.behind_ledger = False
        """Whether the clock was, at the last beat."""
        self._sources: tuple[Layout | None, list[Channel], Ints] = None, [], np.zeros(0, np.int64)
        self._dropped_at: dict[Channel, int] = {}
        watched = (stored.items[position] for position in np.flatnonzero(stored.watched).tolist())
        self._configure(config, [(item.template, item.captured) for item in watched if item.template])

    def reload(self, config: Config) -> None:
        """Items that are judged as before keep their state, their pending seconds and their feeds."""
        self._admit()
        self.intake.lateness = config.settings.lateness
        self._configure(
            config, [(spec.template, spec.captured) for spec in self.engine.specs if spec.template]
        )

    def _configure(self, config: Config, found: Sequence[tuple[str, dict[str, str]]]) -> None:
        shard = Shard(config.specs, *self._shard)
        self.intake.accepts = shard.has
        self.templates = [spec for spec in config.specs if spec.is_template and shard.has(spec)]
        wanted = {spec.name: spec for spec in config.specs if not spec.is_template}
        templates = {template.name: template for template in self.templates}
        for name, captured in found:
            if name in templates:
                with suppress(ValueError):
                    spec = templates[name].instance(captured)
                    wanted.setdefault(spec.name, spec)
        wanted = {name: spec for name, spec in wanted.items() if shard.has(spec)}
        kept = [
            wanted.pop(spec.name)
            for spec in self.engine.specs
            if spec.name in wanted and wanted[spec.name].judged_like(spec)
        ]
        self._keep(kept)
        self.intake.unmatched.clear()
        now, known = self.engine.judged_until + _EXPECTED_WITHIN, {name for name, _ in found}
        self._awaited = {
            name: (each, now + 3 * each.interval) for name, each in templates.items() if name not in known
        }
        for spec in wanted.values():
            self.intake.add(spec)
        self.engine.add(list(wanted.values()), [int(self._clock())] * len(wanted))

    def _keep(self, specs: Sequence[ItemSpec]) -> None:
        self.intake.keep(specs)
        self.engine.keep(specs)

    def _admit(self) -> None:
        """The items that sources have found since the last tick begin with their first sample."""
        feeds, known = self.intake.feeds, len(self.engine.specs)
        if len(feeds) > known:
            news = list(islice(feeds.values(), known, None))
            heard, now = self.intake.first_samples(news[0].slot), int(self._clock())

            def first(feed: Feed) -> int:
                slots = range(feed.slot, feed.slot + len(feed.spec.parameters))
                return min((heard[slot] for slot in slots if slot in heard), default=now)

            self.engine.add([feed.spec for feed in news], list(map(first, news)))

    def forget(self) -> bool:
        """Stops watching found items that were silent for their `forget_after`. Returns whether any was."""
        if not any(template.forget_after for template in self.templates):
            return False
        self._admit()
        judge, specs = self.engine.judge, self.engine.specs
        quiet_for = self.engine.judged_until - np.maximum(judge.silence.heard_at, judge.silence.added_at)
        excused = np.isin(judge.items.reason, (Reason.BLIND, Reason.BROKER, Reason.GRACE, Reason.UNREACHABLE))
        gone = {
            specs[row].name
            for row in np.flatnonzero(judge.items.silent & ~excused).tolist()
            if quiet_for[row] > (specs[row].forget_after or NEVER)
        }
        if gone:
            # Without it, its children would be left to fail, and its system could not be judged.
            gone -= {
                name for spec in specs if spec.name not in gone for name in (*spec.depends_on, *spec.members)
            }
        if gone:
            log(logging.INFO, "no longer watching items that stay silent", count=len(gone), first=min(gone))
            self._keep([spec for spec in specs if spec.name not in gone])
        return bool(gone)

    def beat(self) -> None:
        """To be called several times a second."""
        before, self._beat = self._beat, self._clock()
        if self._beat - before > STALL:
            self._stalls.append((before, self._beat))
            message = "the agent stalled or the clock jumped; silence in that time is unmonitored"
            level = logging.WARNING if before > self._started else logging.DEBUG
            self.intake.throttle.log(("stall", level), level, message, lost=duration(self._beat - before))
        behind = self._beat < self.engine.judged_until - 1
        if behind and not self.behind_ledger:
            message = "the clock is behind the ledger; waiting, since no second is judged twice"
            log(logging.WARNING, message, until=iso(self.engine.judged_until))
        self.behind_ledger = behind

    @property
    def lag(self) -> float:
        """For how long the next second has been due; negative until it is."""
        return self._clock() - (self.engine.judged_until + 1 + self.intake.lateness)

    def tick(self) -> list[Transition]:
        """Judges the next second."""
        self._admit()
        engine = self.engine
        self._stalls = [stall for stall in self._stalls if stall[1] > engine.judged_until]
        for since, until in self._stalls:
            if since + self.intake.lateness + _CAUGHT_UP <= engine.judged_until < int(until) - _CAUGHT_UP:
                engine.skip(int(until) - _CAUGHT_UP)
        second = engine.judged_until
        table, excuses = self.intake.close(second)
        slot, value, frames, bad_state = table.T
        samples = Samples(np.full(len(slot), second), slot.astype(np.int64), value, frames, bad_state > 0)
        transitions = engine.step(1, samples, self._conditions(second, excuses))
        self._note_unheard()
        return transitions

    def _note_unheard(self) -> None:
        """Logs, once, the items and the patterns that have given nothing when they should have."""
        intake, silence, now = self.intake, self.engine.judge.silence, self.engine.judged_until
        overdue = ~silence.known & (now - silence.added_at == silence.stale_after + _EXPECTED_WITHIN)
        for row in np.flatnonzero(overdue).tolist():
            feed = intake.feeds[self.engine.specs[row].name]
            if binding := feed.spec.binding:
                message = no_data.never_heard(intake, feed, binding)
                intake.throttle.log(feed, logging.WARNING, message, item=feed.spec.name)
        for name, (template, due) in list(self._awaited.items()):
            if now >= due and template.binding:
                del self._awaited[name]
                if name not in intake.matched:
                    why = no_data.nothing_found(name, template.binding)
                    intake.unmatched[name] = template.binding.source_key, why
                    log(logging.WARNING, why)

    def _conditions(self, second: int, excuses: dict[Feed, NoDataReason]) -> Conditions:
        channels, source = self._channels()
        of_sources = np.array([*self._of_channels(second, channels, source), (0, 0)], np.int64)
        excuse = of_sources[source, 0].astype(np.int8)
        sporadic = np.zeros(len(excuse), np.bool_)
        for feed, why in excuses.items():
            if feed.row >= 0:
                excuse[feed.row], sporadic[feed.row] = excuse[feed.row] or _REASONS[why], True
        if any(since < second + 1 for since, _ in self._stalls):
            excuse[excuse != Reason.BROKER] = Reason.BLIND
        return Conditions(excuse, sporadic, of_sources[source, 1])

    def _of_channels(self, second: int, channels: list[Channel], source: Ints) -> Iterator[tuple[int, int]]:
        for index, channel in enumerate(channels):
            excuse = Reason.NONE
            if channel.blind_spans:
                channel.blind_spans = [span for span in channel.blind_spans if span[1] > second]
                excuse = (
                    Reason.BLIND if any(since < second + 1 for since, _ in channel.blind_spans) else excuse
                )
            if channel.alive_until < second + 1 or second < channel.since:
                excuse = Reason.BROKER
            elif channel.since != self._dropped_at.get(channel, 0):
                # A change that was sent while we were away is lost; a retained value comes again.
                self._dropped_at[channel] = channel.since
                self.engine.judge.drop_held_values(source == index, channel.since)
            yield excuse, channel.since

    def _channels(self) -> tuple[list[Channel], Ints]:
        """The channels in use, and for each item the index of its own; -1 for a system."""
        if self._sources[0] is not self.engine.layout:
            indices: dict[tuple[str, str], int] = {}
            keys = (spec.source for spec in self.engine.specs)
            source = np.array(
                [indices.setdefault(key, len(indices)) if key else -1 for key in keys], np.int64
            )
            self._sources = self.engine.layout, list(map(self.intake.channel, indices)), source
            self._dropped_at = {each: self._dropped_at.get(each, 0) for each in self._sources[1]}
        return self._sources[1:]
