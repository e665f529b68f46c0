import asyncio

import pytest

from agent.demo.device import Interface, SimulatedDevice
from agent.loading import load_config
from agent.sources.snmp import mib
from agent.sources.snmp.source import SnmpSource
from tests.agent.sources.inbox import running
from tests.agent.sources.snmp.polling import Polled
from tests.processes import free_port
from tests.snmp_servers import AUTH, PRIVACY, Snmpd


@pytest.fixture(autouse=True)
def no_secrets_in_the_environment(monkeypatch):
    for name in ("SNMP_COMMUNITY", "SNMP_AUTH", "SNMP_PRIVACY"):
        monkeypatch.delenv(name, raising=False)


def first_values(folder, text, last):
    """What the configuration's items read, once the parameter `last` has had two samples."""

    async def poll():
        inbox = Polled(folder, text)
        (device,) = inbox.config.settings.devices.values()
        async with running(SnmpSource(device, inbox.channel), inbox):
            return {name: values[0] for name, values in (await inbox.gathers(last, 2)).items()}

    return asyncio.run(poll())


def test_device_text_stays_text_and_every_port_is_found_again(cli, tmp_path):
    names = ['a": b # c', "${HOME}", "$${HOME}", "{id}", "_id_", "eth*", "eth\\?", "twin", "twin", "", "é\n"]
    aliases = ["x\nlisten: 0.0.0.0:1", "${HOME}", "$${HOME} $5 ${}"]
    interfaces = [Interface(name, aliases[n % 3]) for n, name in enumerate([*names, "n" * 255])]
    system = {mib.SYS_NAME: "core 1\n${PATH}", mib.SYS_DESCR: "one\ritems: []\u2028two"}
    with SimulatedDevice([Interface("unused", up=False), *interfaces, Interface("last")], system) as device:
        result = cli("discover", f"127.0.0.1:{device.port}")
        values = first_values(tmp_path, result.out, "core-1-PATH-last.link")
    specs = load_config(tmp_path / "holdoff.yaml").specs
    assert [spec.description for spec in specs[:3]] == [alias.replace("\n", " ") for alias in aliases]
    assert [values[f"{spec.name}.link"] for spec in specs] == [1] * 13


def test_the_families_with_no_real_dump(cli, tmp_path):
    cells = {
        "4.1.14988.1.1.19.1.1.10.1": -5432,
        "4.1.14988.1.1.1.1.1.4.2": -61,
        "4.1.14988.1.1.1.3.1.9.3": -104,
        "2.1.10.127.1.1.1.1.6.4": -23,
        "2.1.10.127.1.1.4.1.5.4": 384,
        "2.1.10.94.1.1.2.1.4.5": 65,
        "2.1.10.94.1.1.3.1.4.5": 121,
        "4.1.41112.1.3.2.1.11.1": -58,
        "4.1.15007.1.3.1.2.2.1.1.1.2.3.4": 50000,
        "4.1.15007.1.3.1.2.2.1.2.1.2.3.4": 100000,
    }
    interfaces = map(Interface, ["sfp1", "wlan1", "wlan2", "cable", "dsl", "air0"])
    with SimulatedDevice(interfaces, {f"1.3.6.1.{oid}": value for oid, value in cells.items()}) as device:
        result = cli("discover", "127.0.0.1", "--port", device.port, "--name", "d")
        values = first_values(tmp_path, result.out, "d-air0.rx")
    levels = {name: value for name, value in values.items() if not name.endswith((".link", ".flr"))}
    assert levels == pytest.approx(
        {
            "d-sfp1.rx": -5.432,
            "d-wlan1.signal": -61,
            "d-wlan2.noise": -104,
            "d-cable.power": -2.3,
            "d-cable.snr": 38.4,
            "d-dsl.upstream_margin": 6.5,
            "d-dsl.downstream_margin": 12.1,
            "d-air0.rx": -58,
            "d-mef-loss-1.2.3.4.forward": 0.5,
            "d-mef-loss-1.2.3.4.backward": 1,
        }
    )
    assert "rx: {nominal: -5.432, warn_drop: 3, bad_drop: 10}" in result.out


def test_the_lanes_of_a_transceiver_are_one_item_and_a_power_supply_is_none(cli, tmp_path):
    sensors = {7: ("Lane 1 Rx Power", 10000), 8: ("Lane 2 Rx Power", 1000), 9: ("PSU 1 input", 5)}
    values = {f"{mib.ENTITY_NAME}.5": "Ethernet1/1"}
    for index, (name, raw) in sensors.items():
        values |= {f"1.3.6.1.2.1.99.1.1.1.{n}.{index}": cell for n, cell in enumerate([6, 8, 4, raw, 1], 1)}
        values |= {f"{mib.ENTITY_NAME}.{index}": name, f"{mib.ENTITY_CONTAINED_IN}.{index}": 5}
    with SimulatedDevice([Interface("Ethernet1/1")], values) as device:
        result = cli("discover", f"127.0.0.1:{device.port}", "--name", "d")
        read = first_values(tmp_path, result.out, "d-Ethernet1/1.rx")
    assert {name: value for name, value in read.items() if ".rx" in name} == {
        "d-Ethernet1/1.rx": 0,
        "d-Ethernet1/1.rx2": -10,
    }


def test_secrets_become_references_to_the_environment(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("SNMP_AUTH", AUTH)
    with Snmpd(tmp_path) as snmpd:
        flags = ["--user", "sha256", "--auth-protocol", "SHA-256", "--privacy", PRIVACY]
        result = cli("discover", f"127.0.0.1:{snmpd.port}", *flags)
    assert result.status == 0 and "-password" not in result.out + result.err
    assert "set SNMP_PRIVACY for" in result.err and 'interface: "lo"' in result.out
    monkeypatch.setenv("SNMP_PRIVACY", PRIVACY)
    (tmp_path / "found.yaml").write_text(result.out)
    (device,) = load_config(tmp_path / "found.yaml").settings.devices.values()
    assert (device.auth_protocol, device.privacy.get_secret_value()) == ("sha256", PRIVACY)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 1, "nothing listens on that port"),
        (["--user", "u", "--auth", "short"], 2, "--auth is a password of at least 8"),
        (["--snmp-version", "4"], 2, "--snmp-version: "),
    ],
)
def test_a_mistake_is_one_plain_line(flags, status, message, cli):
    result = cli("discover", f"127.0.0.1:{free_port()}", *flags)
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert message in result.err


def test_a_device_that_shows_nothing_gives_no_empty_configuration(cli):
    with SimulatedDevice() as device:
        result = cli("discover", f"127.0.0.1:{device.port}")
    assert (result.status, result.out) == (1, "") and "check the view" in result.err
