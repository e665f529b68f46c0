import random
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyasn1.codec.ber import decoder
from pyasn1.type import univ

from agent.config.parameters import Parameter
from agent.engine.reading import Reader, Rejected
from agent.sources.snmp import ber
from agent.sources.snmp.session import Unusable
from agent.sources.snmp.v3 import open_envelope
from agent.sources.snmp.values import count, plain, sensor_value, text


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ([6, 8, 4, 4025, 1], -3.95),
        ([6, 7, 0, 1000, 1], 0),
        ([6, 8, 4, 0, 1], -40),
        ([14, 9, 1, -147, 1], -14.7),
        ([14, 8, 0, -1931, 1], -1.931),
        ([14, 9, -2, -15, None], -15),
        ([14, 9, 1, 2**32 - 147, 1], -14.7),
    ],
)
def test_a_sensor_is_read_in_dbm(row, expected):
    assert sensor_value(row, in_dbm=True) == expected


@pytest.mark.parametrize(
    "row",
    [[6, 8, 4, -(10**9), 1], [14, 9, 1, -50, 2], [8, 9, 0, 30, 1], [14, 99, 0, 1, 1], [14, None, 0, 1, 1]],
)
def test_a_sensor_with_no_reading_gives_none(row):
    with pytest.raises(Rejected):
        sensor_value(row, in_dbm=True)


def test_a_sensor_in_another_unit_is_only_scaled():
    assert sensor_value([8, 9, 1, 385, 1], in_dbm=False) == 38.5


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        (b"Z\xc3\xbcrich", "Zürich"),
        (b"Z\xfcrich", "Zürich"),
        (b"eth0\0\0", "eth0"),
        (b"a\r\n\x1b[2Jb", "a   [2Jb"),
    ],
)
def test_a_description_in_any_encoding_is_one_printable_line(sent, meant):
    assert text(sent) == meant


@pytest.mark.parametrize(
    ("sent", "meant"), [(b"123\0", 123), (-1, 2**32 - 1), (b"1.5", None), (b"9" * 5000, None)]
)
def test_counters_as_text_and_with_a_sign(sent, meant):
    assert count(sent) == meant


@given(st.integers(-(2**63), 2**64), st.lists(st.integers(0, 2**32 - 1), min_size=1, max_size=126))
def test_what_we_encode_reads_the_same_in_pyasn1_and_here(number, arcs):
    oid = ".".join(map(str, [1, 3, *arcs]))
    assert decoder.decode(ber.integer(number), univ.Integer())[0] == number
    assert str(decoder.decode(ber.oid(oid), univ.ObjectIdentifier())[0]) == oid
    message = ber.community_message(
        1, b"c", ber.pdu(ber.RESPONSE, 7, [ber.binding(oid, ber.integer(number))])
    )
    assert ber.read_community_message(message)[2].bindings == [(oid, number)]


def test_any_bytes_give_values_or_a_clear_error():
    chance, reader, read = random.Random(1), Reader(Parameter(unit="dBm")), 0
    cells = ["4204ffffff9f", "44079f7804415b3333", "440b9f79087ff8000000000000", "04042d496e66", "06032b0601"]
    bindings = [ber.binding(f"1.3.6.{n}", bytes.fromhex(cell)) for n, cell in enumerate(cells)]
    community = ber.community_message(1, b"c", ber.pdu(ber.RESPONSE, 7, bindings))
    v3 = bytes.fromhex("3026020103300d020101020205dc0401040201030410300e04000201000201000400040004003000")
    for _ in range(10_000):
        damaged = [bytearray(community), bytearray(v3)]
        for message in damaged:
            for _ in range(chance.randint(1, 3)):
                at = chance.randrange(len(message))
                message[at : at + chance.choice([1, 1, 1, 0, 2])] = chance.randbytes(1)
        with suppress(Unusable):
            open_envelope(bytes(damaged[1]))
        try:
            values = [value for _, value in ber.read_community_message(bytes(damaged[0]))[2].bindings]
        except ValueError:
            continue
        for value in filter(None, values):
            assert text(value).isprintable() and (count(value) or 0) >= 0
            with suppress(Rejected):
                read += isinstance(reader.read(plain(value))[0], float)
        with suppress(Rejected):
            sensor_value([chance.choice([*values, 1, 6, 9, 14, -8, 17]) for _ in range(5)], in_dbm=True)
    assert read > 1000
