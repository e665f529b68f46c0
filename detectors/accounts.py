"""Where each item stands: all that the detectors need to go on after a restart."""

from typing import NamedTuple

import numpy as np

from detectors.verdicts import Ints

KEPT_AS_IS = (
    "state",
    "period",
    "since",
    "last_transition",
    "last_bad",
    "failures",
    "blips",
    "bad_seconds",
    "degraded_seconds",
)
"""The fields that are the rule's own arrays."""


class Accounts(NamedTuple):
    """One entry an item. These are the columns of the ledger's table `accounts`."""

    item: Ints
    first: Ints
    until: Ints
    """0 while an agent watches it; it is then accounted for up to `judged_until` less `pending`."""
    pending: Ints
    state: Ints
    period: Ints
    since: Ints
    """The kind and the start of the open period. The next three sum the closed ones."""
    up: Ints
    down: Ints
    unmonitored: Ints
    last_transition: Ints
    last_bad: Ints
    """0 unless it is down and its last settled second was not bad, so that a long outage rewrites no row."""
    heard: Ints
    failures: Ints
    blips: Ints
    bad_seconds: Ints
    degraded_seconds: Ints
    mk_violations: Ints
    unreachable: Ints
    """The sum of the closed periods of unreachable time, which lie within the unmonitored ones."""
    unreachable_since: Ints
    upstream: Ints
    upstream_end: Ints
    """Of the open one: its start or 0, the item that it is behind, and the end of that one's outage or 0."""

    def settled(self, judged_until: int) -> "Accounts":
        """With `until` and `last_bad` spelled out."""
        until = (self.until + (self.until == 0) * (judged_until - self.pending)).clip(self.since)
        last_bad = self.last_bad + (self.last_bad == 0) * (until - 1)
        return self._replace(until=until, pending=0 * until, last_bad=last_bad)

    def total(self, kind: int) -> Ints:
        """Of settled accounts."""
        closed = (self.up, self.down, self.unmonitored)[kind]
        return np.where(self.period == kind, closed + self.until - self.since, closed)

    @property
    def unreachable_total(self) -> Ints:
        """Of settled accounts."""
        return np.asarray(
            self.unreachable + (self.until - self.unreachable_since) * (self.unreachable_since > 0)
        )
