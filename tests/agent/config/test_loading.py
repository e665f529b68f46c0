"""Each bad configuration with the message that it must give, and good ones as people save them."""

import json
import resource
import subprocess
from unicodedata import normalize

import pytest

from agent.loading import load_config
from tests.processes import HOLDOFF

HEAD = 'brokers:\n  plant: {url: "mqtt://192.0.2.1"}\nitems:\n'
A = "  - {name: a, mqtt: {broker: plant, topic: t}, profile: y1563%s}\n"
GOOD = HEAD + A % ""


def with_keys(keys):
    return HEAD + A % f", {keys}"


BAD = [
    ("", ":1: the file is empty"),
    (GOOD + "lisen: 127.0.0.1:1\n", ":5: lisen: unknown key; did you mean 'listen'?"),
    (GOOD + "items: []\n", ":5: the key 'items' repeats line 3"),
    (GOOD + A % "", ":5: items[1].name: the name 'a' is used twice"),
    (GOOD + "listen: 10563\n", ":5: listen: expected HOST:PORT"),
    (GOOD + "windows: [24]\n", ":5: windows[0]: '24' is not a duration"),
    (GOOD + "\tgrace: 1s\n", ":5:"),
    (GOOD + "ledger: ${NO_SUCH_VARIABLE}\n", ":5: the environment variable NO_SUCH_VARIABLE is not set"),
    (GOOD + "web: {token_file: missing}\n", "token_file: cannot read"),
    (GOOD + "web: {cert_file: holdoff.yaml}\n", "must be a PEM certificate"),
    (GOOD.replace("broker: plant", "broker: plnat"), ":4: items[0].mqtt.broker: there is no broker 'plnat'"),
    (
        GOOD.replace("y1563", "y1536"),
        ":4: items[0].profile: there is no profile 'y1536'; did you mean 'y1563'?",
    ),
    (GOOD.replace("topic: t", 'topic: "t/{id}"'), "the name must hold {id}"),
    (HEAD + "  - {name: a, profile: y1563}\n", "an item takes one source"),
    (with_keys("dwon_after: 5s"), ":4: items[0].dwon_after: unknown key; did you mean 'down_after'?"),
    (with_keys("down_after: 1.5s"), "must be whole seconds"),
    (with_keys("depends_on: [b]"), "there is no item or system 'b'"),
    (with_keys("depends_on: [a]"), "this is a cycle: a → a"),
    (with_keys("mk: {m: 6, k: 5}"), "m cannot be more than k"),
    (with_keys("mk: {m: 6, k: 100000000}"), "86400"),
    (with_keys("labels: {item: x}"), "holdoff sets the label 'item' itself"),
    (with_keys("labels: {my-site: x}"), "ASCII letters, digits and _"),
    (with_keys("objective: 100%"), "under 100 %"),
    (with_keys("parameters: {rx: {bad_drop: 10}}"), "a drop is measured from `nominal`"),
    (with_keys("parameters: {rx: {bad_above: -70, bad_below: -20}}"), "every value would be bad"),
    (with_keys('parameters: {flr: {bad_above: "0,5"}}'), "a point for decimals"),
    (with_keys("parameters: {flr: {bad_above: 50}}"), "can never be met"),
    (with_keys("parameters: {flr: {bad_above: 50%}}"), "a loss ratio of 50 % is 0.5"),
    (GOOD + "maintenance: [{items: a, start: 20261101, duration: 1h}]\n", "write 20261101 as a date"),
    (with_keys("parameters: {flr: {bad_abve: 1}}"), "did you mean 'bad_above'?"),
    (GOOD + "systems: [{name: s, series: [a, t]}, {name: t, parallel: [a, s]}]\n", "this is a cycle"),
    (GOOD + "systems: [{name: s, at_least: 2, of: [a]}]\n", "only 1 members"),
    (GOOD + "maintenance: [{items: a, start: 2026-01-01 02:00, duration: 1h}]\n", "has no offset"),
    (GOOD + "maintenance: [{items: a, every: sun, at: 02:00, duration: 1h}]\n", "`timezone`"),
]


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(("text", "message"), BAD, ids=range(len(BAD)))
def test_a_wrong_configuration_exits_2_with_file_line_and_fix(cli, tmp_path, command, text, message):
    (path := tmp_path / "holdoff.yaml").write_text(text)
    result = cli(command, path)
    assert (result.status, result.out) == (2, "")
    assert result.err.startswith(f"holdoff: {path}:")
    assert message in result.err
    assert not (tmp_path / "holdoff.db").exists()


