import re

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from agent.sources.mqtt.keys import Broker
from ledger.errors import InputError
from tests.agent.sources.inbox import Inbox

ITEMS = "items: [{name: a, mqtt: {broker: plant, topic: t}, profile: y1563}]"


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("mqtt://broker.example", (("broker.example", 1883), False, None)),
        ("MQTTS://[2001:db8::1]/", (("2001:db8::1", 8883), True, None)),
        ("tcp://192.0.2.1:1884", (("192.0.2.1", 1884), False, None)),
        ("ws://broker.example", (("broker.example", 80), False, "/mqtt")),
        ("wss://broker.example/a?b=c", (("broker.example", 443), True, "/a?b=c")),
    ],
)
def test_urls(url, endpoint):
    assert Broker(url=url).endpoint == endpoint


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("url: 'broker.example:1883'", "expected mqtt://HOST:PORT"),
        ("url: 'http://noc:hunter2@broker.example'", "expected mqtt://HOST:PORT"),
        ("url: 'mqtt://noc:hunter2/x@broker.example'", "expected mqtt://HOST:PORT"),
        ("url: 'ws://noc:12/hunter2@broker.example'", "as `username` and `password`"),
        ("url: 'mqtt://a..b'", "expected mqtt://HOST:PORT"),
        ("url: 'mqtt://h:70000'", "expected mqtt://HOST:PORT"),
        ("url: 'mqtt://h/links'", "a topic belongs to the item"),
        ("url: 'mqtt://h', password: hunter2", "needs a username"),
        ("url: 'mqtt://h', ca_file: holdoff.yaml", "begin the url with mqtts://"),
        ("url: 'mqtts://h', ca_file: holdoff.yaml", "no certificate in PEM form"),
        ("url: 'mqtts://h', cert_file: holdoff.yaml", "a certificate and its own key"),
        ("url: 'mqtts://h', key_file: holdoff.yaml", "needs cert_file"),
    ],
)
def test_a_wrong_broker_is_refused_without_its_secret(tmp_path, keys, words):
    with pytest.raises(InputError, match=rf"holdoff.yaml:1: .*{re.escape(words)}") as caught:
        Inbox(tmp_path, f"brokers: {{plant: {{{keys}}}}}\n{ITEMS}")
    assert "hunter2" not in str(caught.value)


def test_an_encrypted_key_needs_its_password(tmp_path):
    issued = trustme.CA().issue_cert("noc.example")
    key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
    locked = key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        serialization.BestAvailableEncryption(b"hunter2"),
    )
    (tmp_path / "both.pem").write_bytes(issued.cert_chain_pems[0].bytes() + locked)
    text = "brokers: {plant: {url: 'mqtts://h', cert_file: both.pem, %s}}\n" + ITEMS
    assert Inbox(tmp_path, text % "key_password: hunter2").feeds
    with pytest.raises(InputError, match="needs its key_password"):
        Inbox(tmp_path, text % "")


@pytest.mark.parametrize(
    ("name", "mqtt", "keys", "words"),
    [
        ("a", "", "", "has no topic"),
        ("a", "topic: 't/#/x'", "", "one whole level"),
        ("a", "topic: t+", "", "one whole level"),
        ("a", "topic: $share/g/t", "", "shared subscription"),
        ("a", "topic: 't/{id}'", "", "must hold {id}"),
        ("{id}", "topic: '{id}/{id}'", "", "only once"),
        ("{id}", "topic: '{id}', within: '{id}'", "", "only once"),
        ("{id}", "topic: 't/{id}'", "topic: gateway", "lacks {id}"),
        ("{id}", "topic: t, within: 'links.eth{id}'", "", "a whole key or value"),
        ("{id}", "topic: 't/{id}'", "field: 'links.{id}'", "belongs in `within`"),
        ("a", "within: links", "topic: t", "add that"),
        ("a", "topic: t", "field: 'rx[0'", "is not a field"),
        ("a", "topic: t", "field: 'level [dBm]'", "a key that has brackets"),
        ("a", "topic: t", "field: 'sum(rx[*].v)'", "max, min or mean"),
        ("a", "topic: t", "lost: 'rx[*].l', total: n", "must be one value"),
        ("a", "topic: t, timestamp: 'a..b'", "", "is not a field"),
    ],
)
def test_a_wrong_item_is_refused(messages, name, mqtt, keys, words):
    with pytest.raises(InputError, match=rf"holdoff.yaml:3: .*{re.escape(words)}"):
        messages(f"- {{name: '{name}', mqtt: {{broker: plant, {mqtt}}}, parameters: {{p: {{{keys}}}}}}}")
