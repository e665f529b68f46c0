"""Our BER and USM code beside pysnmp's, on seeded messages, whole and damaged."""

import random
from collections import Counter

import pytest
from pyasn1.codec.ber import decoder, encoder
from pyasn1.type import univ
from pysnmp.entity import config
from pysnmp.proto.api import v2c
from pysnmp.proto.error import StatusInformation

from agent.sources.snmp import ber
from agent.sources.snmp.exchange import values_of
from agent.sources.snmp.keys import Device
from agent.sources.snmp.layout import Layout
from agent.sources.snmp.notifications import _AUTH, _PRIVACY
from agent.sources.snmp.usm import Keys
from tests.snmp_servers import AUTH, PRIVACY


def number(chance, bits):
    """Often at the edge between two sizes."""
    size = chance.randint(1, bits)
    return chance.choice([2**size - 1, 2 ** (size - 1), chance.getrandbits(size)])


def some_oid(chance):
    head = chance.choice([(1, 3), (0, 0), (2, 999)])
    return ".".join(map(str, (*head, *(number(chance, 32) for _ in range(chance.randint(1, 9))))))


def some_value(chance):
    return chance.choice(
        [
            v2c.Integer(number(chance, 31)),
            v2c.Integer(-number(chance, 31) - chance.randint(0, 1)),
            chance.choice([v2c.Counter32, v2c.Gauge32, v2c.TimeTicks])(number(chance, 32)),
            v2c.Counter64(number(chance, 64)),
            chance.choice([v2c.OctetString, v2c.Opaque])(chance.randbytes(chance.choice([0, 3, 128, 256]))),
            v2c.IpAddress(chance.randbytes(4)),
            v2c.ObjectIdentifier(some_oid(chance)),
            chance.choice([v2c.Null, v2c.NoSuchObject, v2c.NoSuchInstance, v2c.EndOfMibView])(""),
        ]
    )


def their_message(pdu, request_id, bindings):
    v2c.apiPDU.set_defaults(pdu)
    v2c.apiPDU.set_request_id(pdu, request_id)
    v2c.apiPDU.set_varbinds(pdu, bindings)
    message = v2c.Message()
    v2c.apiMessage.set_defaults(message)
    v2c.apiMessage.set_pdu(message, pdu)
    return encoder.encode(message)


def some_reply(chance):
    bindings = [(some_oid(chance), some_value(chance)) for _ in range(chance.randint(1, 4))]
    return their_message(v2c.ResponsePDU(), number(chance, 31), bindings)


def meaning(value):
    if isinstance(value, univ.Null):
        return None
    if isinstance(value, v2c.IpAddress | univ.ObjectIdentifier):
        return value.prettyPrint()
    return int(value) if isinstance(value, univ.Integer) else bytes(value)


def theirs(data):
    try:
        pdu = v2c.apiMessage.get_pdu(decoder.decode(data, asn1Spec=v2c.Message())[0])
        return int(pdu[0]), int(pdu[1]), [(str(name), meaning(v)) for name, v in v2c.apiPDU.get_varbinds(pdu)]
    except Exception:
        return None


def ours(data):
    try:
        pdu = ber.read_community_message(data)[2]
    except ValueError:
        return None
    return pdu.request_id, pdu.error, pdu.bindings


def damaged(data, chance):
    at = chance.randrange(len(data))
    byte = bytes([chance.choice([0, 0x80, 0x81, 0xFF, data[at] ^ 1, data[at] ^ 128, chance.randrange(256)])])
    changed = data[:at] + byte + data[at + 1 :]
    return chance.choice(
        [changed] * 5 + [data[:at], data[:at] + byte + data[at:], data[:at] + data[at + 1 :]]
    )


def test_requests_are_written_alike():
    chance = random.Random(1)
    for _ in range(60):
        request_id, oids = number(chance, 31), [some_oid(chance) for _ in range(chance.randint(0, 20))]
        expected = their_message(v2c.GetRequestPDU(), request_id, [(oid, v2c.null) for oid in oids])
        assert (
            ber.community_message(1, b"public", ber.pdu(ber.GET, request_id, map(ber.question, oids)))
            == expected
        )


def test_replies_are_read_alike():
    chance = random.Random(2)
    for _ in range(150):
        data = some_reply(chance)
        assert ours(data) == theirs(data) is not None
        assert Layout(data).read(data) == {oid: value for oid, value in theirs(data)[2] if value is not None}


