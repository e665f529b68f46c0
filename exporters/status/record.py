"""Outages, maintenance and corrections as the pages list them."""

from collections.abc import Collection
from itertools import islice

import msgspec

from detectors.verdicts import NEVER
from exporters.documents import Document
from ledger.formats import duration
from ledger.history import History
from ledger.name_patterns import name_matcher
from ledger.records import Outage, Window

MAX_ENTERED = 10


def outage_row(outage: Outage) -> Document:
    return {
        "id": outage.id,
        "item": outage.item,
        "incident": outage.incident,
        "start": outage.start,
        "end": outage.end,
        "down": duration(outage.down_seconds),
        "planned": outage.failed_at is None,
        "corrected": outage.corrected,
        "causes": outage.causes,
        "direction": outage.direction,
        "notes": msgspec.to_builtins(outage.notes),
    }


def entered(history: History, names: Collection[str], now: int, start: int = 0, end: int = NEVER) -> Document:
    """The maintenance nearest to the present and the latest corrections, of these items in the span."""
    abouts = [history.items[history.positions[name]] for name in names if name in history.positions]

    def covers(window: Window) -> bool:
        matches = name_matcher(window.items or ["*"])
        return any(
            window.labels.items() <= each.labels.items() and any(map(matches, each.names)) for each in abouts
        )

    windows = [each for each in history.maintenance() if each.start < end and each.end > start]
    windows.sort(key=lambda each: max(each.start - now, now - each.end))
    nearest = list(islice(filter(covers, windows), MAX_ENTERED))
    return {
        "maintenance": msgspec.to_builtins(sorted(nearest, key=lambda each: -each.start)),
        "corrections": [
            msgspec.to_builtins(each._asdict())
            for each in history.corrections(names, start, end)[:MAX_ENTERED]
        ],
    }
