"""A device that drops every request with a certain OID in it."""

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import ber
from tests.agent.sources.inbox import until
from tests.agent.sources.snmp.polling import polling, port
from tests.snmp_servers import PLAYPEN, Relay, dropping

STUCK = f"{PLAYPEN}.1"
LEVEL = {"parameters": {"x": {"oid": STUCK, "bad_below": 0}}}


async def the_ports_go_on_and_the_oid_is_named_until_it_is_back(folder):
    with SimulatedDevice([Interface("eth0")], {STUCK: 5}) as device, Relay(device.port) as relay:
        keys = device.settings | {"port": relay.port, "timeout": "1s"}
        async with polling(folder, keys, {"p": port("eth0", "link"), "level": LEVEL}) as inbox:
            await inbox.sees("p.link", 1)
            relay.alter, level = dropping(STUCK), inbox.intake.feeds["level"]
            await until(lambda: STUCK in "".join(level.notes()))
            assert (await inbox.gathers("p.link", 2)).keys() == {"p.link"}
            assert not inbox.intake.feeds["p"].notes() and "level" not in inbox.collect()[1]
            relay.alter = lambda reply: reply
            await inbox.sees("level.x", 5)
            assert not level.notes()


async def a_counter_that_is_stuck_from_the_start_does_not_stop_the_survey(folder):
    errors = "1.3.6.1.2.1.2.2.1.14.2"
    with SimulatedDevice([Interface("eth0"), Interface("eth1")]) as device, Relay(device.port) as relay:
        relay.alter, keys = dropping(errors), device.settings | {"port": relay.port, "timeout": "1s"}
        async with polling(folder, keys, {"{interface}": port("*")}) as inbox:
            await inbox.sees("eth0.flr", lambda sample: True)
            assert errors in "".join(inbox.intake.feeds["eth1"].notes())


async def a_device_whose_only_oid_is_set_aside_can_still_die(folder):
    with SimulatedDevice(values={STUCK: 5}) as device, Relay(device.port) as relay:
        relay.alter, keys = dropping(STUCK), device.settings | {"port": relay.port, "timeout": "1s"}
        async with polling(folder, keys, {"level": LEVEL}) as inbox:
            await until(inbox.intake.feeds["level"].notes)
            device.silent = True
            await until(lambda: not inbox.channel.connected)


async def long_replies_that_are_lost_make_shorter_requests(folder):
    values = {f"{PLAYPEN}.{n}": n for n in range(8)}
    items = {f"i{n}": {"parameters": {"x": {"oid": oid}}} for oid, n in values.items()}
    with SimulatedDevice(values=values) as device, Relay(device.port) as relay:
        relay.alter = lambda reply: len(ber.read_community_message(reply)[2].bindings) <= 4 and reply
        async with polling(folder, device.settings | {"port": relay.port, "timeout": "1s"}, items) as inbox:
            await inbox.sees("i7.x", 7)


async def test_unanswered_requests_are_taken_apart(side_by_side):
    await side_by_side(
        the_ports_go_on_and_the_oid_is_named_until_it_is_back,
        a_counter_that_is_stuck_from_the_start_does_not_stop_the_survey,
        a_device_whose_only_oid_is_set_aside_can_still_die,
        long_replies_that_are_lost_make_shorter_requests,
    )
