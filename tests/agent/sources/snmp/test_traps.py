"""Net-SNMP's snmptrap and snmpinform against the listener."""

import asyncio
import random
import socket
import time
from contextlib import asynccontextmanager

import pytest

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.protocol import Memory
from agent.sources.snmp import mib
from agent.sources.snmp.keys import Traps
from agent.sources.snmp.traps import listen_for_traps
from agent.sources.snmp.v3 import EngineClock, open_envelope
from ledger.errors import HoldoffError
from tests.agent.sources.inbox import until
from tests.agent.sources.snmp.polling import polling, port
from tests.processes import free_port
from tests.servers import need
from tests.snmp_servers import AUTH, PRIVACY, Snmpd, net_snmp_environment

V2C = ["-v2c", "-c", "public"]
SIGNED = ["-v3", "-u", "sha256", "-a", "SHA-256", "-A", AUTH]
SEALED = [*SIGNED, "-l", "authPriv", "-x", "AES", "-X", PRIVACY]
ENGINE = "1.3.6.1.6.3.10.2.1"
SLOW = {"p": port("1", "link", interval="1h")}


@asynccontextmanager
async def listening(folder, device, items=SLOW):
    async with polling(folder, device, items) as inbox:
        inbox.port = free_port()
        task = asyncio.create_task(
            listen_for_traps(
                Traps(listen=f"127.0.0.1:{inbox.port}"), lambda: [inbox.source], Memory({}, lambda: None)
            )
        )
        await inbox.sees("p.link", 1)
        # The listener reads its first datagram only when pysnmp has loaded.
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(b"\0", ("127.0.0.1", inbox.port))
        await until(lambda: inbox.intake.rejected.pop("trap_refused", 0))
        try:
            yield inbox
        finally:
            task.cancel()
            await asyncio.wait([task])
            assert task.cancelled()


async def send(inbox, options, kind=mib.LINK_DOWN, *bindings, program="snmptrap"):
    """Returns the sender's exit status."""
    head = (
        ["1.3.6.1.4.1.8072", "127.0.0.1", str(int(kind[-1]) - 1), "0", "0"]
        if "-v1" in options
        else ["0", kind]
    )
    sender = await asyncio.create_subprocess_exec(
        *[need(program), "-r0", "-t10", *options, f"127.0.0.1:{inbox.port}", *head],
        *(bindings or [f"{mib.IF_INDEX}.1", "i", "1"]),
        env=net_snmp_environment(inbox.path.parent),
    )
    return await sender.wait()


async def told(inbox, *arguments, **keys):
    """The first sample that a notification gives."""
    inbox.collect()
    assert await send(inbox, *arguments, **keys) == 0
    return (await until(inbox.values))["p.link"][0]


async def refused(inbox, options):
    before = inbox.intake.rejected["trap_refused"]
    await send(inbox, options)
    await until(lambda: inbox.intake.rejected["trap_refused"] > before)
    return "bad" not in inbox.values().get("p.link", ())


def as_engine(snmpd, inbox, boots=0, seconds=0):
    """The options that give a trap the ID and the clock of snmpd's engine, or a clock off by so much."""
    # snmptrap takes a time of 0 for none.
    clock = snmpd.get(f"{ENGINE}.2.0") + boots, max(snmpd.get(f"{ENGINE}.3.0") + seconds, 1)
    return ["-e", inbox.source.client.session.engine_id.hex(), "-Z", "{},{}".format(*clock)]


async def traps_and_informs_by_community(folder):
    with SimulatedDevice([Interface("eth0")]) as device:
        async with listening(folder, device.settings) as inbox:
            assert await refused(inbox, ["-v2c", "-c", "wrong"])
            for options, program in [
                (["-v1", "-c", "public"], "snmptrap"),
                (V2C, "snmptrap"),
                (V2C, "snmpinform"),
            ]:
                assert await told(inbox, options, program=program) == "bad"
                assert await told(inbox, options, mib.LINK_UP, program=program) == 1
            assert await told(inbox, V2C, mib.LINK_DOWN, f"{mib.IF_INDEX}.0", "i", "1") == "bad"
            await send(inbox, V2C, mib.LINK_DOWN, f"{mib.IF_ADMIN_STATUS}.1", "i", "2")
            await inbox.is_excused("p", "DISABLED")


async def a_poll_corrects_a_lost_link_up_even_for_a_slow_item(folder):
    with SimulatedDevice([Interface("eth0")]) as device:
        async with listening(folder, device.settings) as inbox:
            assert await told(inbox, V2C) == "bad"
            await inbox.sees("p.link", 1)


async def a_trap_goes_before_a_stale_poll(folder):
    with SimulatedDevice([Interface("eth0")]) as device:
        async with listening(folder, device.settings, {"p": port("eth0", "link")}) as inbox:
            await send(inbox, V2C)
            await inbox.sees("p.link", "bad")
            assert (await inbox.gathers("p.link", 1))["p.link"][0] == "bad"
            await inbox.sees("p.link", 1)


async def only_the_devices_addresses_count(folder):
    keys = {"trap_from": "127.0.0.3", "trap_community": "traps"}
    with SimulatedDevice([Interface("eth0")]) as device:
        async with listening(folder, device.settings | keys) as inbox:
            await send(inbox, ["--clientaddr=127.0.0.2", "-v2c", "-c", "traps"])
            assert await refused(inbox, V2C)
            assert await told(inbox, ["--clientaddr=127.0.0.3", "-v2c", "-c", "traps"]) == "bad"


