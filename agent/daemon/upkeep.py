"""What is done to the ledger by the clock: scheduling configured maintenance, and expiring old detail."""

import sqlite3
from collections.abc import Callable

from agent.config.maintenance import occurrences
from agent.config.resolve import Config
from detectors.verdicts import NEVER
from ledger.acknowledgements import AcknowledgedOutages
from ledger.backfill import expire_verdicts
from ledger.bins import age_bins
from ledger.contracts import Contract, record_terms
from ledger.database import meta
from ledger.entries import expire, read_maintenance, schedule
from ledger.records import Window

AHEAD = 35 * 86400
_EVERY = 3600
_MOST_AGEING = 60
"""Seconds in one commit, so that a wild step of the clock expires next to nothing."""


class Upkeep:
    def __init__(self, config: Config, clock: Callable[[], float]) -> None:
        self._clock = clock
        self.acknowledged = AcknowledgedOutages()
        self._entered: list[Window] = []
        self._revision: object = None
        self._next_to_expire = 0
        self._recorded_terms: tuple[Contract, ...] | None = None
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._settings, self._contracts = config.settings, config.contracts
        self._verdicts_kept = max(spec.backfill for spec in config.specs) + _EVERY
        self._plan()

    def _plan(self) -> None:
        now = self._planned_at = int(self._clock())
        self._configured = occurrences(self._settings.maintenance, now, now + AHEAD)

    def windows(self) -> list[Window]:
        """The configuration's windows apply even while the ledger cannot take them."""
        if abs(self._clock() - self._planned_at) > _EVERY:
            self._plan()
        return self._entered + self._configured

    def run(self, db: sqlite3.Connection) -> None:
        """On the writing thread, within a transaction that may yet be rolled back."""
        state, configured, retention = meta(db), self._configured, self._settings.retention
        if (key := (state["maintenance_revision"], configured)) != self._revision:
            schedule(db, configured, int(self._clock()))
            self._entered = read_maintenance(db)
            # Only what was read without a change is known to be committed.
            self._revision = key if meta(db)["maintenance_revision"] == key[0] else None
        self.acknowledged.refresh(db)
        if (contracts := self._contracts) is not self._recorded_terms:
            self._recorded_terms = None if record_terms(db, contracts, int(self._clock())) else contracts
        now = min(state["judged_until"], (state["aged_until"] or NEVER) + _MOST_AGEING)
        db.execute("UPDATE meta SET value = ? WHERE key = 'aged_until'", [now])
        expire(db, now - retention.evidence, now - retention.blips)
        age_bins(db, now - retention.quarter_hours, now - retention.days, self._entered)
        self._next_to_expire = expire_verdicts(db, now - self._verdicts_kept, self._next_to_expire)
