"""Listens to a configuration's sources for a short while, and records nothing."""

import asyncio
import math
import sqlite3
import time
from contextlib import closing
from typing import NamedTuple

from agent.config.resolve import Config
from agent.daemon.routes import follow_routes
from agent.daemon.sources import Sources
from agent.daemon.tasks import cancel
from agent.engine import no_data
from agent.engine.live import Live
from agent.engine.snapshots import Snapshots
from ledger.criteria_text import limit_text, value_text
from ledger.schema import TABLES
from ledger.stored import load

_STEADY = 4
"""Seconds in a row with every value present, after which there is nothing more to learn."""


class Reading(NamedTuple):
    item: str
    parameter: str
    value: str | None
    limit: str
    verdict: str | None
    problem: str | None
    """Why there is no value."""


class Trial(NamedTuple):
    readings: list[Reading]
    remarks: list[str]
    unheard: list[str]
    """The items and patterns that gave no value at all."""


async def listen(config: Config, wait: float) -> Trial:
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
        db.executescript(TABLES)
        live = Live(config, load(db), time.time)
    sources, snapshots, seen = Sources(live.intake), Snapshots(live.engine), {}
    sources.watch(config.settings, live.templates)
    routes = asyncio.create_task(follow_routes(live.intake.own_link))
    deadline, steady = time.monotonic() + wait + live.intake.lateness, 0
    try:
        while steady < _STEADY and time.monotonic() < deadline:
            await asyncio.sleep(0.1)
            live.beat()
            while live.lag >= 0:
                live.tick()
                now = snapshots.take()
                # Items are only ever added here, so a slot keeps its meaning.
                for slot, value in enumerate(now.values.tolist()):
                    if not math.isnan(value):
                        seen[slot] = value, now.parameter_verdict(slot)
                found = {spec.template for spec in live.engine.specs}
                complete = all(template.name in found for template in live.templates)
                steady = steady + 1 if complete and not any(map(math.isnan, now.values)) else 0
        return _findings(live, seen, wait)
    finally:
        await cancel([routes])
        await sources.stop()


def _findings(live: Live, seen: dict[int, tuple[float, str]], wait: float) -> Trial:
    trial, feeds = Trial([], [], []), [feed for feed in live.intake.feeds.values() if feed.spec.source]
    for feed in feeds:
        name = feed.spec.name
        for index, (key, parameter) in enumerate(feed.spec.parameters.items()):
            limit = "; ".join(filter(None, (limit_text(parameter), limit_text(parameter, "warn"))))
            if last := seen.get(feed.slot + index):
                trial.readings.append(
                    Reading(name, key, value_text(parameter, last[0]), limit, last[1], None)
                )
            else:
                why = no_data.no_value_within(live.intake, feed, index, wait)
                trial.readings.append(Reading(name, key, None, limit, None, why))
        trial.remarks.extend(f"{name}: {remark}" for remark in feed.notes())
        if not any(feed.slot + index in seen for index in range(len(feed.spec.parameters))):
            trial.unheard.append(name)
    for template in live.templates:
        if template.source and not any(feed.spec.template == template.name for feed in feeds):
            why = no_data.no_item_within(live.intake, template, wait)
            trial.readings.append(Reading(template.name, "", None, "", None, why))
            trial.unheard.append(template.name)
    return trial
