"""Line protocol, collectd, gzip, selectors and defaults."""

import gzip
import random
from functools import partial

import pytest

from agent.sources.mqtt.payload import MAX_PAYLOAD_BYTES
from ledger.errors import InputError

packed = partial(gzip.compress, mtime=0)
NOW = 1_800_000_000
LINES = "ping,url=a loss=1\nping,url=b loss=2i\r\n\n# a comment\ncpu idle=9\n"
TWO = {"m": [{"name": "ping", "tags": {"url": url}, "loss": loss} for url, loss in (("a", 0), ("b", 1))]}
COUNTS = "lost: lost, total: total, default: 0"


@pytest.mark.parametrize(
    ("payload", "keys", "values"),
    [
        ('link,port=a state="offline"', "field: fields.state, bad_if: offline", ["bad"]),
        ('link,port=a p="offline"', "bad_if: offline", ["bad"]),
        ('link p="online"', "good_if: online", [1]),
        ("error code=5", "good_if: ok", ["bad"]),
        ("link p=F", "good_if: true", ["bad"]),
        ('m,a=b\\ c note="x=1, \\"y\\"\nz",p=-1.5e1', "field: '[tags.a=b c].p'", [-15]),
        (LINES, "field: '[tags.url=b].fields.loss'", [2]),
        ("ping,url=b loss=2u", "field: '[tags.url=b].fields.loss'", [2]),
        (LINES, "field: fields.loss", [1, 2]),
        (LINES, "field: '[name=ping][url=b].loss'", [2]),
        (LINES, "field: 'mean([name=ping].fields.loss)'", [1.5]),
        ("m,a=b lost=1i,total=4i", "lost: fields.lost, total: fields.total", [(1, 4)]),
        ({"name": "m", "tags": {"name": "x"}, "fields": {"p": 3}}, "field: '[name=m].fields.p'", [3]),
        ({"name": "m", "p": 3}, "field: '[name=m].p'", [3]),
        (TWO, "field: 'm[name=ping].loss'", [0, 1]),
        (TWO, "field: 'm[tags.url=b].loss'", [1]),
        ({"m": [{"a.b": "x", "v": 1}]}, "field: 'm[a.b=x].v'", [1]),
        ([{"n": 1, "l": 1, "t": 2}] * 2, "lost: '[n=1].l', total: '[n=1].t'", [(1, 2), (1, 2)]),
        (f"{NOW}.123:0.25\0", "", [0.25]),
        (f"{NOW}.123:7:8\0", "field: '[1]'", [8]),
        (f"{NOW}.123:7\0", "field: '[0]'", [7]),
        ("12:30", "bad_if: '12:30'", ["bad"]),
        (packed(b'{"p": 4}'), "", [4]),
        (packed(b"m p=1\n") + packed(b"m p=2\n"), "", [1, 2]),
        (packed(b'{"p": 4}'.ljust(MAX_PAYLOAD_BYTES)), "", [4]),
        ({}, "default: 2, scale: 3", [6]),
        ({"p": 1}, "default: 0", [1]),
        ({"q": 1}, "field: rf.snr, default: 0", [0]),
        ({"q": 1}, "default: false, good_if: true", ["bad"]),
        ({"rx": [{"v": -3}, {}]}, "field: 'rx[*].v', default: 0", [-3, 0]),
        ("m,u=b other=1", "field: '[tags.u=b].fields.loss', default: 0", [0]),
        ({"total": 10}, COUNTS, [(0, 10)]),
        ({"lost": 10}, "lost: lost, delivered: ok, default: 0", [(10, 10)]),
        ({"p": 0.5}, COUNTS, [0.5]),
        ({}, COUNTS, [0]),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_read_also_on_the_quick_way(one, payload, keys, values):
    inbox = one(keys)
    for _ in range(2):
        assert inbox.send("t", payload).values() == {"a.p": values}
    assert inbox.intake.rejected == {}


@pytest.mark.parametrize(
    ("payload", "keys", "reason", "words"),
    [
        ("link,port=a state=offline", "bad_if: offline", "malformed", "line 1 is not line protocol"),
        ('link,port=a state="offline"', "bad_if: offline", "no_field", "it has 'fields.state'"),
        (f"{NOW}:U", "", "no_value", "no value"),
        (packed(b" " * (MAX_PAYLOAD_BYTES + 1)), "", "too_large", "unpacked"),
        (packed(b"") * 2000, "", "too_large", "members"),
        (packed(b'{"p": 4}')[:-3], "", "malformed", "cut short"),
        (b"\x1f\x8bnonsense", "", "malformed", "damaged"),
        ({"p": None}, "default: 0", "no_value", "null"),
        (TWO, "field: 'm[tags.url=c].loss', default: 0", "no_field", "m[tags.url=c].loss"),
        ("m l=1,t=2\nm l=1,t=3", "lost: l, total: t, counters: true", "not_a_value", "select one series"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_no_sample(one, payload, keys, reason, words):
    inbox = one(keys).send("t", payload)
    assert (inbox.collect(), inbox.intake.rejected) == (({}, {"a": "UNUSABLE"}), {reason: 1})
    assert words in inbox.problems("a")


def test_counters_are_read_from_a_batch_once_one_series_is_selected_and_timed(one):
    lines = "\n".join(
        f"m,u={u} l={k * n},t={10 * n} {NOW - 2 + n}" for n in range(3) for k, u in enumerate("ab")
    )
    inbox = one("lost: '[u=b].l', total: '[u=b].t', counters: true", "timestamp: timestamp")
    assert inbox.send("t", lines).collect()[0] == {"a.p": [(NOW - 1, (1, 10)), (NOW, (1, 10))]}


def test_a_bad_line_costs_only_itself(one):
    inbox = one().send("t", 'm p=1\nm p="open\nm p=3,q="x"')
    assert (inbox.values(), inbox.intake.rejected) == ({"a.p": [1, 3]}, {"malformed": 1})
    assert "line 2" in inbox.problems("a")


@pytest.mark.parametrize(("keys", "mqtt"), [("field: '[url=b].p'", ""), ("", "within: '[tags.url=b]'")])
def test_other_series_do_not_excuse_the_silence_of_this_one(one, keys, mqtt):
    inbox = one(f"default: 0, {keys}", mqtt).send("t", "ping,url=a p=1").send("t", "cpu idle=3")
    assert (inbox.collect(), inbox.intake.rejected) == (({}, {}), {})


@pytest.mark.parametrize("within", ["[tags.url={u}]", "[tags.url={u}].fields", "[name=ping][tags.url={u}]"])
def test_within_finds_each_series_with_its_times(messages, within):
    binding = f"{{broker: plant, topic: t, within: '{within}', timestamp: timestamp}}"
    inbox = messages(f"- {{name: '{{u}}', mqtt: {binding}, parameters: {{p: {{}}}}}}")
    inbox.send("t", f"ping,url=a p=1 {NOW - 2}000000000\nping,url=b p=2 {NOW - 1}000000000")
    inbox.send("t", f"ping,url=a p=3 {NOW}000000000")
    assert inbox.collect()[0] == {"a.p": [(NOW - 2, 1), (NOW, 3)], "b.p": [(NOW - 1, 2)]}


def test_a_batch_with_no_timestamp_key_says_what_to_set(one):
    batch = f"m p=1 {NOW - 2}000000000\nm p=2 {NOW}000000000"
    hint = one().send("t", batch).feeds[0].remarks["timestamp"].partition("; set ")[2]
    inbox = one(mqtt=hint).send("t", batch)
    assert (inbox.collect()[0], inbox.feeds[0].remarks) == ({"a.p": [(NOW - 2, 1), (NOW, 2)]}, {})


def test_collectds_time_is_the_samples_and_a_late_one_says_what_to_set(one, caplog):
    inbox = one().send("t", f"{NOW - 2}.9:1\0").send("t", f"{NOW - 60}:2\0")
    assert inbox.collect()[0] == {"a.p": [(NOW - 2, 1)]}
    inbox = one(mqtt=caplog.messages[-1].partition("; set ")[2])
    inbox.send("t", f"{NOW}:1\0").send("t", f"{NOW - 60}:2\0")
    assert inbox.intake.take_late().second.tolist() == [NOW - 60]


def test_a_state_that_no_list_has_is_shown_until_it_is_listed(one):
    inbox = one("bad_if: offline").send("t", "Lost")
    assert inbox.feeds[0].notes() == ["p reads 'Lost', which is good unless bad_if lists it"]
    assert inbox.send("t", "OK").feeds[0].notes() == []
    inbox = one("bad_if: [offline, Lost]").send("t", "Lost")
    assert (inbox.values(), inbox.feeds[0].notes()) == ({"a.p": ["bad"]}, [])


def test_a_default_that_is_no_value_is_refused(one):
    with pytest.raises(InputError, match="the default of 'p' would be no sample: 'zero' is not a number"):
        one("default: zero")


def test_no_damaged_line_raises(one):
    inbox, chance = one("field: '[tags.u=a].p'", "timestamp: timestamp"), random.Random(1)
    whole = f'm,u=a p=1i,s="x y" {NOW}000000000\nm,u=a p=2\n'.encode()
    for _ in range(3000):
        payload, at = bytearray(whole), chance.randrange(len(whole))
        payload[at : at + chance.randint(0, 5)] = chance.choices(b'\\" ,=\n\0\xff9#', k=chance.randint(0, 3))
        inbox.send("t", bytes(payload), after=0.0001)
    assert inbox.intake.taken > 2000 and inbox.intake.rejected["malformed"] > 500
