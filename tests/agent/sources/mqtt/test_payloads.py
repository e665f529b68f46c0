import json
import math
import random

import pytest

from agent.sources.mqtt.payload import MAX_DEPTH, MAX_PAYLOAD_BYTES

RX = '{"rx":[{"rssi":-97},{"rssi":"-80 dBm"},{"rssi":null},{},{"rssi":0},{"rssi":-90}]}'
COUNTS = "lost: lost, total: total"


@pytest.mark.parametrize(
    ("payload", "keys", "values"),
    [
        ("-63", "", [-63]),
        ("-63", "field: rssi", [-63]),
        ("+063.5 dBm\r\n", "", [63.5]),
        ('{"level":"100.00"}', "field: level", [100]),
        ('"off"', "bad_if: off", ["bad"]),
        ("OFF", "bad_if: off", ["bad"]),
        ("ON", "bad_if: off", [1]),
        ("false", "good_if: true", ["bad"]),
        ("Offline", "good_if: online", ["bad"]),
        ('{"state":"offline"}', "field: state, bad_if: OFFLINE", ["bad"]),
        ('{"p":false}', "bad_if: true", [0]),
        ('{"temp":nan,"rssi":-71}', "field: rssi", [-71]),
        ('{"a":-nan,"b":NaN,"inf \\" nan":-inf}', """field: 'inf " nan'""", [-math.inf]),
        ('{"other":1e999,"p":2}', "", [2]),
        (b'\xef\xbb\xbf{"p":1}\0', "", [1]),
        ('{"p":"21.5 °C"}'.encode("latin-1"), "", [21.5]),
        ('{"note":"two\nlines","p":1}', "", [1]),
        ('{"rf":{"pilot":-20.5}}', "field: rf.pilot", [-20.5]),
        ('{"rf":{"pilot":-20.5}}', "field: $.rf.pilot", [-20.5]),
        ('{"rf.pilot":-1}', "field: rf.pilot", [-1]),
        ('{"rf":{"a.b":-2}}', """field: 'rf["a.b"]'""", [-2]),
        ('{"aa:bb":{"rx level":-3}}', "field: 'aa:bb.rx level'", [-3]),
        ('{"level [dBm]":-4}', """field: '["level [dBm]"]'""", [-4]),
        (RX, "field: 'rx[0].rssi'", [-97]),
        (RX, "field: rx.1.rssi", [-80]),
        (RX, "field: 'rx[-1].rssi'", [-90]),
        (RX, "field: 'max(rx[*].rssi)', ignore: 0", [-80]),
        (RX, "field: 'min(rx[*].rssi)'", [-97]),
        (RX, "field: 'mean(rx[*].rssi)', ignore: 0", [-89]),
        (RX, "field: 'mean(rx[*].rssi)', ignore: 0, scale: 2, offset: 1", [-177]),
        ('{"ports":{"a":"up","b":"down"}}', "field: 'ports[*]', good_if: up", [1, "bad"]),
        ("[4, 5]", "field: '[1]'", [5]),
        ('{"if":[{"n":"e0","v":1},{"n":7,"v":2}]}', "field: 'if[n=7].v'", [2]),
        ('{"lost":3,"total":"10"}', COUNTS, [(3, 10)]),
        ('{"p":0.25,"lost":3,"total":10}', COUNTS, [0.25]),
        ('{"p":null,"lost":0,"total":0}', COUNTS, [(0, 0)]),
        ('{"lost":3,"total":10}', f"field: lost, {COUNTS}", [(3, 10)]),
        ("0.25", COUNTS, [0.25]),
        ('{"rx":{"bad":3,"ok":7}}', "lost: rx.bad, delivered: rx.ok", [(3, 10)]),
    ],
)
def test_payloads_that_users_have(one, payload, keys, values):
    assert one(keys).send("t", payload).values() == {"a.p": values}


