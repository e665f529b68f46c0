"""Two agents on one configuration file."""

import json
from signal import SIGHUP

from tests.mqtt_servers import Mosquitto, Sender
from tests.processes import HOLDOFF, Process, fetch, free_port, wait_for
from tests.rig import item


def test_shards_share_a_file_and_split_the_items(tmp_path):
    names, path, topics = {f"link{number}" for number in range(8)}, tmp_path / "holdoff.yaml", set()

    def shard(number):
        address = f"127.0.0.1:{free_port()}"
        flags = "--shard", f"{number}/2", "--ledger", tmp_path / f"{number}.db", "--listen", address
        url = f"http://{address}/api/v1/items"
        agent = Process([HOLDOFF, "run", path, *flags], tmp_path / f"{number}.log", lambda: fetch(url))
        agent.names = lambda: {each["name"] for each in json.loads(fetch(url)[1])["items"]}
        return agent

    with Mosquitto(tmp_path) as broker, Sender(broker) as listener:
        listener.client.on_message = lambda _, __, message: topics.add(message.topic.split("/")[1])
        listener.client.subscribe("holdoff/#")
        alerts = {"mqtt": {"broker": "b", "topic": "holdoff/{shard}"}}
        config = {"brokers": {"b": {"url": broker.url}}, "alerts": alerts, "items": [*map(item, names)]}
        path.write_text(json.dumps(config))
        with shard(1) as one, shard(2) as two:
            assert one.names() ^ two.names() == names and one.names() and two.names()
            wait_for(lambda: topics == {"1", "2"})
            one.signal(SIGHUP)
            wait_for(lambda: "reloaded" in one.log)
    assert "only at a restart" not in one.log
    assert {each.name for each in tmp_path.glob("*.db")} == {"1.db", "2.db"}
