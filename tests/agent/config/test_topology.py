import pytest

from agent.config.topology import Topology
from ledger.errors import InputError
from tests.rig import item

ITEMS = item("a", snmp={"device": "d"}), item("b"), item("c"), item("r-{id}")
REFUSED = [
    ({"entry": "e"}, "topology.entry: no item is on a device 'e'"),
    ({"uplink": "r-1"}, "topology.uplink: the uplink must be an item with a name of its own"),
    ({"uplink": "s"}, "'s' must be one item"),
    ({"cables": [["a"]]}, "a cable is the two items at its ends"),
    ({"cables": [["a", "x"]]}, "there is no item or system 'x'"),
    ({"cables": [["a", "b"], ["c", "a"]]}, r"cables\[1\]: 'a' is an end of two cables"),
    ({"entry": "d", "networks": {"a": "192.0.2"}}, "expected a network"),
    ({"entry": "d", "networks": {"b": "192.0.2.0/24"}}, "'b' is no port of a polled device"),
    ({"networks": {"a": "192.0.2.0/24"}}, "add `entry`"),
]


@pytest.mark.parametrize(("topology", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_wrong_topology_is_refused(rig, topology, message):
    with pytest.raises(InputError, match=message):
        rig(*ITEMS, systems=[{"name": "s", "series": "a"}], topology=topology)


def test_a_host_is_behind_the_ports_with_the_narrowest_network():
    networks = {"wide": ["0.0.0.0/0", "2001:db8::/32"], "a": "192.0.2.9/30", "b": "192.0.2.8/30"}
    topology = Topology.model_validate({"networks": networks})
    found = map(topology.ports_before, ("192.0.2.10", "192.0.2.12", "2001:db8::1", "::1"))
    assert list(found) == [["a", "b"], ["wide"], ["wide"], []]
