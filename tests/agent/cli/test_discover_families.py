"""Simulated devices of every family, and odd ones, through one `discover` and one `check --live`."""

import json
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import ber, mib
from agent.sources.snmp.discovery.family import built_in_families
from tests.agent.sources.snmp.family_samples import SAMPLES
from tests.processes import HOLDOFF
from tests.snmp_servers import Relay, dropping

pytestmark = pytest.mark.xdist_group("families")
PAGE = (Path(__file__).parents[3] / "docs" / "families.md").read_text()
STANDARD, CISCO = "1.3.6.1.2.1.99.1.1.1", "1.3.6.1.4.1.9.9.91.1.1.1.1"
HUAWEI = "2011.5.25.31.1.1.3.1"


def port(index, name, kind=6, admin=1, state=1):
    cells = {mib.IF_NAME: name, mib.IF_TYPE: kind, mib.IF_ADMIN_STATUS: admin, mib.IF_OPER_STATUS: state}
    return {f"{column}.{index}": value for column, value in cells.items()}


def vendor(cells):
    return {f"1.3.6.1.4.1.{oid}": value for oid, value in cells.items()}


def part(index, name, holder=0, ifindex=None, description=""):
    cells = {mib.ENTITY_NAME: name, mib.ENTITY_DESCR: description, mib.ENTITY_CONTAINED_IN: holder}
    alias = {f"1.3.6.1.2.1.47.1.3.2.1.2.{index}.0": ber.oid(f"{mib.IF_INDEX}.{ifindex}")} if ifindex else {}
    return {f"{column}.{index}": value for column, value in cells.items()} | alias


def sensor(table, index, *row):
    return {f"{table}.{column}.{index}": cell for column, cell in enumerate([*row, 1], 1)}


