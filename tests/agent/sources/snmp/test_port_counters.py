"""What the built-in profiles make of IF-MIB's counters and states."""

import pytest

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import mib
from agent.sources.snmp.counters import Refresh
from agent.sources.snmp.inventory import Names
from agent.sources.snmp.polled_item import PolledItem
from tests.agent.sources.inbox import Inbox
from tests.agent.sources.snmp.polling import configuration, port


def polled(folder, profile, **keys):
    device = {"host": "192.0.2.1", "community": "c"}
    inbox = Inbox(folder, configuration(device, {"p": port("1", profile, **keys)}))
    item = PolledItem(inbox.feeds[0], Refresh(1, 1), inbox.intake.clock)
    item.locate(Names("interface", [{"1": "eth0"}]), None)
    return inbox, item


def ratio(folder, profile, rates):
    """Of a port whose counters move at these rates: 14 is a column of ifTable, and "x7" one of ifXTable."""
    inbox, item = polled(folder, profile)

    def values(second):
        return {
            f"{mib.IF_X_ENTRY}.{column[1:]}.1" if isinstance(column, str) else f"{mib.IF_ENTRY}.{column}.1": (
                rate * second
            )
            for column, rate in rates.items()
        }

    item.settle(values(1))
    for second in (1, 2):
        item.take(values(second), item.oids, second)
    ((lost, total),) = inbox.values()["p.flr" if profile == "ethernet" else "p.out_flr"]
    return lost / total


@pytest.mark.parametrize(
    "packets",
    [
        {"x7": 496, "x8": 400, "x9": 100, "x2": 400, "x3": 100, 11: 496, 12: 500},
        {"x7": 496, "x2": 400, "x3": 100, 11: 496},
        {"x7": 496, "x8": 0, "x9": 0, "x2": 400, "x3": 100},
        {"x7": 496, 11: 496, 12: 500},
        {11: 496, "x2": 400, "x3": 100},
        {11: 496, 12: 0, "x2": 400, "x3": 100},
        {"x7": 0, "x8": 0, "x9": 0, 11: 496, 12: 500},
        {11: 0, "x2": 896, "x3": 100},
        {11: 996},
    ],
    ids=str,
)
def test_all_frames_are_counted_once(tmp_path, packets):
    assert ratio(tmp_path, "ethernet", {13: 0, 14: 4} | packets) == 0.004


@pytest.mark.parametrize(
    "packets",
    [{"x11": 100, "x12": 60, "x13": 40}, {17: 100, "x4": 60, "x5": 40}, {17: 100, 18: 100}],
    ids=str,
)
def test_output_discards(tmp_path, packets):
    assert ratio(tmp_path, "output-discards", {19: 790, 20: 10} | packets) == 0.8


def test_discover_adds_output_discards_where_the_port_counts_them(cli):
    values = {f"{mib.IF_ENTRY}.{column}.1": 5 for column in (17, 19)}
    with SimulatedDevice([Interface("eth0"), Interface("eth1")], values) as device:
        lines = cli("discover", f"127.0.0.1:{device.port}").out.splitlines()
    profiles = [line.strip() for line in lines if "profile:" in line]
    assert profiles == ["profile: [ethernet, output-discards]", "profile: [ethernet]"]


@pytest.mark.parametrize(
    ("state", "link", "values", "excuse"),
    [(4, {}, None, "UNUSABLE"), (4, {"good_if": [1, 4]}, [4], None), (4, {"bad_if": 4}, ["bad"], None)]
    + [(state, {}, ["bad"], None) for state in (2, 5, 6, 7)],
)
def test_an_unknown_state_is_unmonitored_unless_it_is_listed(tmp_path, state, link, values, excuse):
    inbox, item = polled(tmp_path, "link", parameters={"link": link})
    item.settle({})
    item.take({f"{mib.IF_OPER_STATUS}.1": state}, item.oids, 1)
    samples, excuses = inbox.collect()
    assert ([value for _, value in samples.get("p.link", ())] or None, excuses.get("p")) == (values, excuse)