def test_a_damaged_reply_is_refused_or_read_alike():
    """We take more than pysnmp does, such as ill-sized integers, but never with another OID's bytes."""
    chance, outcomes = random.Random(3), Counter()
    for _ in range(100):
        whole = some_reply(chance)
        for _ in range(15):
            data = damaged(whole, chance)
            mine, other = ours(data), theirs(data)
            outcomes[bool(mine), bool(other)] += 1
            if mine and other:
                assert mine == other, data.hex()
            elif mine:
                sent = ours(whole)[2]
                assert sum(binding not in sent for binding in mine[2]) <= 1, data.hex()
    assert min(outcomes[True, True], outcomes[False, False]) > 300
    assert outcomes[False, True] < 15


@pytest.mark.parametrize("length", [0, 1, 3, 4, 0x80])
def test_a_number_with_a_wrong_length_is_refused_by_both(length):
    bindings = [ber.binding("1.3.1", bytes([ber.INTEGER, length, 1, 2])), ber.question("1.3.2")]
    data = ber.community_message(1, b"public", ber.pdu(ber.RESPONSE, 1, bindings))
    assert (ours(data), theirs(data)) == (None, None)


def test_a_layout_reads_a_damaged_reply_as_the_decoder_does_or_not_at_all():
    chance, read = random.Random(4), 0
    for _ in range(100):
        whole = some_reply(chance)
        layout = Layout(whole)
        for _ in range(100):
            data = damaged(whole, chance)
            if (values := layout.read(data)) is not None:
                assert values == values_of(ber.read_community_message(data)[2]), data.hex()
                read += 1
    assert read > 1000


def our_keys(engine_id, **keys):
    return Keys(Device.model_validate({"host": "192.0.2.1", "user": "u", "auth": AUTH} | keys), engine_id)


@pytest.mark.parametrize("auth", _AUTH)
def test_digests_are_alike(auth):
    chance, service = random.Random(auth), config.AUTH_SERVICES[_AUTH[auth]]
    engine_id = chance.randbytes(chance.randint(5, 32))
    keys = our_keys(engine_id, auth_protocol=auth)
    key = service.localize_key(service.hash_passphrase(AUTH), univ.OctetString(engine_id))
    for _ in range(20):
        at, size = chance.randint(1, 80), keys.digest_bytes
        blank = b"\1" * at + bytes(size) + chance.randbytes(chance.randint(1, 300))
        signed = service.authenticate_outgoing_message(key, blank)
        assert signed == blank[:at] + keys.digest(blank, at) + blank[at + size :]
        digest, data = signed[at : at + size], damaged(signed, chance)
        try:
            is_authentic = bool(service.authenticate_incoming_message(key, univ.OctetString(digest), data))
        except (StatusInformation, config.error.PySnmpError):
            is_authentic = False
        assert (data[at : at + size] == keys.digest(data, at)) == is_authentic == (data == signed)


@pytest.mark.parametrize("privacy", _PRIVACY)
@pytest.mark.parametrize("auth", _AUTH)
def test_each_decrypts_what_the_other_encrypts(auth, privacy):
    chance, service = random.Random(auth + privacy), config.PRIV_SERVICES[_PRIVACY[privacy]]
    engine_id = chance.randbytes(chance.randint(5, 32))
    keys = our_keys(engine_id, auth_protocol=auth, privacy=PRIVACY, privacy_protocol=privacy)
    master = service.hash_passphrase(_AUTH[auth], PRIVACY)
    key = service.localize_key(_AUTH[auth], master, univ.OctetString(engine_id))
    for _ in range(5):
        plain, clock = chance.randbytes(chance.randint(1, 200)), (number(chance, 31), number(chance, 31))
        salt, encrypted = keys.encrypt(plain, *clock)
        theirs = service.decrypt_data(key, (*clock, univ.OctetString(salt)), univ.OctetString(encrypted))
        assert bytes(theirs).startswith(plain)
        encrypted, salt = map(bytes, service.encrypt_data(key, (*clock, None), plain))
        assert keys.decrypt(encrypted, salt, *clock).startswith(plain)
        with pytest.raises(ValueError):
            keys.decrypt(encrypted, salt[:-1], *clock)
