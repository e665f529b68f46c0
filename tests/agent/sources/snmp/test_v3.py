import pytest

from agent.sources.snmp import ber, mib
from agent.sources.snmp.session import Silent, Unusable
from agent.sources.snmp.usm import local_key
from agent.sources.snmp.v3 import open_envelope
from tests.snmp_servers import AUTH, PLAYPEN, PRIVACY, USERS, Relay, Snmpd, Snmpsim

LEVEL = f"{PLAYPEN}.1.0"
SETTINGS = [f"override {LEVEL} integer 1234567"]


@pytest.fixture(scope="module")
def snmpd(tmp_path_factory):
    with Snmpd(tmp_path_factory.mktemp("snmpd"), *SETTINGS) as server:
        yield server


def test_the_keys_of_rfc_3414_appendix_a3():
    engine = bytes(11) + b"\2"
    assert local_key(b"maplesyrup", "md5", engine).hex() == "526f5eed9fcce26f8964c2930787d82b"
    assert local_key(b"maplesyrup", "sha1", engine).hex() == "6695febc9288e36282235fc7151f128497b38f3f"


@pytest.mark.parametrize("user", USERS)
async def test_every_protocol_against_snmpd(user, snmpd, connect):
    with connect(snmpd.device(user)) as client:
        assert await client.get([LEVEL]) == {LEVEL: 1234567}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"user": "nobody"}, "does not know the user"),
        ({"auth": "wrong-password"}, "check `auth` and `auth_protocol`"),
        ({"auth_protocol": "sha256"}, "check `auth` and `auth_protocol`"),
        ({"privacy": "wrong-password", "timeout": 1}, "check `privacy`"),
        ({"user": "signed"}, "security level"),
        ({"privacy": None}, "security level"),
        ({"context": "nowhere", "timeout": 1}, "context"),
    ],
)
async def test_a_refusal_is_named(keys, cause, snmpd, connect):
    right = {"host": "127.0.0.1", "port": snmpd.port, "user": "sha1", "auth": AUTH, "privacy": PRIVACY}
    with connect(right | keys) as client, pytest.raises(Unusable, match=cause) as refusal:
        await client.get([LEVEL])
    assert "-password" not in client.explain(refusal.value)


@pytest.mark.parametrize("user", ["signed", "sha256"])
async def test_a_reply_with_any_byte_altered_gives_no_value(user, snmpd, connect):
    async def altered_at(position):
        with connect(snmpd.device(user, port=relay.port, timeout=5)) as client:
            relay.alter = lambda reply: reply
            assert await client.get([LEVEL]) == {LEVEL: 1234567}
            relay.alter = lambda reply: (
                reply[:position] + bytes([reply[position] ^ 1]) + reply[position + 1 :]
            )
            with pytest.raises(Unusable):
                await client.get([LEVEL])

    with Relay(snmpd.port) as relay:
        seen = []
        relay.alter = lambda reply: seen.append(reply) or reply
        with connect(snmpd.device(user, port=relay.port)) as client:
            await client.get([LEVEL])
        # A reply with another message ID belongs to no request: the test of a replay covers that.
        message_id = seen[-1].index(b"\x02\x04", 5) + 2
        for position in range(len(seen[-1])):
            if position not in range(message_id - 1, message_id + 4):
                await altered_at(position)


async def test_a_reply_stripped_of_its_authentication_is_refused(snmpd, connect):
    with Relay(snmpd.port) as relay, connect(snmpd.device("signed", port=relay.port)) as client:
        await client.get([LEVEL])
        relay.alter = lambda reply: reply.replace(
            b"\x04\x01\x01\x02\x01\x03", b"\x04\x01\x00\x02\x01\x03"
        ).replace(ber.integer(1234567), ber.integer(7654321))
        with pytest.raises(Unusable, match="fails authentication"):
            await client.get([LEVEL])


async def test_an_old_reply_cannot_be_replayed(snmpd, connect):
    seen = []
    with Relay(snmpd.port) as relay, connect(snmpd.device("sha1", port=relay.port, timeout=2)) as client:
        relay.alter = lambda reply: seen.append(reply) or reply
        await client.get([LEVEL])
        assert open_envelope(seen[-1]).level == 3 and ber.integer(1234567) not in seen[-1]
        relay.alter = lambda reply: seen[-1]
        with pytest.raises(Silent):
            await client.get([LEVEL])


@pytest.mark.parametrize("settings", [[], ["engineID fixed"]], ids=["new engine ID", "same engine ID"])
async def test_the_first_request_after_a_restart_is_answered(settings, tmp_path, connect):
    with Snmpd(tmp_path, *SETTINGS, *settings) as server, connect(server.device("sha256")) as client:
        await client.get([LEVEL])
        before = client.session.engine_id
        server.stop()
        boots = [f"engineBoots 7\noldEngineID 0x{before.hex()}"] if settings else []
        server.settings += boots
        server.start()
        assert await client.get([LEVEL]) == {LEVEL: 1234567}
        assert (client.session.engine_id == before) == bool(settings)


async def test_contexts_against_snmpsim(tmp_path, connect):
    recordings = {name: f"{mib.SYS_DESCR}|4|{name}\n".encode() for name in ("red", "blue")}
    with Snmpsim(tmp_path, recordings) as server:
        keys = {"host": "127.0.0.1", "port": server.port, "user": "sim", "auth": AUTH, "privacy": PRIVACY}
        for name in recordings:
            with connect(keys | {"context": name, "timeout": 10}) as client:
                assert await client.get([mib.SYS_DESCR]) == {mib.SYS_DESCR: name.encode()}
