"""Real sockets between two network namespaces, with scapy and tshark as the judges of what is sent."""

import asyncio
import socket
import subprocess
import time
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress

import pytest

from agent.daemon.tasks import cancel
from agent.sources.stamp.keys import Reflect
from agent.sources.stamp.listener import reflect
from agent.sources.stamp.source import StampSource
from ledger.errors import HoldoffError
from tests.agent.sources.inbox import Inbox, running, until
from tests.networks import two_hosts
from tests.servers import need
from tests.stamp_servers import Reflect as Reflector

NTP_AHEAD = 2_208_988_800
ALL_PROTOCOLS = 3
SETTINGS = Reflect(allow=["10.63.0.1", "fd63::1"])


@asynccontextmanager
async def reflecting(network):
    with network.far_host():
        task = asyncio.create_task(reflect(SETTINGS))
        await asyncio.sleep(0)
    try:
        yield
    finally:
        await cancel([task])


@contextmanager
def reflecting_apart(network, folder):
    """For tests that hold up the agent's loop, and would hold up a reflector on it."""
    with ExitStack() as stack:
        with network.far_host():
            stack.enter_context(Reflector(folder / "far.log", "--allow", "10.63.0.1"))
        yield


@pytest.mark.parametrize("host", ["10.63.0.3", "fd63::2"])
async def test_scapy_and_tshark_read_both_packets_as_they_are_meant(tmp_path, host):
    from scapy.contrib import stamp
    from scapy.layers.inet import UDP
    from scapy.layers.inet6 import IPv6
    from scapy.layers.l2 import Ether
    from scapy.utils import wrpcap

    inbox = Inbox(
        tmp_path, f"items: [{{name: a, stamp: {{host: '{host}', dscp: af41, source_port: 20862}}}}]"
    )
    frames = []
    with (
        two_hosts() as network,
        socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK) as tap,
    ):
        tap.bind(("near", ALL_PROTOCOLS))
        async with reflecting(network), running(StampSource(inbox.channel), inbox):
            await until(lambda: "a.delay" in inbox.values())
        with suppress(BlockingIOError):
            while True:
                frames.append(Ether(tap.recv(2048)))
    out, back = (next(f for f in frames if UDP in f and f[UDP].sport == port) for port in (20862, 862))
    for ip in (out.payload, back.payload):
        assert ((ip.hlim, ip.tc) if isinstance(ip, IPv6) else (ip.ttl, ip.tos)) == (255, 34 << 2)
        assert (host in (ip.src, ip.dst), ip[UDP].len) == (True, 8 + 44)
    request = stamp.STAMPSessionSenderTestUnauthenticated(bytes(out[UDP])[8:], _parent=out[UDP])
    reply = stamp.STAMPSessionReflectorTestUnauthenticated(bytes(back[UDP])[8:], _parent=back[UDP])
    assert (request.seq, reply.seq, reply.seq_sender, reply.ttl_sender) == (1, 0, 1, 255)
    assert reply.ssid == request.ssid > 0
    assert (request.err_estimate.Z, request.err_estimate.multiplier) == (0, 1)
    assert time.time() - 60 < request.ts - NTP_AHEAD < time.time()
    assert request.ts == reply.ts_sender < reply.ts_rx < reply.ts

    wrpcap(str(tmp_path / "both.pcap"), [out, back])
    fields = ("seq_number", "sender_seq_number", "sender_ttl", "timestamp", "sender_timestamp")
    command = [need("tshark"), "-r", tmp_path / "both.pcap", "-d", "udp.port==862,twamp.test", "-Tfields"]
    text = subprocess.check_output([*command, *(f"-etwamp.test.{field}" for field in fields)], text=True)
    sent, reflected = (line.split("\t") for line in text.splitlines())
    assert (sent[0], reflected[:3], reflected[4]) == ("1", ["0", "1", "255"], sent[3])
    assert time.strftime("%Y", time.gmtime(float(request.ts) - NTP_AHEAD)) in sent[3]


