"""What a ledger says of an item, outside maintenance, in the forms that the formulas take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import dependability
from agent.config.document import Document, KeyPath, suggest
from agent.offline.prediction.intervals import Intervals
from agent.offline.prediction.parts import Part, constant_rate
from dependability.spans import merged, time_before
from dependability.validity import Floats
from ledger.errors import InputError
from ledger.formats import counted, duration
from ledger.history import Figures
from ledger.reader import LedgerReader

# With fewer, the 90 % limits of an MTBF are more than a factor of three apart.
_FEW_FAILURES = 10


@dataclass(frozen=True)
class ItemHistory:
    """`up` and `down` are rows of start and end."""

    up: Floats
    down: Floats
    intervals: Intervals


def item_history(ledger: Path | None, item: str | None) -> ItemHistory:
    if ledger is None or item is None:
        raise InputError("--ledger and --item go together")
    with LedgerReader(ledger) as history:
        if item not in history.positions:
            raise InputError(f"{ledger}: no item is named {item!r}; {suggest(item, history.positions)}")
        periods = [period for period in history.periods(item) if not period.planned]
        failures = sorted(o.failed_at for o in history.outages([item]) if o.failed_at is not None)
    up, down = (merged([(p.start, p.end) for p in periods if p.state == state]) for state in ("up", "down"))
    # Gaps and planned work pause an item's age and do not renew it, just as in the ledger's MTBF.
    *failed, last = np.diff(time_before(up, np.array([*failures, math.inf])), prepend=0).round().tolist()
    return ItemHistory(up, down, Intervals(failed, [last] if last else []))


class Measurements:
    """A model's ledger. It is read once, and only if an element asks for it."""

    def __init__(self, document: Document, ledger: Path | None, mission: float) -> None:
        self._document = document
        self._ledger = ledger
        self._mission = mission
        self._read: tuple[Mapping[str, int], Figures] | None = None
        self.notes: list[str] = []

    def part(self, item: str, at: KeyPath) -> Part:
        if self._ledger is None:
            raise self._document.error(at, "an item needs a ledger; add ledger: PATH, or give --ledger")
        if self._read is None:
            with LedgerReader(self._ledger) as history:
                self._read = history.positions, history.rolling()
        positions, figures = self._read
        if item not in positions:
            raise self._document.error(at, f"{self._ledger} has no item {item!r}; {suggest(item, positions)}")
        up, failures, mttr = (
            column[positions[item]].item() for column in (figures.up, figures.failures, figures.mttr)
        )
        if not up:
            raise self._document.error(at, f"{self._ledger} has no up time of {item!r}")
        if failures < _FEW_FAILURES:
            self.notes.append(_doubt(item, up, failures))
        return constant_rate(
            up / failures if failures else dependability.mtbf_lower(up, 0),
            mttr if mttr > 0 else f"no outage of {item} has ended; give its element an mttr",
            self._mission,
        )


def _doubt(item: str, up: float, failures: int) -> str:
    limits = dependability.mtbf_limits(up, failures)
    if not failures:
        return (
            f"{item} has not failed in {duration(up)};"
            f" the lower 90 % limit, {duration(limits.lower)}, stands in for its MTBF"
        )
    return (
        f"the MTBF of {item} rests on {counted(failures, 'failure')};"
        f" its 90 % limits are {duration(limits.lower)} and {duration(limits.upper)}"
    )
