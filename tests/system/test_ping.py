"""The installed command in one network namespace, pinging another."""

import time
from datetime import datetime

from tests.networks import two_hosts
from tests.processes import Agent, wait_for

HOSTS = {"clean": 2, "lossy": 3, "severe": 4, "cut": 5, "behind": 6, "typo": 99}


def test_known_shares_of_loss(tmp_path):
    items = {name: {"name": name, "ping": {"host": f"10.63.0.{host}"}} for name, host in HOSTS.items()}
    items["behind"]["depends_on"] = "cut"
    for item in items.values():
        item |= {"down_after": "5s", "up_after": "3s"}
    with two_hosts() as network, Agent(tmp_path, {"lateness": "3s", "items": list(items.values())}) as agent:
        wait_for(lambda: all(agent.item(name)["state"] == "up" for name in HOSTS if name != "typo"))
        before = time.time()
        network.drop({"10.63.0.3": 3, "10.63.0.4": 8, "10.63.0.5": 10, "10.63.0.6": 10})
        after = time.time()
        wait_for(lambda: all(agent.item(name)["state"] == "down" for name in ("severe", "cut")))
        wait_for(lambda: agent.metric("holdoff_parameter_value", item="lossy", parameter="flr") == 0.3)
        assert (
            wait_for(lambda: agent.metric("holdoff_parameter_value", item="clean", parameter="delay")) < 100
        )
        network.drop({})
        wait_for(lambda: all(agent.item(name)["state"] == "up" for name in ("severe", "cut")))
        found = {name: agent.item(name) for name in HOSTS}

    assert {name: item["failures"] for name, item in found.items() if item["failures"]} == {
        "severe": 1,
        "cut": 1,
    }
    outage = found["cut"]["outages"][0]
    assert outage["causes"] == ["flr"]
    assert int(before) <= datetime.fromisoformat(outage["start"]).timestamp() <= after + 3
    assert found["behind"]["unmonitored_seconds"] >= 4
    assert found["typo"]["state"] == "unknown"
