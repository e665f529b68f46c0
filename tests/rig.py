"""The live engine, a real ledger and the alert policy on a fake clock, fed by hand in place of a source."""

import json
from contextlib import ExitStack

from agent.daemon.reruns import rerun_all
from agent.daemon.upkeep import Upkeep
from agent.engine.live import Live
from agent.engine.snapshots import Snapshots
from agent.loading import load_config
from exporters.alerts.alerting import Alerting
from exporters.documents import item_documents
from ledger.database import owning, transaction
from ledger.reader import LedgerReader
from ledger.records import MARKS
from ledger.stored import load

START = 1_767_225_600  # 2026-01-01T00:00:00Z
VALUES = {".": 0.0, "w": 0.1, "X": 1.0, "!": "garbage"}
"""What a mark sends to an item's first parameter; any other mark, such as `-`, sends nothing."""


def item(name, **keys):
    """On the broker `b`, with one parameter that `w` takes to its warning level and `X` makes bad."""
    source = {} if "snmp" in keys else {"mqtt": {"broker": "b", "topic": f"links/{name}"}}
    flr = {"bad_above": 0.5, "warn_above": 0.05} | ({"oid": "1.3.6.1.2.1.1.7.0"} if "snmp" in keys else {})
    return {"name": name, "parameters": {"flr": flr}, **source, **keys}


class Rig:
    """Times in its methods are seconds from START. `now` is the second that samples go to next."""

    def __init__(self, folder, *items, **settings):
        self.path = folder / "holdoff.yaml"
        self.now, self.broker_alive = 0, True
        self.alerts, self.transitions, self.verdicts = [], [], {}
        self.reminders = []
        self._fraction, self._exits = 0.0, ExitStack()
        self.configure(items, settings)
        self.start()

    def clock(self):
        return START + self.now + self._fraction

    def configure(self, items, settings):
        endpoints = {
            "brokers": {"b": {"url": "mqtt://192.0.2.1"}},
            "devices": {"d": {"host": "192.0.2.2", "community": "public"}},
        }
        self.path.write_text(json.dumps({**endpoints, "items": items, **settings}))
        self.config = load_config(self.path)
        self.ledger = self.config.settings.ledger

    def start(self, shard=(1, 1)):
        self.db = self._exits.enter_context(owning(self.ledger))
        self.db.execute("PRAGMA synchronous = OFF")
        stored = load(self.db)
        self.live, self.alerting = Live(self.config, stored, self.clock, shard), Alerting(stored, self.clock)
        self.live.engine.journal.incidents.is_expected = self.alerting.policy.is_expected
        self._upkeep, self._snapshots = Upkeep(self.config, self.clock), Snapshots(self.live.engine)
        self.commit()

    def reload(self, *items, **settings):
        self.configure(items, settings)
        self.live.reload(self.config)
        self._upkeep.configure(self.config)

    def commit(self):
        batch = self.alerting.enter(self.live.engine.take())
        with transaction(self.db):
            batch.write(self.db)
            self._upkeep.run(self.db)
        self.alerts += [event.alert for event in batch.events if not event.reminder]
        self.reminders += [event for event in batch.events if event.reminder]
        self.alerting.outbox.release(self.alerting.last_event)

    def stop(self):
        self.live.stop()
        self.rerun(everything=True)
        self.commit()
        self.crash()

    def rerun(self, everything=False):
        backfill = self.live.backfill
        if names := backfill.due(everything=everything):
            self.commit()
            stretches = backfill.stretches(names)
            with transaction(self.db):
                backfill.found(stretches, rerun_all(self.db, stretches, self.clock()))

    def crash(self):
        self._exits.close()

    def feed(self, name):
        """The item's feed, found through its pattern if it is not yet watched."""
        intake = self.live.intake
        if name in intake.feeds:
            return intake.feeds[name]
        template = next(template for template in self.live.templates if template.capture(name))
        return intake.found(template, template.capture(name))

    def play(self, pictures):
        """A mark a second for each item by name; a shorter picture repeats its last mark."""
        for at in range(max(map(len, pictures.values()))):
            for name, picture in pictures.items():
                if (mark := picture[min(at, len(picture) - 1)]) in VALUES and (feed := self.feed(name)):
                    feed.sample(0, VALUES[mark])
            self.wait(1)

    def wait(self, seconds):
        for _ in range(seconds):
            self._fraction = 0.5
            self.live.beat()
            self.jump(1)

    def jump(self, seconds):
        """Moves the clock with no beat in between, as a stall or a step of the clock does."""
        self.now, self._fraction = self.now + seconds, 0.0
        if self.broker_alive:
            self.live.intake.channel(("mqtt", "b")).alive_until = self.clock()
        self.live.beat()
        while self.live.lag >= 0:
            self._tick()

    def _tick(self):
        last_event, transitions = self.alerting.last_event, self.live.tick()
        self._snapshots.plan(self._upkeep.windows())
        self.snapshot = snapshot = self._snapshots.take()
        self.live.intake.channel(("mqtt", "b")).connected = self.broker_alive
        sources = self.live.intake.health()
        for _ in self.alerting.review(
            snapshot, sources, self.config.settings.alerts, self._upkeep.acknowledged.ids
        ):
            pass
        for spec, verdict in zip(snapshot.layout.items, snapshot.verdict.tolist(), strict=True):
            before = self.verdicts.get(spec.name, "").ljust(min(snapshot.second - START, 100_000), "?")
            self.verdicts[spec.name] = before + MARKS[verdict]
        self.transitions += [
            (each.item, "down" if each.down else "up", each.at - START) for each in transitions
        ]
        if transitions or self.alerting.last_event > last_event or snapshot.second % 5 == 0:
            self.commit()
        self.rerun()
        self.live.forget()

    def document(self, name):
        """The item's JSON, as far as it is committed."""
        with LedgerReader(self.ledger) as history:
            return next(item_documents(history, [name], history.outages([name])[::-1]))

    def told(self):
        """The alert events so far, as name, subject, start and end."""
        return [
            (
                alert.labels["alertname"],
                alert.labels[alert.annotations["scope"]],
                alert.starts_at - START,
                None if alert.ends_at is None else alert.ends_at - START,
            )
            for alert in self.alerts
        ]