@pytest.mark.parametrize(
    ("payload", "keys", "reason", "words"),
    [
        ('{"p":nan,"rssi":-71}', "", "no_value", "NaN"),
        ('{"p":null}', "", "no_value", "null"),
        ('{"P":1,"q":2}', "", "no_field", "no field 'p'; it has 'P', 'q'"),
        ('{"p":{"q":1}}', "", "not_a_value", "not one value"),
        ('{"p":1', "", "malformed", "at offset 6"),
        ("{'p': 1}", "good_if: up", "malformed", "not JSON"),
        ('{"p":' + "1" * 5000 + "}", "", "malformed", "digits"),
        (b"\x80\x01\x02", "good_if: up", "not_a_value", "not a number"),
        ("[1]", "", "no_field", "it is a list"),
        ('{"rx":[]}', "field: 'max(rx[*])'", "no_field", "max(rx[*])"),
        ('{"rx":[null]}', "field: 'max(rx[*])'", "no_value", "null"),
        ('{"lost":1}', COUNTS, "no_field", "'p', nor 'lost' and 'total'"),
        ('{"lost":11,"total":10}', COUNTS, "out_of_range", "11 frames"),
        ('{"lost":-1,"total":10}', COUNTS, "out_of_range", "lost is -1"),
        ('{"lost":"x","total":10}', COUNTS, "not_a_value", "not a number"),
        ('{"p":1}' + " " * MAX_PAYLOAD_BYTES, "", "too_large", "limit of 1048576 bytes"),
        ('{"p":1,"q":' + "[" * MAX_DEPTH + "]" * MAX_DEPTH + "}", "", "too_large", "64 levels"),
        ("[" * MAX_PAYLOAD_BYTES, "", "too_large", "64 levels"),
        ("[" + '"\\' * 400_000, "", "malformed", "not JSON"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_no_sample_is_counted_and_excuses_the_silence(one, payload, keys, reason, words):
    inbox = one(keys).send("t", payload)
    assert inbox.collect() == ({}, {"a": "UNUSABLE"})
    assert inbox.intake.rejected == {reason: 1}
    assert words in inbox.problems("a")


def test_a_payload_at_the_limits_is_read(one):
    inner = "[" * (MAX_DEPTH - 1) + json.dumps("[" * 500) + "]" * (MAX_DEPTH - 1)
    assert one().send("t", f'{{"p":1,"q":{inner}}}'.ljust(MAX_PAYLOAD_BYTES)).values() == {"a.p": [1]}


def test_a_missing_field_leaves_the_others_alone(messages):
    inbox = messages("- {name: a, mqtt: {broker: plant, topic: t}, parameters: {p: {}, q: {}}}")
    assert inbox.send("t", {"q": 1}).collect() == ({"a.q": [(int(inbox.now), 1)]}, {})
    assert (inbox.problems("a"), inbox.intake.rejected) == ("the payload has no field 'p'", {})
    assert inbox.send("t", "5").collect() == ({}, {"a": "UNUSABLE"})


@pytest.mark.parametrize(
    "stamp",
    [
        1_799_999_999,
        1_799_999_999.9,
        "1799999999",
        1_799_999_999_999,
        1_799_999_999_999_999,
        1_799_999_999_999_999_999,
        "2027-01-15T07:59:59Z",
        "2027-01-15T09:59:59.999+02:00",
        "2027-01-15 07:59:59",
    ],
)
def test_timestamps_in_any_form_give_the_same_second(one, stamp):
    inbox = one(mqtt="timestamp: meta.ts").send("t", {"p": 1, "meta": {"ts": stamp}})
    assert inbox.collect()[0] == {"a.p": [(1_799_999_999, 1)]}


@pytest.mark.parametrize(("fields", "words"), [({}, "missing"), ({"ts": "noon"}, "'noon' is not a time")])
def test_without_a_usable_timestamp_a_sample_is_taken_at_its_arrival(one, fields, words):
    inbox = one(mqtt="timestamp: ts").send("t", {"p": 1, **fields})
    assert inbox.collect()[0] == {"a.p": [(1_800_000_000, 1)]}
    assert words in inbox.feeds[0].remarks["timestamp"]
    assert inbox.send("t", {"p": 1, "ts": inbox.now}).feeds[0].remarks == {}


@pytest.mark.parametrize(
    ("readings", "increases"),
    [
        ([(1, 5, 100), (1, 13, 110), (1, 13, 120)], [(8, 10), (0, 10)]),
        ([(1, 50, 900), (1, 0, 10), (1, 1, 20)], [(1, 10)]),
        ([(1, 50, 60), (1, 0, 70), (1, 2, 80)], [(2, 10)]),
        ([(1, 0, 2**32 - 5), (1, 0, 5), (1, 1, 15)], [(1, 10)]),
        ([(1, 2**63, 2**64 - 11), (1, str(2**63 + 3), 2**64 - 1)], [(3, 10)]),
        ([(1, 0, 0), (1, 0, 10), (30, 290, 310), (1, 290, 320)], [(0, 10), (0, 10)]),
        ([(10, 0, 0), (10, 1, 10), (10, 3, 20)], [(2, 10)]),
    ],
    ids=["steady", "reset", "reset of one", "wrap", "64 bits", "silence", "slow sender"],
)
def test_running_counters(one, readings, increases):
    inbox = one(f"{COUNTS}, counters: true")
    for after, lost, total in readings:
        inbox.send("t", {"lost": lost, "total": total}, after=after)
    assert inbox.values() == {"a.p": increases}
    assert inbox.intake.rejected == {}


def test_with_a_hold_only_a_longer_standstill_of_counters_is_an_idle_link(one):
    inbox = one(f"{COUNTS}, counters: true, hold: 4s")
    start = int(inbox.now) + 1
    for refreshes in (0, 1, 1, 1, 2, 2, 2, 2, 2, 2):
        inbox.send("t", {"lost": 24 * refreshes, "total": 30 * refreshes}, after=1)
    samples = [(second - start, value) for second, value in inbox.collect()[0]["a.p"]]
    assert samples == [(1, (24, 30)), (4, (24, 30)), (8, (0, 0)), (9, (0, 0))]


def test_running_counters_start_afresh_on_a_new_connection(one):
    inbox = one(f"{COUNTS}, counters: true").send("t", {"lost": 0, "total": 0})
    inbox.router.restart()
    assert inbox.send("t", {"lost": 9, "total": 10}, after=1).collect() == ({}, {"a": "UNUSABLE"})


FUZZED = """
- name: "a-{id}"
  max_items: 50
  mqtt: {broker: plant, topic: t, within: "links[name={id}]", timestamp: ts}
  parameters:
    flr: {lost: lost, total: total, counters: true}
    rx: {field: "mean(rx[*].v)"}
    state: {good_if: up}
- name: b
  mqtt: {broker: plant, topic: t, timestamp: ts}
  parameters: {p: {field: "links[0].rx[-1].v"}, q: {lost: "links[0].lost", delivered: "links[0].total"}}
"""
SEED = (
    '{ "ts" : 1800000000 , "links" : [ { "name" : "e0" , "lost" : 1 , "total" : 10 , "state" : "up" ,'
    ' "rx" : [ { "v" : -80.5 } , { "v" : "-7" } ] } ] }'
)
VALUES = [
    *["null", "true", "nan", "-inf", "inf", "1e999", "-1", "0", "9" * 400, "[]", "{}", "[[1]]", '""', '"٣"'],
    *['"\\ud800"', '"\\u0000"', '"{id}"', '"²"', '"0001-01-01T00:00+14:00"', f'"{"9" * 5000}"'],
]


def test_no_damaged_payload_raises_or_goes_unnoticed(messages):
    inbox, chance = messages(FUZZED), random.Random(1)
    for _ in range(4000):
        tokens = SEED.split()
        for _ in range(chance.randint(1, 3)):
            places = [at + 1 for at, token in enumerate(tokens) if token == ":" and tokens[at + 1] != "["]
            tokens[chance.choice(places)] = chance.choice(VALUES)
        payload = bytearray("".join(tokens).encode())
        if chance.random() < 0.3:
            at = chance.randrange(len(payload))
            payload[at : at + chance.randint(0, 9)] = chance.randbytes(chance.randint(0, 2))
        before = inbox.intake.taken + inbox.intake.rejected.total()
        inbox.send("t", bytes(payload), after=0.01)
        assert inbox.intake.taken + inbox.intake.rejected.total() > before, payload
    assert inbox.intake.taken > 4000
    assert {"malformed", "no_field", "no_value", "not_a_value", "bad_name"} <= inbox.intake.rejected.keys()
    assert all(text.isprintable() for feed in inbox.feeds for text in feed.problems.values())
