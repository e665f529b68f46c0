"""Alerts and outboxes for the tests of delivery."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress

from agent.daemon.receivers import destinations
from agent.loading import Settings
from exporters.alerts.delivery import Delivery
from exporters.alerts.events import ItemState
from exporters.alerts.outbox import MemoryOutbox
from ledger.records import Alert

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


@asynccontextmanager
async def running(worker):
    task = asyncio.create_task(worker.run())
    try:
        yield worker
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


class Board:
    """Item states that a test sets."""

    def __init__(self):
        self._changes = []

    def set(self, item, state):
        self._changes.append(ItemState(item, state, True, START, {"site": "north"}))

    def changed_since(self, revision):
        latest = {state.item: state for state in self._changes[revision:]}
        return len(self._changes), [
            state for state in latest.values() if revision or state.state != "removed"
        ]


def delivery_for(outbox, alerts, board=None, **settings):
    delivery = Delivery(outbox, board or Board())
    delivery.configure(destinations(Settings.model_validate({"alerts": alerts, **settings})))
    return delivery
