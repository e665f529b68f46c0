"""Memory and the ledger over time. `python -m benchmarks.faults` has the whole month."""

from tests.agent.daemon.month import AT_ONCE, ledger_size, live_through
from tests.rig import item


def test_memory_is_flat_while_items_come_and_go(tmp_path):
    days = list(live_through(tmp_path, days=18, spells_a_day=1))
    early, late = days[8:13], days[13:]
    assert late[-1].outages > early[-1].outages + 10
    assert max(day.memory for day in late) < 1.1 * max(day.memory for day in early)
    assert late[-1].ledger - early[0].ledger < 300 * (late[-1].events - early[0].events)


def test_a_name_that_has_gone_costs_only_its_entry_in_the_list_of_items(tmp_path):
    days = list(live_through(tmp_path, days=9, spells_a_day=1, fresh_names=True))
    assert (days[-1].memory - days[2].memory) / (6 * AT_ONCE) < 4000
    assert max(day.ongoing for day in days) <= AT_ONCE + 1


def test_the_ledger_does_not_grow_while_nothing_changes(rig):
    agent = rig(item("up"), item("down"), item("silent"), item("never-heard"))
    agent.play({"up": "." * 200, "down": ".X", "silent": ".-"})
    before = ledger_size(agent.db)
    agent.play({"up": "." * 600, "down": "X"})
    assert ledger_size(agent.db) == before
    assert agent.document("down")["down_seconds"] > 790
