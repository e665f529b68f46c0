"""Asking a device less must not change what is found. All on a fake clock."""

import pytest

from agent.sources.snmp import mib
from agent.sources.snmp.load import MAX_IN_FLIGHT, SLOWDOWNS
from agent.sources.snmp.selection import Selection
from tests.agent.sources.snmp.switch import ERRORS, LEVEL, Switch, watch

RX = {"rx": {"oid": LEVEL + ".{ifindex}", "bad_below": -30}}


def outages(rig, name):
    times = [at for item, _, at in rig.transitions if item == name and at > 10]
    return list(zip(times[::2], times[1::2], strict=True))


def marks(rig, start=10):
    return {mark for verdicts in rig.verdicts.values() for mark in verdicts[start:]}


def test_a_switch_of_48_ports_is_asked_for_under_160_values_a_second(tmp_path):
    switch = Switch(["."] * 40 + ["_"] * 8)
    rig = watch(tmp_path, switch, 70)
    assert 150 < switch.rate(40, 70) < 158
    assert all(switch.rate(at, at + 1, mib.IF_OPER_STATUS) == 48 for at in range(5, 70))
    assert switch.rate(40, 70, ERRORS) == 48 / 5
    assert marks(rig) == {"."} and not rig.alerts
    assert rig.loads[-1][1:] == (pytest.approx(switch.rate(40, 70), abs=0.1), 0, 5, False)


@pytest.mark.parametrize(("refresh", "phase"), [(1, 0.1), (2, 0.1), (3, 2.9), (5, 0.1), (5, 2.9), (10, 2.9)])
def test_loss_is_found_as_if_counters_were_read_every_second(tmp_path, monkeypatch, refresh, phase):
    pictures = ["."] + [
        around * at + loss + around
        for at in range(50, 55)
        for around, loss in ((".", "X" * 10), (".", "XXX"), ("_", "X" * 10), (".", "T" * 20))
    ]
    sparing = watch(tmp_path / "sparing", Switch(pictures, lambda now: refresh, phase), 105)
    monkeypatch.setattr(Selection, "select", lambda _, items, *__: [(item, item.oids) for item in items])
    full = watch(tmp_path / "full", Switch(pictures, lambda now: refresh, phase), 105)
    for name, picture in zip(full.verdicts, pictures, strict=True):
        found, expected = outages(sparing, name), outages(full, name)
        assert len(found) == len(expected), name
        assert all(abs(a - b) <= 1 for a, b in zip(sum(found, ()), sum(expected, ()), strict=True)), name
        if refresh in (1, 5) and "X" * 10 in picture:
            assert len(found) == 1, name


@pytest.mark.parametrize(("before", "after"), [(5, 1), (5, 3), (5, 10), (1, 5), (5, 4.9), (5, 5.1)])
def test_a_new_refresh_time_is_followed(tmp_path, before, after):
    pictures = [".", "." * 110 + "X" * 30 + ".", "." * 110 + "XXX."]
    switch = Switch(pictures, lambda now: before if now < 40 else after)
    rig = watch(tmp_path, switch, 170)
    ((down, up),) = outages(rig, "p1")
    assert abs(down - 110) <= 1.5 * after + 1 and abs(up - down - 30) <= after
    assert not outages(rig, "p0") and not outages(rig, "p2") and marks(rig) == {".", "X"}
    assert rig.loads[100].resolution == round(after)
    assert switch.rate(80, 110, ERRORS) == pytest.approx(3 / after, rel=0.01 if after % 1 == 0 else 1)


def test_link_state_is_exact_and_a_port_that_is_shut_down_is_never_bad(tmp_path):
    rig = watch(tmp_path, Switch([".", "." * 41 + "D" * 10 + ".", "." * 42 + "A" * 15 + "."]), 80)
    assert outages(rig, "p1") == [(41, 51)]
    assert "X" not in rig.verdicts["p2"] and rig.verdicts["p2"][44:57].count(".") == 0


@pytest.mark.parametrize(("latency", "work"), [(0.7, 0), (1.6, 0), (0.005, 0.003), (0.005, 0.005)])
def test_a_slow_device_is_asked_less_and_no_second_is_lost(tmp_path, latency, work):
    switch = Switch(["."] * 48, lambda now: 1)
    switch.latency, switch.work = (
        (lambda now: latency if now > 10 else 0.005),
        (lambda now: work * (now > 10)),
    )
    rig = watch(
        tmp_path, switch, 60, profile=["ethernet", "output-discards"], parameters=RX, on_silence="bad"
    )
    assert switch.rate(40, 60, mib.IF_OPER_STATUS) == 48
    assert 0 < switch.rate(40, 60, ERRORS) <= 24 and 0 < switch.rate(40, 60, LEVEL) <= 24
    assert marks(rig, 25) == {"."} and not rig.alerts
    assert switch.most_waiting <= MAX_IN_FLIGHT
    assert rig.loads[-1].slowed and rig.loads[-1].resolution >= 2


@pytest.mark.parametrize("mark", "XL")
def test_slower_asking_makes_no_outage_of_a_blip_and_still_finds_one(tmp_path, mark):
    blips = ["." * at + mark * 8 + "." for at in range(30, 35)]
    switch = Switch([*blips, *["." * at + mark * 15 + "." for at in range(30, 35)]], lambda now: 1)
    switch.latency = lambda now: 0.6
    rig = watch(tmp_path, switch, 70, profile="ethernet", parameters=RX)
    assert [len(outages(rig, f"p{port}")) for port in range(10)] == [0] * 5 + [1] * 5


@pytest.mark.parametrize("refresh", [1, 3, 5, 10])
def test_a_device_that_is_slow_from_the_start_still_shows_its_refresh_time(tmp_path, refresh):
    switch = Switch(
        ["_", ".", *["." * at + "X" * 30 + "." for at in range(45, 50)]], lambda now: refresh, 2.9
    )
    switch.latency = lambda now: 0.6
    rig = watch(tmp_path, switch, 115, profile="ethernet")
    for port in range(2, 7):
        ((down, up),) = outages(rig, f"p{port}")
        assert abs(up - down - 30) <= max(refresh, SLOWDOWNS[-1])
    assert switch.rate(105, 115, ERRORS) <= 7 / 5 + 0.1


def test_an_item_of_one_level_is_not_silent_between_readings_and_full_rate_returns(tmp_path):
    switch = Switch(["."])
    switch.latency = lambda now: 0.8 if now < 30 else 0.005
    rig = watch(tmp_path, switch, 170, parameters=RX, on_silence="bad")
    assert [switch.rate(at, at + 10, LEVEL) for at in (20, 100, 160)] == [0.2, 0.5, 1]
    assert [rig.loads[at].resolution for at in (20, 100, 160)] == [5, 2, 1]
    assert marks(rig) == {"."}


def test_a_device_that_can_give_only_125_values_a_second_has_no_false_outage(tmp_path):
    switch = Switch(["."] * 48)
    switch.work = lambda now: 0.008
    rig = watch(tmp_path, switch, 50)
    assert not rig.alerts and marks(rig, 20) == {"."}


def test_a_device_that_dies_is_silent_at_once_and_heard_as_soon_as_it_is_back(tmp_path):
    switch = Switch(["."] * 48, lambda now: 1)
    switch.is_dead = lambda now: 15 <= now < 18 or 35 <= now < 55
    rig = watch(tmp_path, switch, 75, {"timeout": "10s"})
    assert switch.most_waiting <= MAX_IN_FLIGHT
    for name in rig.verdicts:
        ((down, up),) = outages(rig, name)
        assert 35 <= down <= 37 and 55 <= up <= 56
