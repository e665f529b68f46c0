"""`discover` on several simulated devices."""

from contextlib import ExitStack
from ipaddress import ip_address, ip_interface

import pytest
import yaml

from agent.cli import discover
from agent.demo.device import Interface, SimulatedDevice
from agent.loading import load_config
from agent.sources.snmp import ber, mib
from agent.sources.snmp.discovery import crawl, wiring
from agent.sources.snmp.discovery.node import Route
from tests.processes import free_port


def octets(raw):
    return ber.wrap(ber.OCTETS, raw)


def arcs(address):
    packed = ip_address(address).packed
    return ".".join(map(str, [1 if len(packed) == 4 else 2, len(packed), *packed]))


class Router(SimulatedDevice):
    """At 127.0.0.NUMBER, with the ports e1 to e3. LLDP numbers them from 101."""

    def __init__(self, name, number, port):
        self.name, self.number = name, number
        values = {mib.SYS_NAME: name, wiring.LLDP_CHASSIS: self.mac(0)}
        for n in (1, 2, 3):
            values[f"{wiring.IF_PHYS_ADDRESS}.{n}"] = self.mac(n)
            values[f"{wiring.LLDP_PORT_ENTRY}.3.{100 + n}"] = self.mac(n)
        super().__init__(map(Interface, ["e1", "e2", "e3"]), values, host=f"127.0.0.{number}", port=port)

    def __str__(self):
        return f"{self.host}:{self.port}"

    def mac(self, n):
        return octets(bytes([2, 0, 0, 0, self.number, n]))

    def hears(self, n, other, port_id):
        row = f"0.{100 + n}.{other.number}"
        for column, value in {5: other.mac(0), 7: port_id, 9: other.name}.items():
            self.values[f"{wiring.LLDP_NEIGHBOUR_ENTRY}.{column}.{row}"] = value
        self.values[f"{wiring.LLDP_NEIGHBOUR_ADDRESS}.{row}.{arcs(other.host)}"] = 2

    def cable(self, n, other, m):
        self.hears(n, other, other.mac(m))
        other.hears(m, self, self.mac(n))

    def address(self, n, text):
        own = ip_interface(text)
        self.values[f"{wiring.IPV4_ADDRESS_ENTRY}.2.{own.ip}"] = n
        self.values[f"{wiring.IPV4_ADDRESS_ENTRY}.3.{own.ip}"] = ber.wrap(ber.IP_ADDRESS, own.netmask.packed)

    def add(self, name, if_type):
        self.interfaces.append(Interface(name))
        self.values[f"{mib.IF_TYPE}.{len(self.interfaces)}"] = if_type
        return len(self.interfaces)

    def forget(self, prefix):
        self.values = {oid: value for oid, value in self.values.items() if not oid.startswith(prefix)}


@pytest.fixture
def routers(monkeypatch):
    monkeypatch.delenv("SNMP_COMMUNITY", raising=False)
    with ExitStack() as stack:
        port = free_port()
        yield lambda *names: [stack.enter_context(Router(name, n, port)) for n, name in enumerate(names, 1)]


@pytest.fixture
def found(cli, tmp_path):
    """The printed configuration, which must load."""

    def run(*arguments):
        result = cli("discover", *arguments)
        assert result.status == 0, result.err
        (tmp_path / "found.yaml").write_text(result.out)
        load_config(tmp_path / "found.yaml")
        run.result = result
        return yaml.safe_load(result.out)

    return run


def test_two_routers_are_one_configuration(routers, found):
    r1, r2 = routers("r1", "r2")
    r1.cable(2, r2, 1)
    r2.address(2, "192.0.2.9/30")
    config = found(r1, r2)
    assert config["topology"] == {
        "entry": ["r1"],
        "cables": [["r1-e2", "r2-e1"]],
        "networks": {"r2-e2": ["192.0.2.8/30"]},
    }
    assert config["alerts"] == {"incidents": True}
    assert [item["labels"]["device"] for item in config["items"]] == ["r1"] * 3 + ["r2"] * 3
    assert "[2/2]" in found.result.err


@pytest.mark.parametrize("port_id", ["e3", "E3", "3", "02-00-00-00-02-03", octets(bytes([2, 0, 0, 0, 2, 3]))])
def test_a_neighbour_seen_from_one_side_by_any_kind_of_port_id(port_id, routers, found):
    r1, r2 = routers("r1", "r2")
    r1.hears(2, r2, port_id)
    assert found(r1, r2)["topology"]["cables"] == [["r1-e2", "r2-e3"]]


