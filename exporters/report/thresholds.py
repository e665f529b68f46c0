"""The alerts and down time that other values of `down_after` would have given.

Below an item's own value the stored blips tell: blips less than `up_after` apart form a burst, which is down
from its first blip that is long enough to its end. Above it only a bound can be given. The ledger does not
keep the bad runs within an outage, so a long outage is taken to stay, though it may be made of short runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dependability.validity import require
from exporters.report.findings import NOT_OBSERVED
from exporters.report.records import Record
from ledger.formats import iso

_VALUES = (1, 2, 3, 5, 10, 20, 30, 60, 120, 300, 600, 1800)


@dataclass(frozen=True)
class Alternative:
    """The figures are None where `left_out` gives a reason."""

    down_after: int
    configured: bool
    alerts: int | None = None
    down_seconds: int | None = None
    at_most: bool = False
    left_out: str | None = None


def alternatives(records: Sequence[Record], blips_since: int) -> list[Alternative]:
    judged = [record for record in records if not record.about.imported]
    require(bool(judged), "a failure log has no threshold and no blips")
    require(any(record.up.size or record.down.size for record in judged), NOT_OBSERVED)
    configured = {record.about.down_after for record in judged}
    interval = min(record.about.interval for record in judged)
    # Up to one interval, every value means the same: one bad sample.
    values = configured | {value for value in _VALUES if value > interval or interval == 1}
    blips_lost = any(record.up.size and record.up[0, 0] < blips_since for record in judged)
    alerts = sum(record.figures.failures.item() for record in judged)
    down = sum(record.figures.down.item() for record in judged)
    eventful = [record for record in judged if record.losses or record.blips.size]
    rows = []
    for value in sorted(values):
        if value < max(configured) and blips_lost:
            rows.append(Alternative(value, False, left_out=f"blips are kept only since {iso(blips_since)}"))
            continue
        changes = [_change(record, value) for record in eventful]
        row = Alternative(
            down_after=value,
            configured=configured == {value},
            alerts=alerts + sum(count for count, _ in changes),
            down_seconds=down + sum(seconds for _, seconds in changes),
            at_most=value > min(configured),
        )
        rows.append(row)
    return rows


def _change(record: Record, down_after: int) -> tuple[int, int]:
    """In alerts and in down seconds."""
    if down_after < record.about.down_after:
        return _gained(record, down_after)
    if down_after == record.about.down_after:
        return 0, 0
    gone = [
        loss
        for loss in record.losses
        if loss.outage.end and loss.outage.down_seconds < down_after and "mk" not in loss.outage.causes
    ]
    return -sum(loss.is_failure for loss in gone), -sum(loss.unplanned for loss in gone)


def _gained(record: Record, down_after: int) -> tuple[int, int]:
    starts, lengths = record.blips.T
    long_enough = np.flatnonzero(lengths >= down_after)
    if not long_enough.size:
        return 0, 0
    ends, up_after = starts + lengths, record.about.up_after
    last_of_burst = np.append(np.flatnonzero(starts[1:] - ends[:-1] >= up_after), len(starts) - 1)
    bursts, first = np.unique(np.searchsorted(last_of_burst, long_enough), return_index=True)
    began, ended = starts[long_enough[first]], ends[last_of_burst[bursts]]
    # A burst that runs into an outage makes that one longer, and raises no alert of its own.
    outages = np.array([*(loss.outage.start for loss in record.losses), ended[-1] + up_after])
    following = outages[np.searchsorted(outages[:-1], ended)]
    runs_on = following - ended < up_after
    return int((~runs_on).sum()), int((np.where(runs_on, following, ended) - began).sum())
