import asyncio
import gc
import os
import resource
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import ber, mib
from agent.sources.snmp import source as source_module
from agent.sources.snmp.plan import PollGroup, plan
from agent.sources.snmp.v3 import open_envelope
from tests.agent.sources.inbox import until
from tests.agent.sources.snmp.polling import configuration, polling, port
from tests.snmp_servers import PLAYPEN, Relay, Snmpd, failing_at


def lossy(sample):
    return sample[1] > 0 and 0.7 < sample[0] / sample[1] < 0.9


def clean(sample):
    return sample[0] == 0 < sample[1]


def level(oid, **keys):
    return {"parameters": {"x": {"oid": oid, **keys}}}


async def values_as_devices_send_them(folder):
    sent = [
        "52",
        "-Inf",
        "0.00 mW (-23.19 dBm)",
        bytes.fromhex("4204ffffff9f"),
        bytes.fromhex("44079f7804415b3333"),
    ]
    values = {f"{PLAYPEN}.{n}.0": value for n, value in enumerate(sent)} | {f"{PLAYPEN}.9.0": -1931}
    values[f"{PLAYPEN}.8.0"] = ber.integer(2**32 - 1, ber.GAUGE32)
    items = {str(n): level(f".{PLAYPEN}.{n}.0") for n in range(5)} | {
        "scaled": level(f"{PLAYPEN}.9.0", scale=0.001, offset=30),
        "speed": level(f"{PLAYPEN}.8.0", syntax="unsigned"),
        "sentinel": level(f"{PLAYPEN}.8.0", ignore=4294967295),
        "no-instance": level(f"{PLAYPEN}.9"),
    }
    with SimulatedDevice(values=values) as device:
        async with polling(folder, device.settings, items) as inbox:
            got = {name: values[0] for name, values in (await inbox.gathers("0.x", 1)).items()}
            expected = [52, float("-inf"), -23.19, -97, 13.7, 28.069, 2**32 - 1]
            assert list(got.values()) == pytest.approx(expected)
            await until(lambda: "add the .0" in inbox.problems("no-instance"))
            await inbox.is_excused("sentinel", "UNUSABLE")


async def all_items_share_one_request(folder):
    with SimulatedDevice([Interface(f"eth{n}") for n in range(5)]) as device:
        async with polling(folder, device.settings, {f"p{n}": port(f"eth{n}") for n in range(5)}) as inbox:
            await inbox.sees("p4.flr", clean)
            before = device.requests
            polls = len((await inbox.gathers("p0.link", 3))["p0.link"])
            assert abs(device.requests - before - polls) <= 1


async def link_state_and_administrative_state(folder):
    with SimulatedDevice([eth := Interface("eth0")]) as device:
        async with polling(folder, device.settings, {"p": port("ETH0")}) as inbox:
            await inbox.sees("p.link", 1)
            eth.up = False
            await inbox.sees("p.link", "bad")
            eth.enabled = False
            await inbox.is_excused("p", "DISABLED")
            await asyncio.sleep(1.1)
            assert not inbox.values()


async def loss_across_a_wrap_on_v1(folder):
    eth = Interface("eth0", loss=0.8, delivered=2**32 - 500, errors=2**32 - 2000, rate=0)
    with SimulatedDevice([eth]) as device:
        async with polling(folder, device.settings | {"version": 1}, {"p": port("eth0")}) as inbox:
            await inbox.sees("p.link", 1)
            eth.rate = 1000
            samples = (await inbox.gathers("p.flr", 5))["p.flr"]
            assert eth.errors > 2**32 and all(map(lossy, samples[1:]))


async def counters_of_64_bits_that_never_move_are_passed_over(folder):
    with SimulatedDevice([Interface("eth0", loss=0.8)], {f"{mib.IF_X_ENTRY}.7.1": 0}) as device:
        async with polling(folder, device.settings, {"p": port("eth0")}) as inbox:
            await inbox.sees("p.flr", lossy)


async def a_discontinuity_is_no_loss(folder):
    with SimulatedDevice([eth := Interface("eth0")]) as device:
        async with polling(folder, device.settings, {"p": port("eth0")}) as inbox:
            await inbox.sees("p.flr", clean)
            vars(eth).update(errors=10**6, discontinuity=5)
            assert all(lost == 0 for lost, _ in (await inbox.gathers("p.flr", 2))["p.flr"])


async def a_restart_that_renumbers_gives_no_sample_of_another_port(folder):
    with SimulatedDevice([Interface("eth0"), Interface("eth1", up=False, errors=10**6)]) as device:
        async with polling(folder, device.settings, {"p": port("eth0")}) as inbox:
            await inbox.sees("p.flr", clean)
            device.restart(renumber=True)
            samples = await inbox.gathers("p.flr", 2)
            assert set(samples["p.link"]) == {1} and all(lost == 0 for lost, _ in samples["p.flr"])


