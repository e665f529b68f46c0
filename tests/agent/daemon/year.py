"""Days on a fake clock, in which items under fresh names are found, fail, fall silent and are forgotten.

Each day has a spell of 100 seconds that are judged second by second; the clock jumps over the rest.
"""

import gc
import random
import sys
from contextlib import closing
from types import FunctionType, ModuleType
from typing import NamedTuple

import numpy as np

from agent.engine.intake import Late
from exporters import queries
from exporters.metrics.items import ItemMetrics
from ledger.corrections import correct
from ledger.database import transaction
from ledger.reader import LedgerReader
from ledger.records import Signature
from tests.rig import START, Rig, item

DAY = 86400
_EVENTS = ("periods", "outages", "blips", "failed_members", "evidence", "degraded", "corrections")
_FAILS = "." * 5 + "X" * 15
_SHAPES = (".", "...XXXX.", "...wwww.", _FAILS + ".", _FAILS + "-", "." * 9 + "-")
COUNTED = {
    "names": "SELECT count(*) FROM items",
    "outages": "SELECT count(*) FROM outages",
    "shared incidents": "SELECT count(DISTINCT incident) FROM outages WHERE id != incident",
    "backfills": "SELECT count(DISTINCT item) FROM corrections WHERE entry = 0",
    "corrections": "SELECT count(*) FROM corrections WHERE entry > 0",
}


class Day(NamedTuple):
    memory: int
    """Bytes that the engine, the alert policy, the metrics and the ledger's reader hold."""
    ledger: int
    events: int
    ongoing: int
    counts: dict[str, int]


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


def _spell(rig, chance, names, returning):
    """Some leave in an outage. One sends a backlog, and a person corrects another."""
    start = START + rig.now
    late, mistaken, *others = (f"radio-{rig.now}-{n}" for n in range(names))
    pictures = {name: chance.choice(_SHAPES) for name in others} | dict.fromkeys(returning, "." * 12 + "-")
    pictures |= {late: "." * 5 + "-" * 25 + ".-", mistaken: _FAILS + "." * 11 + "-"}
    pictures |= {"a": "." * 100, "gappy": "..---" * 20, "b": chance.choice(_SHAPES[:4])}
    pictures = {name: picture.ljust(100, picture[-1]) for name, picture in pictures.items()}
    rig.play({name: picture[:30] for name, picture in pictures.items()})
    for second in range(start + 5, start + 30):
        rig.feed(late).sample(0, 0.0, Late(second))
    rig.play({name: picture[30:] for name, picture in pictures.items()})
    with transaction(rig.db):
        correct(rig.db, mistaken, start + 5, start + 12, "up", Signature("noc", int(rig.clock()), "a test"))
    return mistaken


def live_through(folder, days, names_a_day, windows=("1h", "24h", "7d", "30d")):
    """Yields where memory and ledger stand at the end of each day. Every fifth, the first name comes back."""
    radios = item(
        "radio-{id}", forget_after="1m", mk={"m": 8, "k": 10}, depends_on="a", labels={"id": "{id}"}
    )
    radios["mqtt"]["timestamp"] = "ts"
    items = item("a"), item("b"), item("gappy"), radios
    settings = {
        "systems": [{"name": "both", "series": ["a", "b"]}],
        "maintenance": [
            {"items": "b", "every": "sunday", "at": "00:00", "duration": "10m", "timezone": "UTC"}
        ],
        "alerts": {"incidents": True},
        "grace": "5s",
        "windows": windows,
    }
    rig, chance, metrics, first = Rig(folder, *items, **settings), random.Random(1), ItemMetrics(), []
    # Else SQLite's 16 MB of cache would take most of the year to fill, and look like growth.
    rig.db.execute("PRAGMA cache_size = -2000")

    def look(history):
        """As a scrape and a dashboard do."""
        metrics.render(rig.snapshot, history, rig.config.windows, [])
        queries.items(history, queries.ItemQuery(), rig.snapshot.layout.rows)
        return len(history.outages(ongoing=True))

    try:
        with closing(LedgerReader(rig.ledger, rig.config.windows)) as reader:
            for day in range(days):
                rig.reload(*items, **settings)
                rig.jump(-rig.now % DAY)
                name = _spell(rig, chance, names_a_day, () if day % 5 else first)
                first, ongoing = first or [name], reader.read(look)
                rig.alerting.take_unlogged()
                for record in (rig.alerts, rig.transitions, rig.verdicts):
                    record.clear()
                counts = {what: rig.db.execute(query).fetchone()[0] for what, query in COUNTED.items()}
                yield Day(_held(rig, reader, metrics), *ledger_size(rig.db), ongoing, counts)
            (document,) = reader.read(lambda history: queries.items(history, queries.ItemQuery((*first,))))
            assert document["corrected_seconds"] == 7
            assert document["failures"] == 2 + (days - 1) // 5, "a name that came back lost its history"
    finally:
        rig.crash()


def assert_flat(early, late):
    """Of two stretches of days, both after the longest window has filled."""
    assert all(late[-1].counts[what] > early[-1].counts[what] for what in COUNTED)
    assert max(day.memory for day in late) < 1.1 * max(day.memory for day in early)
    assert late[-1].ledger - early[0].ledger < 400 * (late[-1].events - early[0].events)
