"""One set of tests for every version."""

import asyncio
import random

import pytest

from agent.demo.device import Interface, SimulatedDevice
from agent.sources.snmp import ber, community, mib
from agent.sources.snmp import client as client_module
from agent.sources.snmp.session import CannotSend, Silent, Unusable
from agent.sources.snmp.values import plain
from tests.processes import free_port
from tests.snmp_servers import PLAYPEN, Relay, Snmpd, failing_at

ROWS = {f"{PLAYPEN}.1.{row}": row for row in range(1, 61)}


@pytest.fixture(scope="module")
def snmpd(tmp_path_factory):
    settings = [f"override {oid} integer {value}" for oid, value in ROWS.items()]
    with Snmpd(tmp_path_factory.mktemp("snmpd"), "sysName Zürich", *settings) as server:
        yield server


@pytest.fixture(params=["1", "2c", "3"])
def keys(request, snmpd):
    return snmpd.device("sha256") if request.param == "3" else snmpd.device(version=request.param)


async def test_values_come_as_sent_and_a_missing_oid_spoils_no_other(keys, connect):
    asked = [mib.SYS_NAME, f"{PLAYPEN}.2.0", *ROWS, "1.3.6.1.2.1.1.2.0", f"{PLAYPEN}.3.0"]
    with connect(keys) as client:
        for _ in range(4):
            values = await client.get(asked)
            assert values == ROWS | {
                mib.SYS_NAME: "Zürich".encode(),
                "1.3.6.1.2.1.1.2.0": "1.3.6.1.4.1.8072.3.2.10",
            }


async def test_a_walk_gives_one_column(keys, connect):
    with connect(keys) as client:
        assert await client.column(f"{PLAYPEN}.1") == {str(row): row for row in ROWS.values()}
        assert await client.column(f"{PLAYPEN}.2") == {}
        assert await client.column("2.9.9") == {}


async def test_an_opaque_float_from_snmpd(keys, connect):
    load = "1.3.6.1.4.1.2021.10.1.6.1"
    with connect(keys) as client:
        value = plain((await client.get([load]))[load])
    assert isinstance(value, float) and 0 <= value < 10_000


async def test_a_late_reply_is_taken_though_a_later_request_has_left(keys, connect):
    first, second = list(ROWS)[:2]
    with Relay(keys["port"]) as relay, connect(keys | {"port": relay.port}) as client:
        await client.get([first])
        relay.delay = 0.2
        assert await asyncio.gather(client.get([first]), client.get([second])) == [{first: 1}, {second: 2}]


async def test_a_closed_port_is_silence_with_its_cause(keys, connect):
    with connect(keys | {"port": free_port()}) as client, pytest.raises(Silent) as silence:
        await client.get([mib.SYS_NAME])
    assert client.explain(silence.value).endswith("nothing listens on that port")


async def test_a_reply_that_cannot_be_decoded_is_no_silence(keys, connect):
    with Relay(keys["port"]) as relay, connect(keys | {"port": relay.port}) as client:
        relay.alter = lambda reply: reply[:-3]
        with pytest.raises(Unusable, match="cannot be decoded"):
            await client.get([mib.SYS_NAME])


async def test_a_walk_goes_on_after_a_lost_reply(snmpd, connect):
    replies = iter([True, False])
    with Relay(snmpd.port) as relay, connect(snmpd.device(port=relay.port, timeout=1)) as client:
        relay.alter = lambda reply: next(replies, True) and reply
        assert len(await client.column(f"{PLAYPEN}.1")) == len(ROWS)


async def test_a_wrong_community_is_named_as_a_cause_but_not_shown(snmpd, connect):
    with connect(snmpd.device(community="s3cret", timeout=1)) as client, pytest.raises(Silent) as silence:
        await client.get([mib.SYS_NAME])
    assert "community is wrong" in client.explain(silence.value)
    assert "s3cret" not in client.explain(silence.value)


async def test_ill_sized_integers_and_opaque_numbers(connect):
    meant = {
        "4204ffffff9f": -97,
        "020500fffffc19": -999,
        "44079f7804415b3333": 13.7,
        "440b9f7908402b666666666666": 13.7,
        "44049f7a01ff": -1,
        "460900ffffffffffffffff": 2**64 - 1,
        "420500b2d05e00": 3_000_000_000,
    }
    values = {f"{PLAYPEN}.{n}": bytes.fromhex(sent) for n, sent in enumerate(meant)}
    with SimulatedDevice(values=values) as device, connect(device.settings) as client:
        assert list(map(plain, (await client.get(list(values))).values())) == list(meant.values())


