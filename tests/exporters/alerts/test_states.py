from exporters.alerts.states import SnapshotStates
from tests.rig import item


def test_a_reader_gets_each_change_once_and_everything_on_request(rig):
    agent = rig(item("a"), item("b"), item("c"))
    states, revision = SnapshotStates(lambda: agent.snapshot), 0

    def changes():
        nonlocal revision
        revision, changed = states.changed_since(revision)
        return {each.item: each.state for each in changed}

    agent.play(dict.fromkeys("abc", "....."))
    assert (changes(), changes()) == (dict.fromkeys("abc", "up"), {})
    agent.play({"a": "X" * 13, "b": ".XXX.", "c": "."})
    assert changes() == {"a": "down"}
    agent.reload(item("a"), item("c", labels={"site": "north"}), item("d"))
    agent.play({"a": "X", "c": "."})
    assert changes() == {"b": "removed", "c": "up", "d": "unknown"}
    revision = 0
    assert changes() == {"a": "down", "c": "up", "d": "unknown"}
