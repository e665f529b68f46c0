import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.parameters import Parameter
from agent.engine.reading import Reader, Rejected

RATIO = {"unit": "ratio", "valid_min": 0, "valid_max": 1}


def read(raw, **keys):
    return Reader(Parameter(**keys)).read(raw)


@pytest.mark.parametrize(
    ("raw", "keys", "value"),
    [
        (-63, {}, -63),
        ("100.00", {}, 100),
        (b" 52\0", {}, 52),
        ('"-7"', {}, -7),
        ("1.5E3", {}, 1500),
        ("−23,5", {}, -23.5),
        ("0,125", {}, 0.125),
        ("-Inf", {}, -math.inf),
        ("-inf dBm", {"unit": "dBm"}, -math.inf),
        ("-63 dBm", {}, -63),
        ("-63dBm", {"unit": "dBm"}, -63),
        ("21.5 °C", {}, 21.5),
        ("54 Mbit/s", {}, 54),
        ("12 µs", {"unit": "us"}, 12),
        ("12 us", {"unit": "µs"}, 12),
        ("0.00 mW (-23.19 dBm)", {}, -23.19),
        ("0.50 mW (-3.01 dBm)", {"unit": "mW"}, 0.5),
        ("37 %", RATIO, 0.37),
        ("37%", {"bad_above": 0.5}, 0.37),
        ("37%", {"bad_above": 50}, 37),
        ("37%", {"unit": "%", "bad_above": 0.5}, 37),
        ("37%", {**RATIO, "scale": 0.01}, 0.37),
        ("0.25 s", {"unit": "ms", "scale": 1000}, 250),
        (-2319, {"scale": 0.01, "offset": 1}, -22.19),
    ],
)
def test_numbers(raw, keys, value):
    assert read(raw, **keys) == (pytest.approx(value), False)


@pytest.mark.parametrize(
    ("keys", "bad", "good"),
    [
        ({"bad_if": "off"}, ["off", "OFF", '"Off"', False, "Offline", 0, "0"], ["on", True, 1, "standby"]),
        ({"bad_if": "true"}, [True, "TRUE", 1, "1", "yes"], [False, 0, "no"]),
        ({"good_if": ["1", "up"]}, [2, 0, "down", "testing", False], [1, 1.0, "1", "Up", True]),
        ({"good_if": "Online"}, ["offline", "Connection Lost", 0], ["ONLINE", b"online\n", 1]),
        ({"bad_if": ["2", "down"]}, [2, "DOWN"], [0, 1, "up"]),
        ({"bad_if": "0"}, [0, False, "off"], [1, 7, True]),
        ({"bad_if": "none"}, ["None"], ["locked"]),
        ({"bad_if": "3 red"}, ["3 Red"], ["green"]),
    ],
)
def test_states(keys, bad, good):
    assert [read(raw, **keys)[1] for raw in bad + good] == [True] * len(bad) + [False] * len(good)


@pytest.mark.parametrize(
    ("raw", "keys", "reason", "words"),
    [
        (None, {}, "no_value", "null"),
        (math.nan, {}, "no_value", "NaN"),
        ("-nan", {"good_if": "up"}, "no_value", "no value"),
        ("N/A", {"good_if": "up"}, "no_value", "no value"),
        ("", {}, "no_value", "no value"),
        ("high", {}, "not_a_value", "not a number"),
        (True, {}, "not_a_value", "not a number"),
        ("0x1F", {}, "not_a_value", "not a number"),
        ("1,234", {}, "not_a_value", "decimals or thousands"),
        ("0.5 s", {"unit": "ms"}, "not_a_value", "unit, ms"),
        ("maybe", {"bad_if": "true"}, "not_a_value", "no state"),
        (b"\xff\xfe", {"good_if": "up"}, "not_a_value", "not a number"),
        ([1], {}, "not_a_value", "not one value"),
        ("1" * 300, {}, "not_a_value", "longer than 256"),
        (10**400, {}, "out_of_range", "too large"),
        (37, RATIO, "out_of_range", "scale: 0.01"),
        (-1, RATIO, "out_of_range", "outside 0 to 1"),
        (-32768, {"ignore": "-32768", "scale": 0.1}, "ignored", "ignore"),
        ("-99.90 dBm", {"ignore": "-99.9"}, "ignored", "ignore"),
        ("Booting", {"ignore": "booting", "good_if": "up"}, "ignored", "ignore"),
    ],
)
def test_what_is_no_sample(raw, keys, reason, words):
    with pytest.raises(Rejected, match=words) as caught:
        read(raw, **keys)
    assert caught.value.reason == reason


PIECES = [*"0123456789+-.,e%() \0'", "inf", "infinity", "nan", "dBm", "mW", "µ", "up", "−", "\ud800", "٣"]
READERS = [
    Reader(Parameter(**keys))
    for keys in ({}, RATIO, {"scale": -1e300, "unit": "dBm"}, {"good_if": ["1", "up"]}, {"bad_if": "nan"})
]


@given(
    st.lists(
        st.lists(st.sampled_from(PIECES), max_size=9).map("".join)
        | st.one_of(st.text(), st.binary(), st.floats(), st.integers(), st.booleans()),
        min_size=10,
    )
)
def test_anything_gives_a_number_or_a_reason(raws):
    for raw in raws:
        for reader in READERS:
            try:
                value, bad = reader.read(raw)
            except Rejected as rejected:
                assert rejected.reason in ("no_value", "not_a_value", "out_of_range")
                assert str(rejected).isprintable()
            else:
                assert type(value) is float and not math.isnan(value) and type(bad) is bool


@given(st.floats(allow_nan=False), st.sampled_from(["{!r}", " {!r} dBm\r\n", '"{!r}"', "{!r}dB"]))
def test_a_number_in_text_is_that_number(number, form):
    assert read(form.format(number))[0] == number