async def test_too_big_is_met_by_smaller_requests_for_a_while(connect, monkeypatch):
    with SimulatedDevice(values=ROWS) as device, connect(device.settings) as client:
        device.max_reply = 300
        assert await client.get(list(ROWS)) == ROWS
        device.requests = 0
        assert await client.get(list(ROWS)) == ROWS
        assert device.requests == 5
        assert len(await client.column(f"{PLAYPEN}.1")) == len(ROWS)
        monkeypatch.setattr(client_module, "LIMIT_STANDS", 0)
        device.max_reply, device.requests = 1472, 0
        assert (await client.get(list(ROWS)), device.requests) == (ROWS, 2)


async def test_a_request_of_long_oids_is_answered(connect):
    values = {f"{PLAYPEN}{'.4000000' * 20}.{n}": n for n in range(50)}
    with SimulatedDevice(values=values) as device, connect(device.settings) as client:
        assert await client.get(list(values)) == values


async def test_on_v1_missing_oids_cost_few_requests_and_are_noticed_when_they_appear(connect):
    absent = {f"{PLAYPEN}.2.{n}": n for n in range(8)}
    with SimulatedDevice(values=ROWS) as device, connect(device.settings | {"version": 1}) as client:
        asked = [*list(ROWS)[:20], *absent]
        await client.get(asked)
        device.requests = 0
        assert len(await client.get(asked)) == 20
        assert device.requests == 3
        device.values |= absent
        await client.get(asked)
        assert len(await client.get(asked)) == 28


async def test_a_walk_that_does_not_increase_ends_with_all_its_rows(connect):
    rows = [ber.binding(f"{PLAYPEN}.1.{row}", ber.integer(row)) for row in (3, 1, 2)]

    def in_circles(reply):
        request_id = ber.read_community_message(reply)[2].request_id
        return ber.community_message(1, b"public", ber.pdu(ber.RESPONSE, request_id, rows))

    with SimulatedDevice() as device, Relay(device.port) as relay:
        relay.alter = in_circles
        with connect(device.settings | {"port": relay.port}) as client:
            assert await client.column(f"{PLAYPEN}.1") == {"1": 1, "2": 2, "3": 3}


async def test_any_value_from_a_device_is_a_value_or_a_clear_error(connect):
    chance, oid, outcomes = random.Random(2), f"{PLAYPEN}.1", set()
    with SimulatedDevice() as device, connect(device.settings) as client:
        for _ in range(400):
            tag = chance.choice(
                [1, 2, 4, 5, 6, 7, 9, 0x1F, 0x30, *range(0x40, 0x48), 0x80, chance.randrange(256)]
            )
            content = chance.randbytes(chance.choice([0, 1, 2, 4, 5, 9, 20]))
            device.values[oid] = bytes([tag, len(content) + (chance.random() < 0.1)]) + content
            try:
                outcomes.add(type((await client.get([oid])).get(oid)))
            except Unusable:
                outcomes.add(Unusable)
    assert outcomes >= {int, bytes, str, Unusable}


@pytest.mark.parametrize(("bound", "host"), [("::1", "[::1]"), ("127.0.0.1", "localhost")])
async def test_ipv6_and_host_names(bound, host, connect):
    with (
        SimulatedDevice([Interface("eth0")], host=bound) as device,
        connect(device.settings | {"host": host}) as client,
    ):
        assert await client.column(mib.IF_NAME) == {"1": b"eth0"}


async def test_a_name_that_does_not_resolve_is_our_fault_until_it_does(connect, monkeypatch):
    addresses = []

    async def name_service(*_, **__):
        if not addresses:
            raise OSError
        return [(0, 0, 0, "", (address, 0)) for address in addresses]

    monkeypatch.setattr(asyncio.get_running_loop(), "getaddrinfo", name_service)
    monkeypatch.setattr(client_module, "LOOKUP_PERIOD_WHILE_SILENT", 0)
    with SimulatedDevice(host="127.0.0.2") as device, connect(device.settings | {"host": "edge1"}) as client:
        with pytest.raises(CannotSend, match="cannot be resolved"):
            await client.get([mib.SYS_UPTIME])
        addresses += ["127.0.0.1", "127.0.0.2"]
        with pytest.raises(Silent):
            await client.get([mib.SYS_UPTIME])
        await asyncio.sleep(0)
        assert await client.get([mib.SYS_UPTIME])