async def test_a_reply_is_as_long_as_its_request_or_the_standards_least():
    loop = asyncio.get_running_loop()
    with two_hosts() as network, socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as sock:
        async with reflecting(network), asyncio.timeout(20):
            sock.connect(("10.63.0.4", 862))
            for number, size in enumerate((14, 41, 44, 45, 1472, 9000)):
                packet = (bytes(44) + b"padding!" * 2000)[:size]
                sock.send(packet[:13])
                sock.send(packet)
                reply = await loop.sock_recv(sock, 65535)
                assert (len(reply), reply[:4], reply[44:]) == (max(size, 44), number.to_bytes(4), packet[44:])
            with network.far_host(), pytest.raises(HoldoffError, match="862: Address already in use"):
                await reflect(SETTINGS)


async def test_short_foreign_and_replayed_datagrams_are_counted_and_are_no_loss(tmp_path):
    # `answer` runs on the agent's loop, and must not miss the time-out when that is held up.
    inbox = Inbox(tmp_path, "{lateness: 10s, items: [{name: a, stamp: {host: 10.63.0.2, timeout: 10s}}]}")

    def answer():
        packet, sender = far.recvfrom(100)
        reply = packet[:16] + packet[4:12] + packet[:14]
        for sock, datagram in ((far, reply[:37]), (stranger, reply), (far, reply), (far, reply)):
            sock.sendto(datagram, sender)

    with two_hosts() as network:
        with network.far_host():
            far, stranger = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
        with far, stranger:
            far.bind(("10.63.0.2", 862))
            asyncio.get_running_loop().add_reader(far, answer)
            async with running(StampSource(inbox.channel), inbox):
                await until(lambda: inbox.intake.rejected["replayed"] > 25 and inbox.intake.taken)
            asyncio.get_running_loop().remove_reader(far)
    assert {lost for lost, _ in inbox.values()["a.flr"]} == {0}
    assert min(inbox.intake.rejected[reason] for reason in ("malformed", "foreign")) > 25


async def test_faults_of_this_machine_are_no_loss_unless_the_item_says_so(tmp_path):
    items = """
items:
  - {name: tunnel, stamp: {host: 10.63.0.2}, on_local_fault: bad}
  - {name: other, stamp: {host: 10.63.0.3}}
  - {name: foreign, stamp: {host: 10.63.0.2, source: 10.63.0.50}}
  - {name: jumbo, stamp: {host: 10.63.0.2, size: 1473, dont_fragment: true}}
"""
    inbox = Inbox(tmp_path, items)
    with two_hosts() as network, reflecting_apart(network, tmp_path):
        async with running(StampSource(inbox.channel), inbox):
            await until(lambda: "tunnel.delay" in inbox.values())
            time.sleep(1.5)  # A busy agent, which must show as neither loss nor delay.
            values = await until(lambda: (found := inbox.values()).get("other.forward_loss") and found)
            assert {lost for lost, _ in values["other.flr"]} == {0} and max(values["other.delay"]) < 100
            await inbox.has_problems(jumbo="Message too long")
            network.ip("link set near down")
            await until(lambda: (10, 10) in inbox.values().get("tunnel.flr", ()))
            await inbox.has_problems(other="Network is unreachable", foreign="check `source`")


async def test_a_buffer_that_junk_fills_makes_no_loss(tmp_path):
    inbox = Inbox(tmp_path, "items: [{name: a, stamp: {host: 10.63.0.2, source_port: 20862}}]")
    with (
        two_hosts() as network,
        reflecting_apart(network, tmp_path),
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        async with running(StampSource(inbox.channel), inbox):
            await until(lambda: "a.delay" in inbox.values())
            for _ in range(2000):
                stranger.sendto(bytes(8000), ("10.63.0.1", 20862))
            await until(lambda: inbox.intake.rejected["overload"])
            flooded, rounds = time.time(), []

            def has_recovered():
                rounds.extend(inbox.collect()[0].get("a.flr", ()))
                return any(second > flooded for second, _ in rounds)

            await until(has_recovered)
    assert {lost for _, (lost, _) in rounds} == {0}
