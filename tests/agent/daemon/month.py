"""Days on a fake clock, in which items are found, fail, fall silent, are forgotten and come back.

Each spell is 100 seconds that are judged second by second; the clock jumps over the time between two.
"""

import gc
import random
import sys
from contextlib import closing
from types import FunctionType, ModuleType
from typing import NamedTuple

import numpy as np

from exporters.metrics.items import ItemMetrics
from ledger.reader import LedgerReader
from tests.rig import Rig, item

NAMES, AT_ONCE = 24, 8
DAY = 86400
_EVENTS = ("periods", "outages", "blips", "failed_members", "evidence", "degraded")


class Day(NamedTuple):
    memory: int
    """Bytes that the engine, the alert policy and the ledger's reader hold."""
    ledger: int
    events: int
    outages: int
    ongoing: int


def _held(*roots):
    seen, waiting = {}, list(roots)
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen[id(each)] = each
            # The collector does not know that a view keeps its array.
            waiting += [each.base] if isinstance(each, np.ndarray) else gc.get_referents(each)
    return sum(map(sys.getsizeof, seen.values()))


def ledger_size(db):
    """Bytes, and the rows that record an event."""
    pages, size = (db.execute(f"PRAGMA {key}").fetchone()[0] for key in ("page_count", "page_size"))
    return pages * size, sum(db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in _EVENTS)


def _spell(rig, chance, fresh_names):
    """Some of the items go on from the last spell, some leave, and some do so in an outage."""
    shapes = (".", "...XXXX.", "...wwww.", "." * 5 + "X" * 15 + ".", "." * 5 + "X" * 15 + "-", "." * 9 + "-")
    suffix = f"-{rig.now}" * fresh_names
    present = {f"radio-{n}{suffix}": chance.choice(shapes) for n in chance.sample(range(NAMES), AT_ONCE)}
    rig.play({"a": "." * 100, "gappy": "..---" * 20, "b": chance.choice(shapes[:4]), **present})


def live_through(folder, days, spells_a_day, fresh_names=False):
    """Yields where memory and ledger stand at the end of each day."""
    radios = item("radio-{id}", forget_after="1m", mk={"m": 8, "k": 10})
    systems = [{"name": "both", "series": ["a", "b"]}]
    weekly = [{"items": "b", "every": "sunday", "at": "00:00", "duration": "10m", "timezone": "UTC"}]
    items, settings = (
        (item("a"), item("b"), item("gappy"), radios),
        {"systems": systems, "maintenance": weekly, "grace": "5s"},
    )
    rig, chance, metrics = Rig(folder, *items, **settings), random.Random(1), ItemMetrics()
    try:
        with closing(LedgerReader(rig.ledger, rig.config.windows)) as reader:
            for _ in range(days):
                rig.reload(*items, **settings)
                for _ in range(spells_a_day):
                    rig.jump(-rig.now % (DAY // spells_a_day))
                    _spell(rig, chance, fresh_names)
                    reader.read(lambda history: metrics.render(rig.snapshot, history, rig.config.windows, []))
                    rig.alerting.take_unlogged()
                    for record in (rig.alerts, rig.transitions, rig.verdicts):
                        record.clear()
                outages = rig.live.engine.journal.last_outage
                ongoing = reader.read(lambda history: len(history.outages(ongoing=True)))
                yield Day(_held(rig, reader), *ledger_size(rig.db), outages, ongoing)
    finally:
        rig.crash()