async def an_interface_that_moves_without_a_restart_is_found_again(folder):
    with SimulatedDevice([Interface("eth0", up=False), Interface("ppp0")]) as device:
        async with polling(folder, device.settings, {"p": port("ppp0", "link")}) as inbox:
            await inbox.sees("p.link", 1)
            device.interfaces = device.interfaces[1:]
            await inbox.is_excused("p", "UNUSABLE")
            await inbox.sees("p.link", 1)


async def a_misspelt_interface_gets_the_likely_name(folder):
    with SimulatedDevice([Interface("Gi1/0/1")]) as device:
        async with polling(folder, device.settings, {"p": port("Gi1/01"), "q": port("1")}) as inbox:
            await inbox.sees("q.link", 1)
            await until(lambda: "did you mean 'Gi1/0/1'?" in inbox.problems("p"))


async def patterns_give_items_for_ports_that_are_up(folder):
    interfaces = [Interface("Gi[1]", "Uplink a"), Interface("Gi2", up=False), Interface("Te1", "uplink b")]
    items = {"n-{interface}": port("gi*"), "a-{interface}": {"snmp": {"alias": "uplink*"}, "profile": "link"}}
    with SimulatedDevice(interfaces) as device:
        async with polling(folder, device.settings, items) as inbox:
            await inbox.sees("a-Te1.link", 1)
            assert set(inbox.intake.feeds) == {"n-Gi[1]", "a-Gi[1]", "a-Te1"}
            interfaces[0].up, interfaces[1].up = False, True
            inbox.source.link_changed("2", mib.UP, None)
            await inbox.sees("n-Gi2.link", 1)
            await inbox.sees("n-Gi[1].link", "bad")


async def a_dead_switch_gets_one_request_a_second_and_no_excuse(folder):
    lost = []
    with SimulatedDevice(Interface(f"eth{n}") for n in range(24)) as device, Relay(device.port) as relay:
        keys = device.settings | {"port": relay.port, "timeout": "2s"}
        async with polling(folder, keys, {"{interface}": port("*")}) as inbox:
            await inbox.sees("eth23.flr", clean)
            relay.alter = lost.append
            await until(lambda: "no answer" in (inbox.channel.problem or ""))
            inbox.collect(), lost.clear()
            since = time.monotonic()
            await asyncio.sleep(2)
            assert len(lost) <= time.monotonic() - since + 2 and inbox.collect() == ({}, {})
            relay.alter = lambda reply: reply
            await inbox.sees("eth0.link", 1)
            assert inbox.channel.connected


async def replies_slower_than_the_interval_are_all_samples(folder):
    with SimulatedDevice(values={f"{PLAYPEN}.1": 5}) as device, Relay(device.port) as relay:
        relay.delay = 1.6
        keys = device.settings | {"port": relay.port, "timeout": "10s"}
        async with polling(folder, keys, {"p": level(f"{PLAYPEN}.1")}) as inbox:
            samples = (await inbox.gathers("p.x", 4))["p.x"]
            assert device.requests <= len(samples) + 3


async def a_slow_item_is_asked_at_once_and_again_if_the_reply_is_lost(folder):
    replies = iter([False])
    with SimulatedDevice(values={f"{PLAYPEN}.1": 5}) as device, Relay(device.port) as relay:
        relay.alter = lambda reply: next(replies, True) and reply
        item = level(f"{PLAYPEN}.1") | {"interval": "1h"}
        async with polling(folder, device.settings | {"port": relay.port}, {"p": item}) as inbox:
            await inbox.sees("p.x", 5)


async def a_slow_item_is_asked_as_soon_as_its_device_is_back(folder):
    items = {"fast": level(f"{PLAYPEN}.1"), "slow": level(f"{PLAYPEN}.1") | {"interval": "1d"}}
    with SimulatedDevice(values={f"{PLAYPEN}.1": 5}) as device:
        async with polling(folder, device.settings, items) as inbox:
            await inbox.sees("slow.x", 5)
            device.silent = True
            await until(lambda: inbox.channel.problem)
            device.silent = False
            await inbox.sees("slow.x", 5)


async def a_reload_adds_and_drops_items_and_keeps_the_counters(folder):
    with SimulatedDevice([Interface("eth0"), Interface("eth1"), Interface("eth2")]) as device:
        async with polling(folder, device.settings, {"gone": port("eth0"), "kept": port("eth1")}) as inbox:
            await inbox.sees("kept.flr", clean)
            inbox.configure(configuration(device.settings, {"kept": port("eth1"), "new": port("eth2")}))
            inbox.source.watch(inbox.feeds, inbox.templates)
            samples = await inbox.gathers("new.flr", 1)
            assert len(samples["kept.flr"]) == len(samples["kept.link"]) >= 2
            assert not inbox.intake.rejected


