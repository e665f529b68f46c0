import random
import tracemalloc
from contextlib import suppress

import pytest

from agent.sources.mqtt.packet_reader import PacketReader
from agent.sources.mqtt.payload import MAX_PAYLOAD_BYTES
from tests.mqtt_servers import publish_packet

PINGRESP, UNSUBACK = b"\xd0\x00", b"\xb0\x02\x00\x07"
RETAINED_AT_QOS_1 = b"\x33\x07\x00\x01t\x00\x09on"


def sift(chunks):
    """The messages, and the client's bytes. Like paho, it reads one short packet each time it wakes."""
    taken, passed, wakings = [], bytearray(), []

    def receive(_):
        if not wakings:
            raise BlockingIOError
        return wakings.pop()

    reader = PacketReader(receive, lambda *message: taken.append(message), lambda: wakings.append(None), list)
    for chunk in chunks:
        wakings.append(chunk)
        while wakings:
            if wakings[-1] is None:
                wakings.pop()
            with suppress(BlockingIOError):
                passed += reader.recv(1) + reader.recv(1)
                passed += reader.recv(passed[-1]) if passed[-1] else b""
    return taken, passed


@pytest.mark.parametrize("longest", [1, 7, 300, 100_000])
def test_however_the_bytes_are_cut_each_packet_comes_out_whole(longest):
    chance, stream, messages, others = random.Random(longest), b"", [], b""
    for size in (0, 1, 118, 119, 120, 16_374, 16_375, 16_376, 5):
        stream += publish_packet("é/t", "x" * size) + PINGRESP + RETAINED_AT_QOS_1 + UNSUBACK
        messages += [("é/t", b'"' + b"x" * size + b'"', False), ("t", b"on", True)]
        others += PINGRESP + RETAINED_AT_QOS_1 + UNSUBACK
    cuts = [0]
    while cuts[-1] < len(stream):
        cuts.append(cuts[-1] + chance.randint(1, longest))
    assert sift(stream[cuts[at] : cuts[at + 1]] for at in range(len(cuts) - 1)) == (messages, others)


def test_a_huge_message_is_never_held_whole():
    stream = publish_packet("big", "x" * 30 * MAX_PAYLOAD_BYTES) + publish_packet("next", 1) + UNSUBACK
    tracemalloc.start()
    (big, following), passed = sift(stream[at : at + 65536] for at in range(0, len(stream), 65536))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * MAX_PAYLOAD_BYTES < len(stream)
    assert big[0] == "big" and len(big[1]) > MAX_PAYLOAD_BYTES
    assert (following, passed) == (("next", b"1", False), UNSUBACK)


@pytest.mark.parametrize("stream", [b"\x30\xff\xff\xff\xff\x01", b"\x30\x03\x00\x09t", b"\x30\x00"])
def test_what_is_not_mqtt_ends_the_connection(stream):
    with pytest.raises(ConnectionError):
        sift([stream])
