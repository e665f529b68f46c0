"""`holdoff report` and `holdoff import` beside a running agent."""

from tests.mqtt_servers import Mosquitto, Player
from tests.processes import Agent, wait_for


def test_a_live_ledger_is_reported_as_the_api_tells_it_and_takes_no_import(tmp_path, cli):
    mqtt = {"broker": "plant", "topic": "links/a/perf", "timestamp": "ts"}
    item = {"name": "a", "mqtt": mqtt, "profile": "y1563", "down_after": "2s", "up_after": "2s"}
    (log := tmp_path / "log.csv").write_text("item,start,duration\nold,2025-01-02T03:00Z,5 min\n")
    with Mosquitto(tmp_path) as broker:
        config = {"lateness": "4s", "brokers": {"plant": {"url": broker.url}}, "items": [item]}
        with Agent(tmp_path, config) as agent, Player(broker, {"a": ".XXXX."}) as player:
            wait_for(lambda: agent.item("a").get("state") == "up")
            player.play()
            told = wait_for(lambda: (now := agent.item("a"))["mttr_seconds"] and now)
            report = cli("report", "--ledger", agent.ledger, "--to", told["until"], "--format", "json").json
            refusal = cli("import", log, "--ledger", agent.ledger, "--month", "2025-01")
    names = ["up_seconds", "down_seconds", "unmonitored_seconds", "failures", "availability"]
    for name in [*names, "mtbf_seconds", "mttr_seconds"]:
        assert report["items"][0][name] == told[name]
    assert [outage["start"] for outage in report["outages"]] == [
        outage["start"] for outage in told["outages"]
    ]
    assert (refusal.status, "another holdoff is using the ledger" in refusal.err) == (1, True)
    assert (
        cli("import", log, "--ledger", agent.ledger, "--month", "2025-01", "--json").json["outages_added"]
        == 1
    )
