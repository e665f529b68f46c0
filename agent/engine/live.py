"""Drives the engine by the clock: which items are watched, and what is known of each second."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from agent.config.alerts import Incidents
from agent.config.resolve import Config
from agent.config.specs import ItemSpec, captured_by
from agent.engine import no_data
from agent.engine.backfill import Backfill
from agent.engine.conditions import LiveConditions
from agent.engine.directions import Directions
from agent.engine.engine import Engine
from agent.engine.intake import Feed, Intake, samples_of
from agent.engine.journal import Transition
from agent.engine.shard import Shard
from agent.logs import log
from detectors.verdicts import NEVER
from ledger.formats import duration, iso
from ledger.stored import Stored

STALL = 1.0
"""A longer pause between two beats means that we may have missed samples, or that the clock has jumped."""
_CAUGHT_UP = 5
"""Of a stall, this many seconds at either end are judged one by one."""
_EXPECTED_WITHIN = 10
"""Seconds, beyond its intervals, after which it is worth saying that something has not been heard."""


class Live:
    def __init__(
        self, config: Config, stored: Stored, clock: Callable[[], float], shard: tuple[int, int] = (1, 1)
    ) -> None:
        self._clock, self._shard = clock, shard
        self._beat = self._started = clock()
        start = max(int(self._beat), stored.meta["judged_until"])
        self.engine = Engine(stored, start, config.settings.recent)
        self.engine.journal.close_accounts(stored.meta["judged_until"])
        self.intake = Intake(clock, config.settings.lateness, start, config.endpoint_kinds)
        self.intake.paces = stored.paces
        self.backfill = Backfill(self.engine, self.intake, stored)
        self.templates: list[ItemSpec] = []
        self._stalls: list[tuple[float, float]] = []
        self.behind_ledger = False
        """Whether the clock was, at the last beat."""
        self._conditions = LiveConditions(self.engine, self.intake)
        self._directions = Directions(self.engine, self.intake)
        self.engine.locate, self.engine.journal.incidents.resolution = (
            self.intake.own_link.address,
            self._resolution,
        )
        self._configure(config, [(item.name, item.template, item.captured) for item in stored.watched.abouts])

    def reload(self, config: Config) -> None:
        """Items that are judged as before keep their state, their pending seconds and their feeds."""
        self._admit()
        self.intake.lateness = config.settings.lateness
        self._configure(config, [(spec.name, spec.template, spec.captured) for spec in self.engine.specs])

    def _configure(self, config: Config, watched: Sequence[tuple[str, str | None, dict[str, str]]]) -> None:
        self.engine.binning.configure(config.contracts)
        self.engine.topology = config.settings.topology
        self.engine.journal.incidents.terms = config.settings.alerts.incidents or Incidents()
        shard = Shard(config.specs, *self._shard, config.settings.topology)
        for remark in shard.remarks:
            log(logging.WARNING, remark)
        self.intake.accepts = shard.has
        self.templates = [spec for spec in config.specs if spec.is_template and shard.has(spec)]
        wanted = {spec.name: spec for spec in config.specs if not spec.is_template}
        templates = {template.name: template for template in self.templates}
        renamed = {name for spec in wanted.values() for name in spec.formerly}
        for name, template, captured in watched:
            if name not in renamed and (spec := _found_again(templates, name, template, captured)):
                wanted.setdefault(spec.name, spec)
        wanted = {name: spec for name, spec in wanted.items() if shard.has(spec)}
        kept = [
            wanted.pop(spec.name)
            for spec in self.engine.specs
            if spec.name in wanted and wanted[spec.name].judged_like(spec)
        ]
        self._keep(kept)
        self.intake.unmatched.clear()
        now, known = (
            self.engine.judged_until + _EXPECTED_WITHIN,
            {spec.template for spec in (*kept, *wanted.values())},
        )
        self._awaited = {
            name: (each, now + 3 * each.interval) for name, each in templates.items() if name not in known
        }
        for spec in wanted.values():
            self.intake.add(spec)
        self.engine.add(list(wanted.values()), [int(self._clock())] * len(wanted))
        self._conditions.lay_out()

    def _resolution(self, spec: ItemSpec) -> float:
        paces = self.intake.feeds[spec.name].paces
        return max([spec.interval, *(pace.measured_every for pace in paces)])

    def _follow_paces(self) -> None:
        """Silence is judged by how often an item is heard, and a sample stands by how often it measures."""
        engine, rows, holds = self.engine, [], []
        for feed in (feed for feed in self.intake.repaced if feed.row >= 0):
            engine.journal.batch.learned.append((engine.layout.positions.item(feed.row), "paces", feed.paces))
            spec, paces = feed.spec, [pace for pace in feed.paces if pace.parameters]
            if spec.learns_pace and paces:
                known = [pace for pace in paces if pace.heard_every]
                heard_every = min((pace.heard_every for pace in known), default=0)
                rows.append((feed.row, heard_every, min((pace.measured_every for pace in known), default=1)))
                parameters = list(spec.parameters.values())
                holds += [
                    (feed.slot + at, hold)
                    for pace in paces
                    for at in pace.parameters
                    if at < len(parameters) and (hold := spec.hold(parameters[at], pace.measured_every))
                ]
        self.intake.repaced.clear()
        if rows:
            engine.judge.set_paces(np.array(rows), np.array(holds, np.int64).reshape(-1, 2))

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
        gone = {
            specs[row].name
            for row in np.flatnonzero(judge.items.silent).tolist()
            if judge.silence.silent_for[row] > (specs[row].forget_after or NEVER)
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
        if before - self._beat > STALL:
            self.engine.binning.clock_stepped()
        behind = self._beat < self.engine.judged_until - 1
        if behind and not self.behind_ledger:
            message = "the clock is behind the ledger; waiting, since no second is judged twice"
            fix = "if it is the ledger's time that is wrong, stop the agent and run `holdoff rewind`"
            log(logging.WARNING, message, until=iso(self.engine.judged_until), fix=fix)
        self.behind_ledger = behind

    @property
    def lag(self) -> float:
        """For how long the next second has been due; negative until it is."""
        return self._clock() - (self.engine.judged_until + 1 + self.intake.lateness)

    def tick(self) -> list[Transition]:
        """Judges the next second."""
        self._admit()
        self._follow_paces()
        engine, overruled = self.engine, self.backfill.overrule()
        self.backfill.take_in()
        self._stalls = [stall for stall in self._stalls if stall[1] > engine.judged_until]
        for since, until in self._stalls:
            if since + self.intake.lateness + _CAUGHT_UP <= engine.judged_until < int(until) - _CAUGHT_UP:
                engine.skip(int(until) - _CAUGHT_UP)
        second = engine.judged_until
        heard = self.intake.close(second)
        samples = samples_of(np.full(len(heard.samples), second), heard.samples)
        stalled = any(since < second + 1 for since, _ in self._stalls)
        # Before the step for an outage that it ends, and after it for the alert of one that it begins.
        self._directions.enter()
        transitions = engine.step(1, samples, self._conditions.of(second, heard, stalled))
        engine.binning.follow(engine.layout, engine.specs)
        engine.binning.count(second, samples, heard, stalled=stalled)
        self._directions.enter()
        self._note_unheard()
        return overruled + transitions

    def stop(self) -> None:
        """Pending seconds go to the present state, and no late sample is left behind."""
        self._admit()
        self._follow_paces()
        self.backfill.take_in()
        self.engine.skip(self.engine.judged_until)
        self.engine.keep_windows(at_once=True)
        self.engine.write_bins(at_once=True)

    def _note_unheard(self) -> None:
        """Logs, once, the items and the patterns that have given nothing when they should have."""
        intake, silence, now = self.intake, self.engine.judge.silence, self.engine.judged_until
        expected_after = self.engine.judge.windows.interval * 5 // 2 + _EXPECTED_WITHIN
        overdue = ~silence.known & (now - silence.added_at == expected_after)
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


def _found_again(
    templates: Mapping[str, ItemSpec], name: str, template: str | None, captured: Mapping[str, str]
) -> ItemSpec | None:
    """An item that a pattern found earlier. If that pattern is gone, another may give or succeed the name."""
    with suppress(ValueError):
        if template and template in templates:
            return templates[template].instance(captured)
        for other in templates.values():
            patterns = (other.name, *other.formerly) if template else other.formerly
            filled = next(
                (each for pattern in patterns if (each := captured_by(pattern, name)) is not None), None
            )
            if filled is not None and other.binding:
                wanted = other.binding.placeholders(other)
                return other.instance(
                    {key: text for key, text in {**captured, **filled}.items() if key in wanted}
                )
    return None
