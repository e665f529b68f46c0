"""What is done to the ledger by the clock: scheduling configured maintenance, and expiring old detail."""

import sqlite3
from collections.abc import Callable

from agent.config.maintenance import occurrences
from agent.config.schema import Settings
from ledger.database import meta
from ledger.entries import expire, read_maintenance, schedule
from ledger.records import Window

AHEAD = 35 * 86400
_EVERY = 3600


class Upkeep:
    def __init__(self, settings: Settings, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._entered: list[Window] = []
        self._revision: object = None
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        now = int(self._clock())
        self._settings, self._planned_at = settings, now
        self._configured = occurrences(settings.maintenance, now, now + AHEAD)

    def windows(self) -> list[Window]:
        """The configuration's windows apply even while the ledger cannot take them."""
        if abs(self._clock() - self._planned_at) > _EVERY:
            self.configure(self._settings)
        return self._entered + self._configured

    def run(self, db: sqlite3.Connection) -> None:
        """On the writing thread, within a transaction that may yet be rolled back."""
        state, configured, retention = meta(db), self._configured, self._settings.retention
        if (key := (state["maintenance_revision"], configured)) != self._revision:
            schedule(db, configured, int(self._clock()))
            self._entered = read_maintenance(db)
            # Only what was read without a change is known to be committed.
            self._revision = key if meta(db)["maintenance_revision"] == key[0] else None
        expire(db, state["judged_until"] - retention.evidence, state["judged_until"] - retention.blips)