# What each device has, and all that its items must then read beside `link`, by the end of their names.
ODD = {
    "copper": (
        port(3, "Eth3") | part(30, "Eth3") | part(31, "RX Power", 30) | sensor(STANDARD, 31, 6, 8, 4, 0),
        {"Eth3": {"rx": -40}},
    ),
    "copper-in-a-table": (port(7, "1/1/7") | vendor({"6527.3.1.2.2.4.31.1.21.1.7": 0}), {"1/1/7": {}}),
    "radio-of-type-other": (
        port(1, "Ethernet")
        | port(9, "Radio 1", 1)
        | port(10, "Radio 2", 1)
        | vendor({"2281.10.5.1.1.2.9": -45}),
        {"Ethernet": {}, "Radio_1": {"rx": -45}, "Radio_2": {}},
    ),
    "lte-of-type-other": (
        port(1, "lte1", 1) | port(2, "ether1") | vendor({"14988.1.1.16.1.1.4.1": -97}),
        {"lte1": {"rsrp": -97}, "ether1": {}},
    ),
    "firewall": (
        port(1, "management") | port(2, "outside", 53) | port(3, "Vlan9", 53) | port(4, "Null0", 1),
        {"management": {}, "outside": {}},
    ),
    "switch": (
        {oid: cell for n in range(8) for oid, cell in port(n + 1, f"p{n}", state=1 + bool(n)).items()}
        | port(20, "guests", 53),
        {"p0": {}},
    ),
    "dial-peer": (port(1, "Gi0") | port(2, "VoiceOverIpPeer7", 104), {"Gi0": {}}),
    "disabled-but-up": (port(1, "eth1") | port(2, "ha1", admin=2), {"eth1": {}}),
    "qsfp": (
        port(9, "et-0/0/1")
        | vendor({"2636.3.60.1.1.1.1.5.9": 0})
        | vendor({f"2636.3.60.1.2.1.1.6.9.{n}": raw for n, raw in enumerate([-1329, -1339, -1258, -1219])}),
        {"et-0/0/1": {"rx": -13.29, "rx2": -13.39, "rx3": -12.58, "rx4": -12.19}},
    ),
    "port-beside-the-sensor": (
        port(1, "Gi0/0/0")
        | part(10, "transceiver 0")
        | part(11, "port", 10, ifindex=1)
        | part(12, "transceiver 0 Rx Power Sensor", 10)
        | sensor(CISCO, 12, 14, 9, 1, -91),
        {"Gi0/0/0": {"rx": -9.1}},
    ),
    "port-beside-the-cage": (
        port(5, "Gi0/0/0/2")
        | part(10, "Port Module #2")
        | part(11, "port", 10, ifindex=5)
        | part(12, "SFP bay 2", 10)
        | part(13, "PORT-2", 12)
        | part(14, "PORT-2-Rx Lane 0 Power", 13)
        | sensor(CISCO, 14, 6, 8, 5, 46320),
        {"Gi0/0/0/2": {"rx": -3.34}},
    ),
    "two-ports-beside-the-sensor": (
        port(1, "a")
        | port(2, "b")
        | part(11, "", 10, ifindex=1)
        | part(12, "", 10, ifindex=2)
        | part(13, "Rx", 10)
        | sensor(CISCO, 13, 14, 9, 1, -55),
        {"a": {}, "b": {}, "Rx": {"rx": -5.5}},
    ),
    "sonic": (
        port(53, "Eth1/53")
        | part(1000005300, "Ethernet52")
        | part(1000005331, "DOM RX Power Sensor for Ethernet52/1", 1000005300)
        | sensor(STANDARD, 1000005331, 6, 8, 4, 8728),
        {"Eth1/53": {"rx": -0.59}},
    ),
    "negative-watts": (
        port(1001, "1:1")
        | part(4, "", ifindex=1001)
        | part(9, "", 4, description="SFP RX Power Sensor")
        | sensor(STANDARD, 9, 6, 7, 0, -8),
        {"1:1": {"rx": None}},
    ),
    "cmts": (
        port(1, "up1", 205)
        | port(2, "up2", 205)
        | {"1.3.6.1.2.1.10.127.1.1.4.1.5.1": 269, "1.3.6.1.2.1.10.127.1.1.4.1.5.2": 0},
        {"up1": {"snr": 26.9, "codewords": None}, "up2": {"snr": None, "codewords": None}},
    ),
    "dsl": (
        port(4, "VDSL", 251) | {f"1.3.6.1.2.1.10.94.1.1.{end}.1.4.4": 5 for end in (2, 3)},
        {"VDSL": {"upstream_margin": 0.5, "downstream_margin": 0.5}},
    ),
    "huawei-over-0-dbm": (
        port(1, "100GE1") | part(70, "100GE1") | vendor({f"{HUAWEI}.8.70": 150, f"{HUAWEI}.9.70": -80}),
        {"100GE1": {"rx": 1.5}},
    ),
    "weak-radio": (port(1, "ath0") | vendor({"62821.1.4.3.1.5.1": -94}), {"ath0": {"rx": -94}}),
    "no-interface-table": (vendor({"2281.10.5.1.1.2.9": -52}), {"ceragon-9": {"rx": -52}}),
    "no-interface-table-released": (
        vendor({"14988.1.1.19.1.1.10.2": -3000}),
        {"mikrotik-optics-2": {"rx": -3}},
    ),
    "chains": (
        vendor({"43356.2.1.2.6.1.1.3.1": -551, "43356.2.1.2.6.1.1.3.2": -563}),
        {"mimosa": {"rx": -55.1, "rx2": -56.3}},
    ),
    "port-in-a-column": (
        port(4, "terra0")
        | port(5, "terra1")
        | vendor({"17713.60.1.1.1.2.1": "terra1", "17713.60.1.1.1.7.1": -60}),
        {"terra0": {}, "terra1": {"rx": -60}},
    ),
    "port-by-name": (
        port(1, "1/3") | port(2, "1/4") | vendor({"248.14.1.1.13.1.35.1.4": "-6.5"}),
        {"1/3": {}, "1/4": {"rx": -6.5}},
    ),
    "from-the-manual": (port(7, "radio0") | vendor({"32473.1.2.1.5.7": -487}), {"radio0": {"rx": -48.7}}),
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    (folder / "acme-wave.yaml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    shared = port(7, "p7") | part(7, "p7")
    devices = {name: shared | vendor({oid: raw}) for name, (oid, raw, _) in SAMPLES.items()}
    devices |= {name: values for name, (values, _) in ODD.items()}
    with ExitStack() as stack:
        served = [SimulatedDevice([], values | {mib.SYS_NAME: name}) for name, values in devices.items()]
        hosts = [f"127.0.0.1:{stack.enter_context(device).port}" for device in served]
        text = holdoff("discover", *hosts, "--community", "public", "--family", folder / "acme-wave.yaml")
        (folder / "found.yaml").write_text(text)
        readings = json.loads(holdoff("check", folder / "found.yaml", "--live", "--wait", "6s", "--json"))
    items = {item["name"]: item | {"readings": {}} for item in yaml.safe_load(text)["items"]}
    for reading in readings["parameters"]:
        items[reading["item"]]["readings"][reading["parameter"]] = reading
    return text, items


def holdoff(*arguments):
    result = subprocess.run([HOLDOFF, *arguments], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def levels(item):
    return {
        name: reading["value"] and float(reading["value"].split()[0])
        for name, reading in item["readings"].items()
        if name != "link"
    }


def items_of(run, device):
    return {name: item for name, item in run[1].items() if item["snmp"]["device"] == device}


def test_each_family_gives_its_dbm_and_has_it_as_nominal(run):
    for name, (oid, _, dbm) in SAMPLES.items():
        (item,) = (item for item in items_of(run, name).values() if name in item["profile"])
        ((parameter, value),) = levels(item).items()
        assert (value, item["parameters"][parameter]["nominal"]) == pytest.approx((dbm, dbm)), name
        assert ("interface" in item["snmp"]) == ("7" in oid.split(".")[-3:] and is_tied(name)), name


def is_tied(name):
    return re.search(rf"^\| `{name}` \|[^|]+\| (ifIndex|entity) \|", PAGE, re.MULTILINE) is not None


@pytest.mark.parametrize("device", ODD)
def test_an_odd_device_gives_these_items_and_no_others(run, device):
    found = {name.removeprefix(f"{device}-"): levels(item) for name, item in items_of(run, device).items()}
    assert found == ODD[device][1]


def test_nothing_is_bad_or_degraded_from_the_start(run):
    verdicts = {
        (name, each["verdict"]) for name, item in run[1].items() for each in item["readings"].values()
    }
    assert {(name, verdict) for name, verdict in verdicts if verdict not in ("good", None)} == set()


def test_limits_suit_the_kind_of_link(run):
    text, items = run
    assert items["qsfp-et-0/0/1"]["parameters"]["rx4"]["bad_drop"] == 10
    assert items["lte-of-type-other-lte1"]["parameters"]["rsrp"] == {"nominal": -97, "warn_drop": 15}
    chains = items["chains-mimosa"]["parameters"]
    assert (chains["rx"]["bad_drop"], "bad_drop" in chains["rx2"]) == (45, False)
    assert items["weak-radio-ath0"]["parameters"]["rx"]["bad_below"] == -99
    assert items["two-ports-beside-the-sensor-Rx"]["alert"] is False
    assert "# upstream_margin is 0.5 dB now, which fails the profile's warn_below: 3" in text


def test_every_family_is_tested_and_listed():
    families = {name for name, family in built_in_families().items() if family.rules.kind}
    assert families == {*SAMPLES, "cisco-sensor", "entity-sensor"}
    assert families == set(re.findall(r"^\| `([\w-]+)` \|(?:[^|\n]+\|){4}$", PAGE, re.MULTILINE))


def test_a_table_is_found_behind_one_that_is_never_answered(cli):
    values = vendor({f"2.1.{n}": 1 for n in range(60)} | {"3.1.0": 1, "31926.2.1.1.19.1": -44})
    with SimulatedDevice([Interface("eth0")], values) as device, Relay(device.port) as relay:
        relay.alter = dropping("1.3.6.1.4.1.3.1.0")
        result = cli("discover", f"127.0.0.1:{relay.port}", "--community", "public", "--timeout", "1s")
    assert "rx: {nominal: -44," in result.out


def test_vendors_that_a_device_lacks_cost_no_request(cli):
    with SimulatedDevice([Interface("eth0")], vendor({"31926.2.1.1.19.1": -44})) as device:
        result = cli("discover", f"127.0.0.1:{device.port}", "--community", "public")
    assert "rx: {nominal: -44," in result.out and device.requests < len(built_in_families())


def test_a_loopback_alone_is_nothing_to_watch(cli):
    with SimulatedDevice([], port(1, "lo", 24) | port(2, "eth0", state=2)) as device:
        result = cli("discover", f"127.0.0.1:{device.port}", "--community", "public")
    assert (result.status, result.out) == (1, "") and "shows no link that is up" in result.err


def test_a_family_for_another_model_is_not_tried(cli, tmp_path):
    (tmp_path / "own.yaml").write_text(
        "parameters: {t: {oid: 1.3.6.1.4.1.32473.1.0}}\ndiscover: {sys_object_id: 1.3.6.1.4.1.32473.5}"
    )
    for model, is_tried in (("5.2", True), ("52", False)):
        values = vendor({"32473.1.0": 4}) | {"1.3.6.1.2.1.1.2.0": ber.oid(f"1.3.6.1.4.1.32473.{model}")}
        with SimulatedDevice([Interface("eth0")], values) as device:
            flags = ["--community", "public", "--family", tmp_path / "own.yaml"]
            assert ("profile: [own]" in cli("discover", f"127.0.0.1:{device.port}", *flags).out) == is_tried


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a", "discover: {kind: radio}", "a family needs a parameter with an `oid`"),
        ("a", "parameters: {rx: {oid: 1.3.6.1}}\ndiscover: {kind: radio}", "a.yaml:2: discover.kind: "),
        ("a", "parameters: {rx: {oid: 1.3.6.1}}\ndiscover: {lane: true}", "did you mean"),
        ("a", "parameters: {rx: {oid: '1.3.{index}.{index}'}}", "only once"),
        ("siklu", "parameters: {rx: {oid: 1.3.6.1}}", "instead_of: siklu"),
        ("a b", "parameters: {rx: {oid: 1.3.6.1}}", "use letters, digits and hyphens"),
    ],
)
def test_a_mistake_in_a_family_is_named(name, text, message, cli, tmp_path):
    (tmp_path / f"{name}.yaml").write_text(text)
    result = cli("discover", "127.0.0.1:9", "--family", tmp_path / f"{name}.yaml")
    assert result.status == 2 and message in result.err
