import random

import pytest

from agent.sources.stamp import packets
from agent.sources.stamp.keys import Reflect
from agent.sources.stamp.reflector import IDLE, SESSION_RATE, Reflector

NOW = 1_800_000_000
REQUEST = packets.request(500, NOW, 7)


def reflector(**keys):
    return Reflector(Reflect(allow=["192.0.2.0/28", "2001:db8::/32"], **keys))


def number(far, packet=REQUEST, host="192.0.2.1", port=40000, after=0):
    admitted = far.admit(packet, (host, port), b"", NOW + after)
    return admitted and admitted[1]


def test_each_session_is_numbered_by_itself_and_a_replay_is_counted():
    far, other = reflector(), packets.request(500, NOW, 8)
    assert [number(far), number(far), number(far, other), number(far, port=862), number(far)] == [
        0,
        1,
        0,
        0,
        2,
    ]
    assert far.counts == {"out_of_order": 2}


def test_twamp_light_is_one_session_whatever_its_padding():
    far, chance = reflector(), random.Random(1)
    assert [number(far, REQUEST[:14] + chance.randbytes(size)) for size in (0, 27, 30, 100)] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("keys", "count"),
    [
        ({"host": "192.0.2.16"}, "foreign"),
        ({"host": "::ffff:192.0.2.16"}, "foreign"),
        ({"host": "fe80::1%eth0"}, "foreign"),
        ({"port": 19}, "foreign"),
        ({"packet": REQUEST[:13]}, "short"),
        ({"packet": packets.reply(packets.parse_request(REQUEST), 0, 50, 50.001, 255)}, "replies"),
        ({"packet": bytes(24) + REQUEST[:14]}, "replies"),
    ],
)
def test_what_is_not_answered_is_counted(keys, count):
    far = reflector()
    assert (number(far, **keys), far.counts) == (None, {count: 1})
    assert [number(far, host=host) for host in ("::ffff:192.0.2.1", "2001:db8::1")] == [0, 0]


def test_a_full_table_answers_statelessly_until_a_session_is_idle():
    far = reflector(max_sessions=2)
    assert [number(far, port=port) for port in (2001, 2002, 2003, 2001)] == [0, 0, 500, 1]
    assert [number(far, port=port, after=IDLE) for port in (2001, 2003, 2002)] == [2, 0, 500]


def test_one_sender_cannot_use_up_the_rate():
    far = reflector(max_rate=SESSION_RATE + 5)
    assert sum(number(far) is not None for _ in range(2 * SESSION_RATE)) == SESSION_RATE
    assert [number(far, port=2001) for _ in range(6)] == [0, 1, 2, 3, 4, None]
    assert number(far, after=1) == SESSION_RATE


def test_fuzzed_requests_harm_no_session_and_no_reply_is_answered():
    far, chance = reflector(max_sessions=50), random.Random(2)
    for turn in range(3000):
        packet = bytearray(packets.request(turn, NOW, 7) + chance.randbytes(20))
        for _ in range(chance.choice((1, 4, 60))):
            packet[chance.randrange(len(packet))] = chance.randrange(256)
        sender, now = ("192.0.2.2", chance.randrange(65536)), NOW + turn / 100
        assert number(far, after=turn / 100) == turn
        if admitted := far.admit(bytes(packet[: chance.randrange(65)]), sender, b"", now):
            assert number(reflector(), packets.reply(*admitted, now, now, 64)) is None
    assert min(far.counts[each] for each in ("short", "foreign", "stateless")) > 0


def test_the_reflectors_time_is_right_across_2036():
    wrap = 2**32 - 2_208_988_800
    answer = packets.reply(packets.parse_request(REQUEST), 0, wrap - 0.25, wrap + 0.25, 255)
    assert packets.parse_reply(answer).held == 0.5
