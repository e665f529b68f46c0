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


def test_a_device_that_no_entry_reaches_is_named_with_its_line(cli, tmp_path):
    devices = "".join(f"  r{n}: {{host: 192.0.2.{n}, community: c}}\n" for n in (1, 2, 3))
    items = "".join(
        f"  - {{name: p{n}, snmp: {{device: r{n}, interface: e}}, profile: link}}\n" for n in (1, 2, 3)
    )
    path = tmp_path / "holdoff.yaml"
    for cable, status, place in (("p1, p2", 0, ":4: devices.r3"), ("p2, p3", 2, ":12: topology.cables[0]")):
        path.write_text(
            f"devices:\n{devices}items:\n{items}topology:\n  entry: r1\n  cables:\n    - [{cable}]\n"
        )
        result = cli("check", path)
        assert result.status == status
        assert f"{place}: no entry reaches the device" in " ".join((result.out + result.err).split())
