"""Alerts and outboxes for the tests of delivery."""

import asyncio
import time

from agent.ledger.outbox import MemoryOutbox
from exporters.alerts.events import Alert

START = 1767225620  # 2026-01-01T00:00:20Z


def alert(item, start=START, end=None, summary=None, **labels):
    annotations = {"summary": summary or f"{item} is down", "description": "flr is 0.9, above 0.5"}
    labels = {"alertname": "HoldoffItemDown", "item": item, **labels}
    return Alert(labels, annotations, start, end, "http://127.0.0.1:10563/items/link")


def empty_outbox(*receivers, **options):
    outbox = MemoryOutbox([], {}, [], 0, **options)
    outbox.subscribe(receivers)
    return outbox


def announce(outbox, *alerts):
    events = [outbox.add(each, (each.ends_at or each.starts_at) + 12) for each in alerts]
    outbox.release(events[-1].sequence)
    return events


async def until(condition, timeout=45):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s"
        await asyncio.sleep(0.02)
    return result
