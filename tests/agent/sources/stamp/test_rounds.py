"""A session against the reflector's logic, over a path that is played by hand."""

import random
import re

import pytest

from agent.sources.stamp import packets
from agent.sources.stamp.keys import Reflect
from agent.sources.stamp.reflector import Reflector
from agent.sources.stamp.rounds import StampRounds
from ledger.errors import InputError
from tests.agent.sources.inbox import Inbox

SECOND = 1_800_000_000
CLEAN = ".........."


class Path:
    """Marks: `>` lost on the way out, `<` on the way back, `2` duplicated, `~` overtaken, `L` late, `s` slow.

    `R` restarts the reflector, which misses that packet.
    """

    def __init__(self, folder, stateless=False):
        self.now, self.stateless = SECOND, stateless
        self.inbox = Inbox(folder, "items: [{name: a, stamp: {host: 192.0.2.9}}]", lambda: self.now)
        (self.feed,) = self.inbox.feeds
        self.rounds = StampRounds(self.feed, self.feed.spec.binding)
        self.restart()

    def restart(self):
        self.reflector = Reflector(Reflect(allow="192.0.2.1"))

    def play(self, *pictures):
        for picture in pictures:
            overtaken = []
            for index, mark in enumerate(picture):
                left = self.now + index / len(picture)
                packet = packets.request(self.rounds.next_sequence, left, 7)
                self.rounds.sent(self.now, self.rounds.next_sequence, left)
                if mark == "R":
                    self.restart()
                elif mark == "~":
                    overtaken.append((packet, left, mark))
                elif mark != ">":
                    for each in [(packet, left, mark)] * (1 + (mark == "2")) + overtaken:
                        self.deliver(*each)
                    overtaken.clear()
            self.now += 1
            self.rounds.settle(self.now + 1)
        return self

    def deliver(self, packet, left, mark):
        request, number = self.reflector.admit(packet, ("192.0.2.1", 40000), b"", left)
        # The reflector's clock is an hour off, and it takes 5 ms.
        answer = packets.reply(request, request.sequence if self.stateless else number, 3600, 3600.005, 255)
        reply, arrived = packets.parse_reply(answer), left + {"L": 1.5, "s": 0.035}.get(mark, 0.015)
        if mark != "<" and not self.rounds.take(reply, arrived):
            self.rounds.stray(reply)

    def losses(self):
        """First and last second, frames lost, and those of them on the way back."""
        kept = self.inbox.intake.one_way_losses[self.feed]
        return [(first - SECOND, last - SECOND, *rest) for first, last, *rest in kept]


def test_a_second_gives_loss_each_way_delay_and_variation(tmp_path):
    values = Path(tmp_path).play(CLEAN, ".>.<<..s..").inbox.values()
    assert {name.removeprefix("a."): each[-1] for name, each in values.items()} == {
        "flr": (3, 10),
        "forward_loss": (1, 10),
        "backward_loss": (2, 9),
        "delay": pytest.approx(90 / 7, abs=0.002),
        "delay_variation": pytest.approx(40 / 7, abs=0.002),
    }


@pytest.mark.parametrize(
    ("pictures", "losses"),
    [
        (["..2.~..~~.", CLEAN], []),
        ([".2.~.>.<2."], [(3, 3, 2, 1)]),
        ([".......>>>", ">" * 10, ">>........"], [(3, 5, 15, 0)]),
        (["<" * 10, "<" * 10, CLEAN], [(3, 5, 20, 20)]),
        (["....R.....", CLEAN, ".>........"], [(3, 3, 1, None), (5, 5, 1, 0)]),
        (["R" + "<" * 9, *["<" * 10] * 4, CLEAN], [(3, 8, 50, None)]),
        (["L" * 10, CLEAN], [(3, 4, 10, None)]),
    ],
    ids=["no loss", "loss among duplicates", "cut out", "cut back", "restart", "unseen restart", "late"],
)
def test_loss_has_its_direction_or_none(tmp_path, pictures, losses):
    assert Path(tmp_path).play(*[CLEAN] * 3, *pictures).losses() == losses


def test_a_stateless_reflector_gives_no_direction(tmp_path):
    path = Path(tmp_path, stateless=True).play(CLEAN, "..>>......", CLEAN)
    assert (path.losses(), "a.forward_loss" in path.inbox.values()) == ([(1, 1, 2, None)], False)
    assert "stateless" in path.inbox.problems("a")


@pytest.mark.parametrize("seed", range(5))
def test_every_lost_packet_is_put_in_its_direction(tmp_path, seed):
    chance = random.Random(seed)
    pictures = ["".join(chance.choices(".><2", [5, 2, 2, 1], k=10)) for _ in range(50)]
    losses, marks = Path(tmp_path).play(*[CLEAN] * 3, *pictures, CLEAN).losses(), "".join(pictures)
    assert sum(backward for *_, backward in losses) == marks.count("<")
    assert sum(lost - backward for *_, lost, backward in losses) == marks.count(">")


def test_sequence_numbers_wrap(tmp_path):
    path = Path(tmp_path)
    path.rounds.next_sequence = 2**32 - 25
    assert path.play(CLEAN, CLEAN, "..<...>...").losses()[-1] == (2, 2, 2, 1)


def test_fuzzed_replies_answer_nothing(tmp_path):
    path, chance = Path(tmp_path).play(CLEAN), random.Random(1)
    for index in range(10):
        path.rounds.sent(path.now, path.rounds.next_sequence, path.now + index / 10)
    for _ in range(5000):
        packet = bytearray(chance.randbytes(chance.randrange(60)))
        packet[24:28] = chance.randrange(25).to_bytes(4)
        if reply := packets.parse_reply(bytes(packet)):
            assert not path.rounds.take(reply, path.now + 0.95)
            path.rounds.stray(reply)
        assert (reply is None) == (len(packet) < 38)
    path.now += 1
    assert path.play(CLEAN, CLEAN).inbox.values()["a.flr"] == [(0, 10), (10, 10), (0, 10), (0, 10)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stamp: {host: gw, count: 101}}]", "less than or equal to 100"),
        ("stamp: {host: gw, size: 14}}]", "greater than or equal to 44"),
        ("stamp: {host: gw, dscp: 184}}]", "0 to 63, or a name"),
        ("stamp: {host: 192.0.2.9, family: ipv6}}]", "192.0.2.9 is no ipv6 address"),
        ("stamp: {host: gw}, parameters: {jitter: {}}}]", "it has flr, delay, max_delay, delay_variation"),
        ("stamp: {host: gw}}]\nreflect: {allow: []}", "at least one network"),
        ("stamp: {host: gw}}]\nreflect: {allow: [192.0.2.0/33]}", "expected a network"),
    ],
)
def test_wrong_keys_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"holdoff.yaml:\d: .*{re.escape(words)}"):
        Inbox(tmp_path, "items: [{name: a, " + text)