def test_bridge_port_numbers_and_port_ids_that_mean_nothing(routers, found):
    r1, r2 = routers("r1", "r2")
    r1.forget(wiring.LLDP_PORT_ENTRY)
    r1.values[f"{wiring.BRIDGE_PORT_IFINDEX}.101"] = 3
    r1.hears(1, r2, "?")
    r2.hears(2, r1, "?")
    assert found(r1, r2)["topology"]["cables"] == [["r1-e3", "r2-e2"]]


def test_cdp_gives_cables_and_neighbours(routers, found):
    r1, r2 = routers("r1", "r2")
    cells = {4: octets(ip_address(r2.host).packed), 6: "R2.example.net(FOX1)", 7: "e1"}
    r1.values |= {f"{wiring.CDP_NEIGHBOUR_ENTRY}.{column}.2.7": value for column, value in cells.items()}
    assert found(r1, "--within", "127.0.0.0/29")["topology"]["cables"] == [["r1-e2", "r2-e1"]]


@pytest.mark.parametrize(
    ("heard", "own", "is_cable"),
    [("sw.oslo", "sw", True), ("sw", "sw.oslo", True), ("sw.bergen", "sw.oslo", False)],
)
def test_a_neighbour_known_by_name_alone(heard, own, is_cable, routers, found):
    r1, switch = routers("r1", own)
    r1.values |= {f"{wiring.CDP_NEIGHBOUR_ENTRY}.6.2.7": heard, f"{wiring.CDP_NEIGHBOUR_ENTRY}.7.2.7": "e1"}
    assert ("cables" in found(r1, switch)["topology"]) == is_cable


def test_a_shared_link_is_no_cable_but_its_devices_lie_behind_the_port(routers, found):
    r1, r2, r3 = routers("r1", "r2", "r3")
    r1.cable(1, r2, 1)
    r1.cable(1, r3, 1)
    topology = found(r1, r2, r3)["topology"]
    assert topology == {"entry": ["r1"], "networks": {"r1-e1": ["127.0.0.2/32", "127.0.0.3/32"]}}


def test_equal_names_are_told_apart_and_a_namesake_is_no_neighbour(routers, found):
    a, b, stranger = routers("sw", "sw", "sw")
    a.cable(1, b, 2)
    a.hears(2, stranger, "e3")
    assert found(a, b)["topology"]["cables"] == [["sw-127.0.0.1-e1", "sw-127.0.0.2-e2"]]
    assert stranger.requests == 0


def test_one_device_under_two_addresses_is_one(routers, found):
    r1, again = routers("r1", "r1")
    again.values = r1.values
    assert list(found(r1, again)["devices"]) == ["r1"]


def test_networks_from_every_table(routers, found):
    (r1,) = routers("r1")
    r1.address(1, "192.0.2.1/30")
    r1.address(1, "169.254.0.1/16")
    r1.address(2, "127.0.0.1/8")
    r1.address(r1.add("e3.100", 135), "192.0.2.65/26")
    for address, length in [("192.0.2.1", 30), ("192.0.2.5", 30), ("2001:db8:1::1", 64), ("fe80::1", 64)]:
        r1.values[f"{wiring.IP_ADDRESS_ENTRY}.3.{arcs(address)}"] = 1
        r1.values[f"{wiring.IP_ADDRESS_ENTRY}.5.{arcs(address)}"] = ber.wrap(ber.OID, bytes([43, 6, length]))
    r1.values[f"{wiring.IPV6_PREFIX_LENGTH}.2.{arcs('2001:db8:2::1').removeprefix('2.16.')}"] = 48
    assert found(r1)["topology"]["networks"] == {
        "r1-e1": ["192.0.2.0/30", "192.0.2.4/30", "2001:db8:1::/64"],
        "r1-e2": ["2001:db8:2::/48"],
        "r1-e3": ["192.0.2.64/26"],
    }


def test_the_gateway_is_the_uplink_and_its_router_the_entry(routers, found, monkeypatch):
    r1, r2 = routers("r1", "r2")
    r1.cable(2, r2, 1)
    r1.address(1, "192.0.2.1/30")
    ways = {r1.host: None, r2.host: ip_address("192.0.2.1")}
    monkeypatch.setattr(discover, "_route_to", lambda to: Route(ip_address("192.0.2.2"), ways[str(to)]))
    config = found(r2, r1)
    assert config["topology"] == {"entry": ["r1"], "uplink": "gateway", "cables": [["r1-e2", "r2-e1"]]}
    assert config["items"][0] == {
        "name": "gateway",
        "ping": {"host": "192.0.2.1"},
        "labels": {"device": "r1"},
    }


