"""Memory and the ledger over time. `python -m benchmarks.faults` has the whole year."""

from tests.agent.daemon.year import assert_flat, ledger_size, live_through
from tests.rig import item


def test_memory_is_flat_while_items_come_and_go_under_fresh_names(tmp_path):
    days = list(live_through(tmp_path, days=8, names_a_day=70, windows=["1h"]))
    assert_flat(days[2:4], days[6:])
    assert max(day.ongoing for day in days) <= 70


def test_the_ledger_does_not_grow_while_nothing_changes(rig):
    agent = rig(item("up"), item("down"), item("silent"), item("never-heard"))
    agent.play({"up": "." * 200, "down": ".X", "silent": ".-"})
    before = ledger_size(agent.db)
    agent.play({"up": "." * 600, "down": "X"})
    assert ledger_size(agent.db) == before
    assert agent.document("down")["down_seconds"] > 790