async def test_v1_and_v2c(side_by_side):
    await side_by_side(
        traps_and_informs_by_community,
        a_poll_corrects_a_lost_link_up_even_for_a_slow_item,
        a_trap_goes_before_a_stale_poll,
        only_the_devices_addresses_count,
    )


async def test_v3_takes_only_the_devices_engine_user_password_and_level(tmp_path):
    with Snmpd(tmp_path) as snmpd:
        async with listening(tmp_path, snmpd.device("sha256")) as inbox:
            engine = ["-e", inbox.source.client.session.engine_id.hex()]
            assert await refused(inbox, V2C)
            assert await refused(inbox, [*engine, "-v3", "-u", "sha256", "-l", "noAuthNoPriv"])
            assert await refused(inbox, [*engine, *SIGNED, "-l", "authNoPriv"])
            assert await refused(inbox, [*engine, *SEALED, "-A", "wrong-password"])
            assert await refused(inbox, ["-e", "8000000001020304", *SEALED])
            assert await told(inbox, [*engine, *SEALED]) == "bad"
            assert await told(inbox, SEALED, mib.LINK_UP, program="snmpinform") == 1


async def test_a_v3_trap_counts_once_and_not_from_an_earlier_boot(tmp_path):
    with (
        Snmpd(
            tmp_path, "engineID fixed", "engineBoots 7", f"oldEngineID 0x80001f8804{b'fixed'.hex()}"
        ) as snmpd,
        socket.socket(type=socket.SOCK_DGRAM) as recorder,
    ):
        async with listening(tmp_path, snmpd.device("sha256")) as inbox:
            assert await refused(inbox, [*as_engine(snmpd, inbox, boots=-1), *SEALED])
            listener = "127.0.0.1", inbox.port
            recorder.bind(("127.0.0.1", 0))
            recorder.settimeout(10)
            inbox.port = recorder.getsockname()[1]
            await send(inbox, [*as_engine(snmpd, inbox), *SEALED])
            trap, inbox.port = recorder.recv(65535), listener[1]
            # A forgery with the same digest must not spoil the real one.
            for datagram, counts in [(trap[:-20] + bytes(20), False), (trap, True), (trap, False)]:
                before = inbox.intake.rejected["trap_refused"]
                recorder.sendto(datagram, listener)
                if counts:
                    await inbox.sees("p.link", "bad")
                    assert await told(inbox, [*as_engine(snmpd, inbox), *SEALED], mib.LINK_UP) == 1
                else:
                    await until(lambda before=before: inbox.intake.rejected["trap_refused"] > before)
                    assert "bad" not in inbox.values().get("p.link", ())
            assert await told(inbox, [*as_engine(snmpd, inbox, boots=1), *SEALED]) == "bad"


async def test_a_v3_inform_that_is_sent_again_is_answered_but_counts_once(tmp_path):
    with Snmpd(tmp_path) as snmpd, socket.socket(type=socket.SOCK_DGRAM) as front:
        async with listening(tmp_path, snmpd.device("sha256")) as inbox:
            loop, listener = asyncio.get_running_loop(), ("127.0.0.1", inbox.port)
            front.bind(("127.0.0.1", 0))
            front.settimeout(10)

            def pass_on(datagram):
                with socket.socket(type=socket.SOCK_DGRAM) as back:
                    back.settimeout(10)
                    back.sendto(datagram, listener)
                    return back.recv(65535)

            def record():
                while True:
                    datagram, sender = front.recvfrom(65535)
                    answer = pass_on(datagram)
                    front.sendto(answer, sender)
                    if open_envelope(answer).level == 3:
                        return datagram

            inbox.port, recording = front.getsockname()[1], loop.run_in_executor(None, record)
            assert await told(inbox, SEALED, program="snmpinform") == "bad"
            inbox.port = listener[1]
            assert await told(inbox, SEALED, mib.LINK_UP, program="snmpinform") == 1
            assert open_envelope(await asyncio.to_thread(pass_on, await recording)).level == 3
            assert "bad" not in inbox.values().get("p.link", ())


@pytest.mark.parametrize(
    ("boots", "seconds", "is_timely"),
    [(7, 1000, True), (7, 860, True), (7, 840, False), (7, 1160, True), (6, 1000, False), (8, 0, True)],
)
def test_the_time_window(boots, seconds, is_timely):
    assert EngineClock(7, time.monotonic() - 1000).is_timely(boots, seconds) == is_timely


async def test_damaged_traps_harm_nothing(tmp_path):
    chance = random.Random(3)
    with SimulatedDevice([Interface("eth0")]) as device, socket.socket(type=socket.SOCK_DGRAM) as sender:
        async with listening(tmp_path, device.settings) as inbox:
            for _ in range(50):
                body = bytes([chance.choice([0xA4, 0xA6, 0xA7]), 20]) + chance.randbytes(20)
                sender.sendto(b"\x30\x21\x02\x01\x01\x04\x06public" + body, ("127.0.0.1", inbox.port))
            await until(lambda: inbox.intake.rejected["trap_refused"] == 50)
            assert await told(inbox, V2C) == "bad"


async def test_a_port_in_use_is_one_plain_line():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(HoldoffError, match="already in use; stop the other receiver"):
            await listen_for_traps(
                Traps(listen=f"127.0.0.1:{taken.getsockname()[1]}"), list, Memory({}, lambda: None)
            )
