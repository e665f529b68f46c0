"""The API, its guards and the commands that use it, against a running agent that continues a ledger."""

import json
import ssl
from base64 import b64encode
from urllib.parse import urlencode

import pytest
import trustme

from tests.mqtt_servers import Mosquitto, Player
from tests.processes import Agent, fetch, free_port, wait_for
from tests.rig import Rig, item

ODD = 'a/"b\\ {ü'
TOKEN = {"Authorization": "Bearer t0ken"}
WINDOW = {"items": ["a"], "start": "2026-01-01T00:00:00Z", "duration": "30s"}
CHANGES = [
    ("PATCH", "/api/v1/outages/1", {"note": "x"}),
    ("POST", "/api/v1/maintenance", WINDOW),
    ("POST", "/api/v1/maintenance/1/end", {}),
    ("DELETE", "/api/v1/maintenance/1", None),
]
shares_an_agent = pytest.mark.xdist_group("api")


def configuration(url, **more):
    odd = item(ODD, mqtt={"broker": "b", "topic": "odd"}, labels={"note": 'x"\n\\'})
    a = item("a", mqtt={"broker": "b", "topic": "links/a/perf"}, objective="99%", mk={"m": 3, "k": 5})
    return {"brokers": {"b": {"url": url}}, "items": [a, odd], **more}


def with_history(folder):
    folder.mkdir()
    r = Rig(folder, item("a"))
    r.play({"a": ("." * 10 + "X" * 10) * 3 + ".X" * 3 + "." * 36})
    r.stop()
    return folder


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker, Player(broker, {"a": "."}):
        yield broker


@pytest.fixture(scope="module")
def agent(tmp_path_factory):
    """With three outages behind it."""
    folder = tmp_path_factory.mktemp("api")
    with (
        Mosquitto(folder) as broker,
        Player(broker, {"a": "."}),
        Agent(with_history(folder / "agent"), configuration(broker.url, web={"token": "t0ken"})) as agent,
    ):
        wait_for(lambda: agent.item("a")["monitored"] and agent.item(ODD)["reason"] == "never heard")
        yield agent


@pytest.fixture
def operator(agent, cli, monkeypatch):
    """`cli` for someone who has the agent's address and token."""
    monkeypatch.setenv("HOLDOFF_URL", agent.url)
    monkeypatch.setenv("HOLDOFF_TOKEN", "t0ken")
    return cli


@shares_an_agent
def test_an_item_never_heard_is_listed_without_figures(agent):
    assert [each["name"] for each in agent.get("/api/v1/items")["items"]] == ["a", ODD]
    assert agent.item(ODD)["state"] == "unknown"
    assert agent.metric("holdoff_monitored", item=ODD, note='x"\n\\') == 0
    assert agent.metric("holdoff_up", item=ODD) is agent.metric("holdoff_mtbf_seconds", item=ODD) is None


@shares_an_agent
def test_metrics_continue_the_ledger_by_window(agent):
    assert agent.metric("holdoff_mttr_seconds", item="a", window="all") == 12
    assert agent.metric("holdoff_mttr_seconds", item="a", window="24h") is None
    assert agent.metric("holdoff_downtime_budget_seconds", item="a", window="24h") == 864


@shares_an_agent
def test_a_label_given_twice_matches_either_value(agent):
    either = urlencode({"label": ['note=x"\n\\', "note=y"]}, doseq=True)
    assert [each["name"] for each in agent.get(f"/api/v1/items?{either}")["items"]] == [ODD]
    assert [row["name"] for row in agent.get(f"/ui/overview?{either}")["rows"]] == [ODD]


@shares_an_agent
def test_outages_come_in_pages(agent):
    page = agent.get("/api/v1/outages?limit=2")
    rest = agent.get(f"/api/v1/outages?limit=2&before={page['next']}")
    assert ([each["id"] for each in page["outages"] + rest["outages"]], rest["next"]) == ([3, 2, 1], None)


@shares_an_agent
def test_outages_are_chosen_by_a_time_with_an_offset(agent):
    assert len(agent.get("/api/v1/outages?from=2026-01-01T01:00:45+01:00")["outages"]) == 1


@shares_an_agent
@pytest.mark.parametrize(
    "query", ["limit=0", "limit=x", "from=2026-01-01", "label=x", "itme=a", "from=" + "9" * 30]
)
def test_a_bad_query_is_refused(agent, query):
    assert fetch(f"{agent.url}/api/v1/outages?{query}")[0] == 400


@shares_an_agent
@pytest.mark.parametrize(("method", "path", "body"), CHANGES)
def test_a_change_needs_the_token_and_no_foreign_origin(agent, method, path, body):
    before = agent.get("/api/v1/changes")
    assert fetch(agent.url + path, body, method=method)[0] == 401
    assert fetch(agent.url + path, body, {"Authorization": "Bearer wröng"}, method)[0] == 401
    assert fetch(agent.url + path, body, TOKEN | {"Origin": "http://192.0.2.7"}, method)[0] == 403
    assert agent.get("/api/v1/changes") == before