def test_a_lag_is_one_system(routers, found, cli, tmp_path):
    r1, r2 = routers("r1", "r2")
    near, far = r1.add("Po1", 53), r2.add("ae0", 161)
    for n in (1, 2):
        r1.cable(n, r2, n)
        r1.values[f"{wiring.LAG_OF_MEMBER}.{n}"] = near
        r2.values[f"{wiring.IF_STACK_STATUS}.{far}.{n}"] = 1
    r1.values[f"{wiring.LAG_OF_MEMBER}.3"] = 0
    config = found(r1, r2)
    assert config["systems"] == [
        {"name": "r1-Po1-lag", "parallel": ["r1-e1", "r1-e2"], "labels": {"device": "r1"}}
    ]
    assert {item["name"]: item["depends_on"] for item in config["items"] if "depends_on" in item} == {
        "r2-ae0": ["r1-Po1-lag"]
    }
    assert cli("discover", "--config", tmp_path / "found.yaml").out == "Nothing has changed.\n"
    r1.forget(wiring.LAG_OF_MEMBER)
    r2.forget(wiring.IF_STACK_STATUS)
    assert (
        cli("discover", "--config", tmp_path / "found.yaml").out == "gone LAG: r1-Po1-lag of [r1-e1, r1-e2]\n"
    )


def test_neighbours_are_followed_only_within_the_networks(routers, found, monkeypatch):
    r1, r2, r3, r4 = routers("r1", "r2", "r3", "r4")
    for near, far in [(r1, r2), (r2, r3), (r3, r4)]:
        near.cable(2, far, 1)
    assert list(found(r1)["devices"]) == ["r1"] and r2.requests == 0
    within = ["--within", "127.0.0.0/31", "--within", "127.0.0.2/31"]
    assert list(found(r1, *within)["devices"]) == ["r1", "r2", "r3"]
    assert list(found(r1, r4, *within)["devices"]) == ["r1", "r2", "r3"]
    assert r4.requests == 0 and f"{r4}: it is outside --within" in found.result.err
    monkeypatch.setattr(crawl, "MAX_NEIGHBOURS", 1)
    assert list(found(r1, *within)["devices"]) == ["r1", "r2"] and "# Stopped after 1" in found.result.out


def test_a_neighbour_that_does_not_answer_is_named_as_text(routers, found):
    r1, r2 = routers("r1", "r2")
    r1.cable(1, r2, 1)
    with Router("gone\nlisten: ${UNSET}", 3, r1.port) as gone:
        r1.hears(2, gone, "e1")
    config = found(r1, "--within", "127.0.0.0/29")
    assert list(config["devices"]) == ["r1", "r2"] and "listen" not in config
    for text in (found.result.out, found.result.err):
        assert f"gone listen: ${{UNSET}}: no answer from {gone}" in text


def test_changes_are_told_in_the_files_own_names(routers, found, cli, tmp_path, monkeypatch):
    r1, r2, r3 = routers("r1", "r2", "r3")
    r1.community = r2.community = r3.community = "s3cret"
    monkeypatch.setenv("SNMP_COMMUNITY", "s3cret")
    r1.cable(2, r2, 1)
    r2.address(2, "192.0.2.9/30")
    found(r1, r2)
    path = tmp_path / "found.yaml"
    path.write_text(text := found.result.out.replace("r1-e2", "core").replace("${SNMP_COMMUNITY}", "s3cret"))
    monkeypatch.delenv("SNMP_COMMUNITY")
    assert cli("discover", "--config", path).out == "Nothing has changed.\n"

    r2.interface("e1").up = False
    r2.add("e4", 6)
    r2.address(4, "192.0.2.9/30")
    r1.cable(3, r3, 1)
    result = cli("discover", "--config", path, "--within", "127.0.0.0/29")
    assert result.out.splitlines() == [
        "new device: r3 at 127.0.0.3",
        "gone port: r2-e1 (e1 of r2 is not up)",
        "new port: r2-e4 (e4 of r2)",
        *(f"new port: r3-e{n} (e{n} of r3)" for n in (1, 2, 3)),
        "new cable: [r1-e3, r3-e1]",
        "gone cable: [core, r2-e1]",
        "new network: 192.0.2.8/30 on r2-e4",
        "gone network: 192.0.2.8/30 on r2-e2",
    ]
    assert path.read_text() == text and "s3cret" not in result.err

    r2.__exit__()
    (line,) = cli("discover", "--config", path).out.splitlines()
    assert line.startswith(f"not read: device r2: no answer from {r2}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give a HOST"),
        (["127.0.0.1", "--within", "lan"], "--within: 'lan' is no network"),
        (["127.0.0.1", "127.0.0.2", "--name", "x"], "--name names one device"),
    ],
)
def test_mistakes(arguments, message, cli):
    result = cli("discover", *arguments)
    assert result.status == 2 and message in result.err