async def a_v3_refusal_excuses_the_items(folder):
    with ExitStack() as stack:
        snmpd = await asyncio.to_thread(stack.enter_context, Snmpd(folder))
        async with polling(folder, snmpd.device("sha1", auth="wrong-password"), {"p": port("lo")}) as inbox:
            await inbox.is_excused("p", "UNUSABLE")
            assert "refuses our authentication" in inbox.channel.problem


async def a_v3_device_that_starts_to_drop_only_our_requests_is_not_silent(folder):
    with ExitStack() as stack:
        snmpd = await asyncio.to_thread(stack.enter_context, Snmpd(folder))
        relay = stack.enter_context(Relay(snmpd.port))
        keys = snmpd.device("sha1", port=relay.port, timeout="2s")
        async with polling(folder, keys, {"p": level(mib.SYS_UPTIME)}) as inbox:
            await inbox.gathers("p.x", 1)
            relay.alter = lambda reply: open_envelope(reply).level == 0 and reply
            await inbox.is_excused("p", "UNUSABLE")
            assert "check `privacy`" in inbox.problems("p")


async def test_a_dead_device_holds_few_sockets_without_the_garbage_collector(tmp_path):
    with SimulatedDevice() as device:
        device.silent, before = True, len(os.listdir("/dev/fd"))
        gc.disable()
        try:
            async with polling(tmp_path, device.settings | {"timeout": "3s"}, {"p": port("eth0")}) as inbox:
                await until(lambda: inbox.channel.problem)
                assert len(os.listdir("/dev/fd")) - before <= 5
            await until(lambda: len(os.listdir("/dev/fd")) <= before)
        finally:
            gc.enable()


async def test_polling(side_by_side, monkeypatch):
    monkeypatch.setattr(source_module, "SURVEY_PAUSE", 1)
    await side_by_side(
        values_as_devices_send_them,
        all_items_share_one_request,
        link_state_and_administrative_state,
        loss_across_a_wrap_on_v1,
        counters_of_64_bits_that_never_move_are_passed_over,
        a_discontinuity_is_no_loss,
        a_restart_that_renumbers_gives_no_sample_of_another_port,
        an_interface_that_moves_without_a_restart_is_found_again,
        a_misspelt_interface_gets_the_likely_name,
        patterns_give_items_for_ports_that_are_up,
        a_dead_switch_gets_one_request_a_second_and_no_excuse,
        replies_slower_than_the_interval_are_all_samples,
        a_slow_item_is_asked_at_once_and_again_if_the_reply_is_lost,
        a_slow_item_is_asked_as_soon_as_its_device_is_back,
        a_reload_adds_and_drops_items_and_keeps_the_counters,
        a_v3_refusal_excuses_the_items,
        a_v3_device_that_starts_to_drop_only_our_requests_is_not_silent,
    )


@pytest.mark.parametrize("user", [None, "sha1"])
async def test_without_descriptors_we_are_blind_and_then_recover(user, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with Snmpd(tmp_path) as snmpd:
        async with polling(tmp_path, snmpd.device(user), {"p": level(mib.SYS_UPTIME)}) as inbox:
            resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
            try:
                await inbox.is_excused("p", "BLIND")
            finally:
                resource.setrlimit(resource.RLIMIT_NOFILE, limits)
            assert "raise the limit on open files" in inbox.channel.problem
            await inbox.sees("p.x", lambda ticks: ticks > 0)


@pytest.mark.parametrize(("now", "delay"), [(100.25, 1), (100.249, 1.001), (100.3, 0.95), (101.2, 0.05)])
def test_polls_keep_their_place_in_the_second(now, delay):
    assert PollGroup(1, phase=0.25).delay(now) == pytest.approx(delay)


async def test_a_port_keeps_its_index_while_walks_fail(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(source_module, "SURVEY_PERIOD", 0)
    with SimulatedDevice([Interface("eth0"), Interface("eth1")]) as device, Relay(device.port) as relay:
        async with polling(tmp_path, device.settings | {"port": relay.port}, {"p": port("eth1")}) as inbox:
            await inbox.sees("p.link", 1)
            name, description = (failing_at(f"{column}.2") for column in (mib.IF_NAME, mib.IF_DESCR))
            relay.alter = lambda reply: name(description(reply))
            await until(lambda: "with genErr" in caplog.text)
            assert inbox.source.watches("2")
            await inbox.sees("p.link", 1)


@pytest.mark.parametrize(("devices", "moments"), [(100, 5), (500, 5), (1000, 10), (2000, 20), (4000, 40)])
def test_about_a_hundred_devices_at_most_are_polled_together(devices, moments):
    phases = Counter(plan(f"edge{number}", [], 1, True, devices)[0].phase for number in range(devices))
    assert (len(phases), max(phases.values()) < 150, max(phases) < 0.85) == (moments, True, True)
