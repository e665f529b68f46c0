"""Holds a running agent to the document that it serves, and the document to the agent."""

import json
import re
import time
from unittest.mock import Mock

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from exporters.web.openapi.operations import openapi_document
from exporters.web.server import application
from tests import rig as rigs
from tests.alert_servers import MailServer
from tests.mqtt_servers import Mosquitto, Player
from tests.processes import Agent, fetch, free_port, wait_for
from tests.pulled_cable import pulled_cable

pytestmark = pytest.mark.xdist_group("openapi")
DOCUMENT = json.loads(json.dumps(openapi_document()))
OPERATIONS = {
    (method.upper(), path): operation
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}
TOKEN = {"Authorization": "Bearer t0ken"}
WINDOW = {"items": ["lab"], "duration": "1h", "comment": "new card"}
CONTRACT = {
    "name": "acme",
    "items": ["acme", "core", "lab"],
    "objective": "99%",
    "hours": {"every": "day"},
    "credits": [{"below": "99%", "credit": "5%"}],
}
CHANGES = [
    ("PATCH", "outages/{id}", 1, {"cause": "digger", "users": 3, "note": None}),
    ("POST", "incidents/{id}/acknowledge", 2, {"reason": "seen"}),
    ("POST", "maintenance", None, WINDOW | {"start": int(time.time()) - 3000, "duration": "1d"}),
    ("POST", "maintenance", None, WINDOW),
    ("POST", "maintenance/{id}/end", 1, None),
    ("DELETE", "maintenance/{id}", 2, None),
    ("POST", "corrections", None, {"outage": 1, "as": "up", "reason": "probe fault"}),
    ("POST", "corrections/{id}/withdraw", 1, {"reason": "it was real"}),
]


def closed(schema):
    """With no keys allowed but the described ones."""
    if isinstance(schema, list):
        return list(map(closed, schema))
    if not isinstance(schema, dict):
        return schema
    shut = {"additionalProperties": False} if "properties" in schema else {}
    return shut | {key: closed(value) for key, value in schema.items()}


def conform(value, content):
    schema = closed(content["application/json"]["schema"] | {"components": DOCUMENT["components"]})
    Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER).validate(value)


def ask(agent, method, path, id=1, body=None, query="", headers=TOKEN):
    """Returns the status and the JSON, which must be as described."""
    operation = OPERATIONS[method, path]
    if body is not None:
        conform(body, operation["requestBody"]["content"])
    status, text = fetch(f"{agent.url}{path.format(id=id, name='acme')}?{query}", body, headers, method)
    response = operation["responses"][str(status)]
    if "$ref" in response:
        response = DOCUMENT["components"]["responses"][response["$ref"].rpartition("/")[2]]
    conform(json.loads(text), response["content"])
    return status, json.loads(text)


@pytest.fixture(scope="module")
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture(scope="module")
def agent(tmp_path_factory, mail):
    """A pulled cable is in its ledger, and the item `live` is down."""
    folder = tmp_path_factory.mktemp("openapi")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rigs, "START", int(time.time()) - 150)
        past = pulled_cable(
            lambda *items, **settings: rigs.Rig(folder, *items, contracts=[CONTRACT], **settings)
        )
        past.stop()
    config = json.loads(past.path.read_text())
    # Nothing is sent for these, which must not make outages however long the tests take.
    config["items"] = [each | {"grace": "1h"} for each in config["items"]]
    config["items"][3:] = [
        rigs.item(
            "live", down_after="2s", mk={"m": 3, "k": 5}, mqtt={"broker": "b", "topic": "links/live/perf"}
        )
    ]
    with Mosquitto(folder) as broker, Player(broker, {"live": "X"}):
        config |= {
            "brokers": {"b": {"url": broker.url}},
            "web": {"tokens": {"night-shift": "t0ken"}},
            "contracts": [CONTRACT | {"objective": "99.5%"}],
            "alerts": {
                "remind": "1s",
                "notify": [mail.url(), f"json://me:s3cret@127.0.0.1:{free_port()}/s3cret"],
            },
        }
        with Agent(folder, config) as running:
            wait_for(lambda: running.get("/api/v1/alerts")["alerts"], what="an alert")
            yield running


def test_the_document_is_valid_and_has_exactly_the_routes():
    validate(DOCUMENT)
    routes = {(route.method, route.resource.canonical) for route in application(Mock()).router.routes()}
    assert {each for each in routes if each[1].startswith("/api/") and each[0] != "HEAD"} == set(OPERATIONS)


def test_every_operation_answers_as_described(agent):
    assert agent.get("/api/v1/openapi.json") == DOCUMENT
    succeeded = set()
    for method, route, id, body in CHANGES:
        path = f"/api/v1/{route}"
        assert ask(agent, method, path, id, body, headers={})[0] == 401
        assert ask(agent, method, path, id, body, headers=TOKEN | {"Origin": "http://192.0.2.1"})[0] == 403
        if id:
            assert ask(agent, method, path, 999, body)[0] in (400, 404)
        status, answer = ask(agent, method, path, id, body)
        assert status < 300, answer
        succeeded.add((method, path))
    for method, path in (each for each in OPERATIONS if each[0] == "GET"):
        status, answer = ask(agent, method, path, query="item=core" * path.endswith("bins"))
        assert status == 200 and answer.get(path.rpartition("/")[2]) != [], (path, answer)
        succeeded.add((method, path))
    assert succeeded == set(OPERATIONS)
    assert not ask(agent, "GET", "/api/v1/items", query="item=lab")[1]["items"][0]["watched"]


def test_the_described_parameters_are_those_that_a_route_takes(agent):
    for (method, path), operation in OPERATIONS.items():
        described = {each["name"] for each in operation["parameters"] if each["in"] == "query"}
        if method == "GET" or described:
            status, answer = ask(agent, method, path, query="nonsense=1")
            taken = re.findall(r"\w+", answer["error"].partition("takes")[2]) if status == 400 else []
            assert set(taken) == described, path


def test_reminders_are_mailed_until_the_agent_is_told_to_stop(agent, mail, cli, monkeypatch):
    wait_for(
        lambda: any(each["Subject"].startswith("Reminder: live") for each in mail.mails), what="a reminder"
    )
    (alert,) = agent.get("/api/v1/alerts")["alerts"]
    monkeypatch.setenv("HOLDOFF_TOKEN", "t0ken")
    said = cli(
        "acknowledge", alert["annotations"]["incident"], "--url", agent.url, "--reason", "mine", "--json"
    )
    assert (said.json["acknowledged"]["who"], said.json["acknowledged"]["reason"]) == ("night-shift", "mine")
    agent.wait_until_judged(time.time() - 1)
    waiting_for_the_dead_one = agent.metric("holdoff_alert_backlog")
    agent.wait_until_judged(time.time())
    assert agent.metric("holdoff_alert_backlog") <= waiting_for_the_dead_one
    assert agent.metric("holdoff_alerts_total", alertname="HoldoffItemDown") == 1
    shown = [fetch(agent.url + path)[1] for path in ("/metrics", "/api/v1/status", "/")]
    assert "Connection refused" in shown[1]
    assert "s3cret" not in "".join([*shown, agent.log_path.read_text()])
