import re

import pytest

from agent.sources.rounds import Rounds
from ledger.errors import InputError
from tests.agent.sources.inbox import Inbox

SECOND = 1_800_000_000
DELAYS = {".": 0.010, "s": 0.040, "L": 0.6, "X": None}


def play(folder, *pictures, keys=""):
    """A picture is one second's echoes: answered, slow, later than the time-out, or lost."""
    item = "name: a, ping: {host: 192.0.2.1, count: 4, timeout: 500ms}, parameters: {max_delay: {}}"
    inbox = Inbox(folder, f"items: [{{{item}, {keys}}}]", lambda: SECOND + 2)
    rounds = Rounds(inbox.feeds[0], inbox.feeds[0].spec.binding)
    for second, picture in enumerate(pictures, SECOND):
        for echo, mark in enumerate(picture):
            sequence, left = 4 * (second - SECOND) + echo, second + echo / 4
            rounds.sent(second, sequence, left)
            for _duplicate in range(2 if DELAYS[mark] else 0):
                rounds.answered(sequence, left + DELAYS[mark])
    return inbox, rounds


def test_a_round_gives_loss_and_delay_at_the_second_it_was_sent(tmp_path):
    inbox, rounds = play(tmp_path, "..s.", ".XL.")
    rounds.settle(SECOND + 1.74)
    assert inbox.collect()[0] == {
        "a.flr": [(SECOND, (0, 4))],
        "a.delay": [(SECOND, 17.5)],
        "a.max_delay": [(SECOND, 40)],
    }
    rounds.settle(SECOND + 1.76)
    assert inbox.collect()[0]["a.flr"] == [(SECOND + 1, (2, 4))]


@pytest.mark.parametrize(
    ("pictures", "keys", "losses"),
    [
        (["....", "XXXX"], "", [(0, 4), (4, 4)]),
        (["XXXX", "XXX."], "", [(3, 4)]),
        (["....", "XXXX"], "on_silence: unmonitored", [(0, 4)]),
        (["....", "XXXX"], "depends_on: b}, {name: b, ping: {host: 192.0.2.2}", [(0, 4)]),
    ],
    ids=["a cut", "never heard", "on_silence", "behind a parent"],
)
def test_total_loss_is_a_sample_unless_the_rules_on_silence_must_decide(tmp_path, pictures, keys, losses):
    inbox, rounds = play(tmp_path, *pictures, keys=keys)
    rounds.settle(SECOND + 3)
    assert inbox.values()["a.flr"] == losses
    assert "no reply from 192.0.2.1" in inbox.problems("a")


def test_a_round_that_we_cut_short_makes_no_bad_second(tmp_path):
    inbox, rounds = play(tmp_path, ".", "X")
    rounds.settle(SECOND + 3)
    samples, excuses = inbox.collect()
    assert (samples["a.flr"], excuses) == ([(SECOND, (0, 1))], {"a": "BLIND"})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("ping: {host: 'http://gw.example'}", "no scheme and no port"),
        ("ping: {host: '192.0.2.1:80'}", "no scheme and no port"),
        ("ping: {host: 192.0.2}", "a host name or an IP address"),
        ("ping: {host: gw..example}", "a host name or an IP address"),
        ("ping: {host: gw, timeout: 500}", "a number and a unit"),
        ("ping: {host: gw, count: 0}", "greater than or equal to 1"),
        ("ping: {host: gw, source: eth0}", "IP addresses"),
        ("ping: {host: gw}, parameters: {rtt: {}}", "it has flr, delay, max_delay"),
        ("ping: {host: gw}, parameters: {flr: {min_frames: 11}}", "makes any loss good"),
    ],
)
def test_a_wrong_probe_is_refused(tmp_path, keys, words):
    with pytest.raises(InputError, match=rf"holdoff.yaml:1: .*{re.escape(words)}"):
        Inbox(tmp_path, f"items: [{{name: a, {keys}}}]")
