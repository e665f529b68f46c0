"""A contract's terms, and the record of those that an agent has run with."""

import math
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from zoneinfo import ZoneInfo

from msgspec import Struct, convert

from dependability.spans import merged
from detectors.verdicts import Floats
from ledger import audit
from ledger.calendar import recurring
from ledger.history import History
from ledger.name_patterns import name_matcher
from ledger.records import Outage, Signature

TERMS = "contract"
"""The kind of entry. Its `before` and `after` are a `Contract` or None, and it has no subject."""
PERCENTILE = 0.99
Covers = Callable[[Iterable[str], Mapping[str, str]], bool]
"""Whether a contract covers the item of these names, former ones included, and labels."""


class Hours(Struct, frozen=True):
    every: tuple[str, ...]
    at: str
    until: str


class Credit(Struct, frozen=True):
    below: float
    credit: float


class Contract(Struct, frozen=True):
    name: str
    objective: float
    items: tuple[str, ...] = ()
    labels: dict[str, str] = {}
    timezone: str = "UTC"
    hours: tuple[Hours, ...] = ()
    excluded_causes: tuple[str, ...] = ()
    credits: tuple[Credit, ...] = ()
    min_observed: float = 0.95
    max_loss: float | None = None
    max_delay: float | None = None
    delay_percentile: float = PERCENTILE

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def service_hours(self, start: int, end: int) -> Floats:
        spans = [
            span for h in self.hours for span in recurring(h.every, h.at, h.until, self.zone, start, end)
        ]
        return merged(spans if self.hours else [(start, end)]).clip(start, end)

    def covered(self, history: History, *, retired: bool = True) -> list[str]:
        """The ledger's items that match one of the names, if any is given, and all labels.

        Without `retired`, those that have long been so may be left out.
        """
        if retired and self.items and all(name in history.positions for name in self.items):
            named = [history.items[history.positions[name]] for name in {*self.items}]
        else:
            matches = name_matcher(self.items or ["*"])
            among = history.every_item() if retired else history.items
            named = [about for about in among if any(map(matches, about.names))]
        return sorted(about.name for about in named if self.labels.items() <= about.labels.items())

    def covers(self) -> Covers:
        matches, wanted = name_matcher(self.items or ["*"]), self.labels.items()
        return lambda names, labels: wanted <= labels.items() and any(map(matches, names))

    def excludes(self, outage: Outage) -> bool:
        return _folded(outage.notes.cause or "") in map(_folded, self.excluded_causes)

    def allowed(self, seconds: int) -> int:
        """The down time that so much time may hold."""
        return math.floor((1 - as_written(self.objective)) * seconds)

    def credit(self, result: Fraction) -> float:
        """That of the lowest tier that the result is below."""
        tiers = sorted(self.credits, key=lambda tier: tier.below)
        return next((tier.credit for tier in tiers if result < as_written(tier.below)), 0.0)


def as_written(share: float) -> Fraction:
    """In decimals, as a contract has it: exactly 99.9 % meets 99.9 %."""
    return Fraction(f"{share:.12f}")


def _folded(cause: str) -> str:
    return " ".join(cause.casefold().split())


def record_terms(db: sqlite3.Connection, contracts: Sequence[Contract], now: int) -> bool:
    """Enters each contract that is new, changed or gone, and returns whether any was. Needs a transaction."""
    latest = {(entry.after or entry.before)["name"]: entry.after for entry in audit.read_entries(db, TERMS)}
    recorded = {name: convert(terms, Contract) for name, terms in latest.items() if terms}
    running = {contract.name: contract for contract in contracts}
    changed = [name for name in recorded | running if recorded.get(name) != running.get(name)]
    for name in changed:
        audit.record(db, TERMS, 0, Signature("configuration", now), recorded.get(name), running.get(name))
    return bool(changed)