@shares_an_agent
@pytest.mark.parametrize(
    ("body", "status"), [({"users": -1}, 400), ({"id": 2}, 400), ([], 400), ({"note": "x" * 2**21}, 413)]
)
def test_bad_notes_are_refused(agent, body, status):
    assert fetch(agent.url + "/api/v1/outages/1", body, TOKEN, "PATCH")[0] == status


@shares_an_agent
def test_status_says_why_an_item_is_unmonitored(operator):
    # A second in which the agent was held up has that for its reason.
    wait_for(lambda: "unmonitored: never heard" in operator("status").out)


@shares_an_agent
def test_maintenance_after_the_fact_lowers_the_figure_and_not_the_counter(agent, operator):
    status, text = fetch(agent.url + "/api/v1/maintenance", WINDOW, TOKEN)
    assert status == 201
    assert (agent.item("a")["failures"], agent.metric("holdoff_failures_total", item="a")) == (2, 3)
    assert operator("maintenance", "remove", json.loads(text)["id"]).status == 0


@shares_an_agent
def test_annotate_asks_for_the_token(operator, monkeypatch):
    monkeypatch.delenv("HOLDOFF_TOKEN")
    assert "HOLDOFF_TOKEN" in operator("annotate", 2, "--cause", "rain").err


@shares_an_agent
def test_a_cause_is_noted_and_listed(operator):
    assert operator("annotate", 2, "--cause", "rain", "--json").json["notes"]["cause"] == "rain"
    assert "cause: rain" in operator("outages", "a", "--limit", 0).out


@shares_an_agent
def test_maintenance_written_to_the_ledger_is_taken_up_and_can_be_ended(agent, operator):
    operator("maintenance", "add", "a", "--duration", "1h", "--ledger", agent.ledger)
    wait_for(lambda: agent.metric("holdoff_in_maintenance", item="a"))
    (window,) = operator("maintenance", "list", "--json").json["maintenance"]
    assert operator("maintenance", "end", window["id"]).status == 0
    wait_for(lambda: not agent.item("a")["in_maintenance"])


@shares_an_agent
def test_the_token_reaches_no_log_or_metric(agent):
    assert fetch(agent.url + "/api/v1/outages/1", {"note": "x"}, TOKEN, "PATCH")[0] == 200
    assert "t0ken" not in agent.log + fetch(agent.url + "/metrics")[1]


def test_tls_and_a_password_for_reading_and_no_changes_without_a_token(tmp_path, broker, cli, monkeypatch):
    authority, ca, certificate = trustme.CA(), tmp_path / "ca.pem", tmp_path / "agent.pem"
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(certificate)
    web = {"password": "pässword", "cert_file": str(certificate)}
    agent, context = (
        Agent(tmp_path / "agent", configuration(broker.url, web=web)),
        ssl.create_default_context(cafile=ca),
    )
    url = agent.url.replace("http:", "https:")
    agent.ready = lambda: fetch(f"{url}/-/ready", context=context)[0] == 200
    login = {"Authorization": f"Basic {b64encode('holdoff:pässword'.encode()).decode()}"}
    with agent:
        for path in ("/", "/metrics", "/api/v1/items", "/ui/overview"):
            assert fetch(url + path, context=context)[0] == 401
            assert fetch(url + path, headers={"Authorization": "Basic !"}, context=context)[0] == 401
            assert fetch(url + path, headers=login, context=context)[0] == 200
        for method, path, body in CHANGES:
            assert fetch(url + path, body, login, method, context)[0] == 403
        monkeypatch.setenv("HOLDOFF_PASSWORD", "pässword")
        assert "certificate verify failed" in cli("status", "--url", url).err
        monkeypatch.setenv("HOLDOFF_CA_FILE", str(ca))
        assert len(cli("status", "--url", url, "--json").json["items"]) == 2


def test_check_live_shows_values_and_why_there_are_none(tmp_path, broker, cli):
    (path := tmp_path / "c.yaml").write_text(json.dumps(configuration(broker.url)))
    result = cli("check", path, "--live", "--wait", "4s")
    heard, unheard = result.out.splitlines()[1:]
    assert " ".join(heard.split()) == "a flr 0 bad above 0.5; warning above 0.05 good"
    assert unheard.endswith("none: nothing arrived in 4 s")
    assert (result.status, list(tmp_path.glob("*.db"))) == (1, [])


def test_no_agent_is_one_plain_line(cli):
    result = cli("status", "--url", f"127.0.0.1:{free_port()}")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "no agent answers" in result.err


def test_maintenance_shows_from_the_start_before_any_second_is_judged(tmp_path, broker, cli):
    folder, window = (
        with_history(tmp_path / "agent"),
        {"start": "2026-01-01T00:00:00Z", "end": "2200-01-01T00:00Z"},
    )
    cli(
        "maintenance",
        "add",
        "a",
        "--from",
        window["start"],
        "--to",
        window["end"],
        "--ledger",
        folder / "holdoff.db",
    )
    with Agent(
        folder, configuration(broker.url, lateness="60s", maintenance=[window | {"items": [ODD]}])
    ) as agent:
        assert [agent.metric("holdoff_in_maintenance", item=name) for name in ("a", ODD)] == [1, 1]