@pytest.mark.parametrize(
    "broker",
    [
        '{url: "mqtt://u:s3cret@192.0.2.1:x"}',
        '{url: "mqtt://192.0.2.1", password:s3cret}',
        '{url: "mqtt://192.0.2.1", password: [s3cret]}',
        '{url: "mqtt://192.0.2.1", password: "s3cret}',
        '{url: "mqtt://192.0.2.1", password: *s3cret}',
    ],
)
def test_an_error_quotes_no_secret(cli, tmp_path, broker):
    (path := tmp_path / "c.yaml").write_text(GOOD.replace('{url: "mqtt://192.0.2.1"}', broker))
    result = cli("check", path)
    assert (result.status, "s3cret" in result.err) == (2, False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_a_windows_editor_reads_like_a_clean_one(tmp_path, encoding):
    text = with_keys("labels: {site: Zürich Süd}, description: Brücke über die Straße")
    (path := tmp_path / "c.yaml").write_text(text)
    clean = load_config(path).specs
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_config(path).specs == clean


def test_the_two_spellings_of_an_accent_are_one_name(tmp_path):
    text = (
        HEAD + (A % "").replace("name: a", f"name: {normalize('NFD', 'Zürich')}") + A % ", depends_on: Zürich"
    )
    (path := tmp_path / "c.yaml").write_text(text)
    parent, child = load_config(path).specs
    assert child.depends_on == (parent.name,)


def test_words_stay_words_and_profiles_take_single_keys(tmp_path, monkeypatch):
    monkeypatch.setenv("SITE", "no: {x}")
    keys = 'labels: {country: NO, rack: 010, site: "${SITE}"}, parameters: {flr: {warn_above: 1e-2}}'
    (path := tmp_path / "c.yaml").write_text(with_keys(keys))
    (spec,) = load_config(path).specs
    assert spec.labels == {"country": "NO", "rack": "010", "site": "no: {x}"}
    assert spec.parameters["flr"].limits == {"bad_above": 0.5, "warn_above": 0.01}


def test_check_points_out_that_one_bad_sample_is_an_outage(cli, tmp_path):
    (path := tmp_path / "c.yaml").write_text(with_keys("interval: 60s"))
    result = cli("check", path)
    assert (result.status, result.out) == (0, f"{path} is valid: 1 item\n")
    assert "one bad sample is an outage" in result.err


def test_the_schema_is_strict_and_lists_the_keys(cli):
    schema = json.loads(cli("check", "--schema").out)
    assert schema["additionalProperties"] is False
    assert {"items", "systems", "brokers", "devices"} <= set(schema["properties"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(38)), "values"),
        ("a: " + "[" * 100_000, "nest"),
    ],
    ids=["aliases", "nesting"],
)
def test_a_file_that_would_blow_up_is_refused_under_a_cap(tmp_path, text, message):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))

    (path := tmp_path / "c.yaml").write_text(text)
    result = subprocess.run([HOLDOFF, "check", path], capture_output=True, text=True, preexec_fn=cap)
    assert result.returncode == 2
    assert message in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"devices: {{d: {{host: 192.0.2.1, {keys}}}}}"
            for keys in (
                "community: ab,s3cret",
                "community: ab, s3cret",
                "community: ab,s3cret,s3cret",
                "community: ab,s3cret:x",
                "community: ab,s3cret: x",
                "community:s3cret",
                "community=s3cret",
                "community s3cret",
                "community=s3cret: x",
                "user: u, auth: password,s3cret",
            )
        ),
        "devices: {d: {host: 192.0.2.1}, community:s3cret}",
        "web: {token: ab,s3cret}",
        "web: {<<: {token: ab,s3cret}}",
        "alerts: {webhooks: [{url: http://192.0.2.1/a,s3cret}]}",
        *(
            f"alerts: {{webhooks: [{{url: 'http://192.0.2.1', headers: {{{headers}}}}}]}}"
            for headers in ("X-Api-Key:s3cret", "X-Api-Key: ab,s3cret", "Key s3cret", "'Key: s3cret': x")
        ),
    ],
)
def test_a_secret_that_yaml_takes_for_a_key_is_not_shown(cli, tmp_path, text):
    (path := tmp_path / "c.yaml").write_text(GOOD + text)
    result = cli("check", path)
    assert (result.status, "s3cret" in result.err) == (2, False)
    assert f"{path}:5: " in result.err and "with a colon and a space" in result.err


def test_a_32_bit_python_is_refused_plainly(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("sys.maxsize", 2**31 - 1)
    result = cli("run", tmp_path / "c.yaml")
    assert (result.status, "needs 64 bits" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"x" * 65537, "is over the limit of 64 KiB"), (b"\x01\x02\xff" * 9, "it holds binary data")],
    ids=["long", "binary"],
)
def test_a_secrets_file_is_read_whole_or_refused_by_name(cli, tmp_path, content, message):
    (tmp_path / "secret").write_bytes(content)
    (tmp_path / "holdoff.yaml").write_text(GOOD + "web: {password_file: secret}\n")
    result = cli("check", tmp_path / "holdoff.yaml")
    assert (result.status, "password_file: " in result.err, message in result.err) == (2, True, True)


def test_a_secrets_file_key_that_is_left_empty_names_no_file(tmp_path):
    (tmp_path / "holdoff.yaml").write_text(GOOD + "web:\n  token: abc\n  token_file:\n")
    assert load_config(tmp_path / "holdoff.yaml").settings.web.named_tokens == {"token": "abc"}
