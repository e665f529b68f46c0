import pytest

from agent.loading import load_config
from ledger.errors import InputError

DEVICE = "host: 192.0.2.1, community: c"
ITEM = "name: a, snmp: {device: d}, parameters: {x: {oid: 1.3.6.1.2.1.1.3.0}}"


def load(folder, device=DEVICE, item=ITEM):
    (path := folder / "holdoff.yaml").write_text(f"devices:\n  d: {{{device}}}\nitems:\n  - {{{item}}}\n")
    return load_config(path)


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("host: 192.0.2.1", "give `community`"),
        ("host: '192.0.2.1:161', community: c", "a port goes under `port`"),
        ("host: 192.0.2.256, community: c", "host name or an IP address"),
        (f"{DEVICE}, version: 3", "version 3 takes a `user`"),
        (f"{DEVICE}, context: red", "are for SNMP v3"),
        (f"{DEVICE}, trap_from: edge1", "IPv4 or IPv6"),
        ("host: e, user: u, auth: SHA", "the algorithm goes under `auth_protocol`"),
        ("host: e, user: u, auth_protocol: sha256", "add `auth`"),
        ("host: e, user: u, privacy: long-enough", "no privacy without authentication"),
        ("host: e, user: u, auth: long-enough, auth_protocol: sha3", "sha256"),
    ],
)
def test_a_wrong_device(device, message, tmp_path):
    with pytest.raises(InputError, match=r"holdoff\.yaml:2") as error:
        load(tmp_path, device=device)
    assert message in str(error.value) and "long-enough" not in str(error.value)


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("snmp: {device: d}, parameters: {x: {oid: 'IF-MIB::ifOperStatus.1'}}", "snmptranslate"),
        ("snmp: {device: d}, parameters: {x: {oid: 1.3.4294967296}}", "each under 4294967296"),
        ("snmp: {device: d}, parameters: {x: {oid: '1.3.6.{port}'}}", "nothing fills {port}"),
        ("snmp: {device: d}, parameters: {x: {bad_above: 1}}", "give its `oid`"),
        (
            "snmp: {device: d}, parameters: {x: {lost: 1.3.6, total: all, counters: true}}",
            "'all' is not an OID",
        ),
        ("snmp: {device: d}, parameters: {x: {oid: 1.3.6.1, syntax: sensor}}", "column 4"),
        ("snmp: {device: d}, profile: ethernet", "add `interface` under `snmp`"),
        ("snmp: {device: d}, profile: mef-loss", "add `index` under `snmp`"),
        ("snmp: {device: d, interface: 'eth*'}, profile: ethernet", "must hold {interface}"),
    ],
)
def test_a_wrong_item(item, message, tmp_path):
    with pytest.raises(InputError, match=r"holdoff\.yaml:4") as error:
        load(tmp_path, item=f"name: a, {item}")
    assert message in str(error.value)


def test_versions_algorithms_and_oids_as_people_write_them(tmp_path):
    device = "host: e, version: v3, user: u, auth: 12345678, auth_protocol: SHA-256, privacy: 12345678"
    config = load(tmp_path, f"{device}, privacy_protocol: AES", ITEM.replace("1.3.6", "iso.3.06"))
    read = config.settings.devices["d"]
    assert (read.version, read.auth_protocol, read.privacy_protocol) == ("3", "sha256", "aes128")
    assert config.specs[0].parameters["x"].oid == "1.3.6.1.2.1.1.3.0"
