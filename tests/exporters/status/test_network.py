from types import SimpleNamespace

from exporters.status.network import MAX_NODES, network
from ledger.records import Incident, Notes, Outage, Unreachable


def drawn(items, down, cut_off=()):
    """Items are keys by name. The first that is down is the root, and the others are cut off behind it."""
    plain = {"device": None, "peer": None, "depends_on": (), "members": ()}
    layout = SimpleNamespace(
        items=[SimpleNamespace(**plain | keys) for keys in items.values()],
        rows={name: row for row, name in enumerate(items)},
    )
    outages = [Outage(1, name, 0, 20, 20, 0, 0, (), Notes(), 1) for name in down]
    stretches = [Unreachable(name, 0, 20, 0, 1, down[0]) for name in cut_off]
    return network(layout, Incident(1, outages[0], outages, frozenset(), stretches))


def lines(nodes):
    return [
        f"{nodes[node['parent']]['name'] or 'agent'} {'X' if node['broken'] else '-'} {node['name']}"
        for node in nodes[1:]
    ]


def port(here, there):
    return {f"{here}>{there}": {"device": here, "peer": f"{there}>{here}"}}


def test_the_break_is_on_the_cable_and_devices_follow_in_the_order_of_their_cables():
    items = port("r1", "r2") | port("r2", "r1") | port("r2", "r3") | port("r3", "r2")
    items |= {"r3-lan": {"device": "r3"}, "host": {}}
    nodes = drawn(items, ["r1>r2"], ["r3-lan", "r3>r2", "host", "r2>r3", "r2>r1"])
    assert lines(nodes) == [
        "agent - r1>r2",
        "r1>r2 X r2>r1",
        "r2>r1 - r2>r3",
        "r2>r3 - r3>r2",
        "r3>r2 - r3-lan",
        "r2>r1 - host",
    ]


def test_each_unrelated_outage_has_a_break_and_a_system_has_none():
    items = {"core": {}, "a": {"depends_on": ["core"]}, "b": {}, "both": {"members": ["a", "b"]}}
    nodes = drawn(items, ["a", "b", "both", "removed"])
    assert lines(nodes) == ["agent - core", "core X a", "a - both", "agent X b", "agent X removed"]


def test_a_large_incident_is_cut_short_and_every_item_is_counted():
    items = {"0": {}} | {str(n): {"depends_on": [str(n // 10)]} for n in range(1, 3000)}
    nodes = drawn(items, ["0"], list(items)[:0:-1])
    assert len(nodes) == 1 + MAX_NODES
    assert MAX_NODES + sum(node["more"] for node in nodes) == 3000