async def test_replies_of_over_4_kb(connect):
    column = {f"{PLAYPEN}.1.{row}": "x" * 200 for row in range(25)}
    values = column | {f"{PLAYPEN}.2.1": 1, f"{PLAYPEN}.3.1": "x" * 5000}
    with SimulatedDevice(values=values) as device, connect(device.settings) as client:
        device.max_reply = 60_000
        assert len(await client.column(f"{PLAYPEN}.1")) == 25
        assert await client.column(f"{PLAYPEN}.2") == {"1": 1}
        assert await client.get(list(column)) == dict.fromkeys(column, b"x" * 200)


@pytest.mark.parametrize(("version", "status"), [("1", 5), ("2c", 5), ("2c", 1), ("2c", 13)])
async def test_an_error_in_a_walk_is_not_the_tables_end(version, status, connect):
    with (
        SimulatedDevice(values=ROWS) as device,
        Relay(device.port) as relay,
        connect(device.settings | {"port": relay.port, "version": version}) as client,
    ):
        assert len(await client.column(f"{PLAYPEN}.1")) == 60
        relay.alter = failing_at(f"{PLAYPEN}.1.40", status)
        with pytest.raises(Unusable, match="breaks off a walk"):
            await client.column(f"{PLAYPEN}.1")


async def test_an_object_that_always_fails_does_not_cost_the_table_before_it(connect, caplog):
    with SimulatedDevice(values=ROWS | {f"{PLAYPEN}.2.0": 1}) as device, Relay(device.port) as relay:
        relay.alter = failing_at(f"{PLAYPEN}.2.0")
        with connect(device.settings | {"port": relay.port}) as client:
            assert [len(await client.column(f"{PLAYPEN}.1")) for _ in range(2)] == [60, 60]
    assert caplog.text.count("with genErr; rows after the first 60 may be missing") == 1


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2"])
async def test_a_reply_from_another_port_or_address_is_heard_on_a_setting(keys, host, connect):
    with (
        Relay(keys["port"], replies_from=host) as relay,
        connect(keys | {"port": relay.port, "reply_from": "any"}) as client,
    ):
        assert await client.get([mib.SYS_NAME]) == {mib.SYS_NAME: "Zürich".encode()}
        assert len(await client.column(f"{PLAYPEN}.1")) == len(ROWS)


async def test_without_that_setting_it_is_not(snmpd, connect):
    with (
        Relay(snmpd.port, replies_from="127.0.0.2") as relay,
        connect(snmpd.device(port=relay.port, timeout=1)) as client,
        pytest.raises(Silent),
    ):
        await client.get([mib.SYS_NAME])


async def test_each_poll_has_its_own_values_as_they_change_size_type_and_presence(connect):
    chance, oids = random.Random(4), list(ROWS)[:4]
    numbers = [0, 1, -1, 127, 128, -128, -129, 2**15, 2**23, 2**31 - 1, -(2**31)]
    counts = [2**31, 2**32, 2**56, 2**63, 2**64 - 1]
    choices = [(ber.integer(number), number) for number in numbers]
    choices += [(ber.integer(count, ber.COUNTER64), count) for count in counts]
    choices += [(b"\x42\x01\xff", 255), (b"\x04\x01\xff", b"\xff"), (b"\x81\x00", None), (b"\x04\x00", b"")]
    choices += [(ber.oid("1.3.6"), "1.3.6"), (b"\x40\x04\xc0\0\2\1", "192.0.2.1")]
    meant = {}
    with SimulatedDevice() as device, connect(device.settings) as client:
        for _ in range(300):
            if chance.random() < 0.6:
                oid = chance.choice(oids)
                device.values[oid], meant[oid] = chance.choice(choices)
            assert await client.get(oids) == {oid: value for oid, value in meant.items() if value is not None}


async def test_a_steady_poll_is_not_decoded_anew_and_few_requests_are_kept(connect, monkeypatch):
    monkeypatch.setattr(community, "MAX_KEPT_REQUESTS", 3)
    first, *others = ROWS
    with SimulatedDevice(values=ROWS) as device, connect(device.settings) as client:
        for oid in [*others[:5], first, first]:
            await client.get([oid])
        assert len(client.session._requests) == 3
        monkeypatch.delattr(community, "_read")
        device.values[first] = -7
        assert await client.get([first]) == {first: -7}


async def test_our_own_request_sent_back_is_no_reply(connect):
    def as_request(reply):
        request_id = ber.read_community_message(reply)[2].request_id
        return ber.community_message(1, b"public", ber.pdu(ber.GET, request_id, [ber.question(mib.SYS_NAME)]))

    with SimulatedDevice() as device, Relay(device.port) as relay:
        relay.alter = as_request
        with connect(device.settings | {"port": relay.port}) as client, pytest.raises(Unusable):
            await client.get([mib.SYS_NAME])
