import json

import pytest

from agent.sources.mqtt.routing import Router
from tests.agent.sources.inbox import Inbox

BROKERS = "brokers: {plant: {url: 'mqtt://127.0.0.1'}}\n"


class Messages(Inbox):
    """Messages handed straight to the router, on a clock that the test moves."""

    def __init__(self, folder, items):
        self.now = 1_800_000_000.5
        super().__init__(folder, f"{BROKERS}items:\n{items}", lambda: self.now)
        self.router = Router(self.channel)
        self.router.watch(self.feeds, self.templates)

    def reload(self, items):
        self.configure(f"{BROKERS}items:\n{items}")
        return self.router.watch(self.feeds, self.templates)

    def send(self, topic, payload, retained=False, after=0, kept_up=3600):
        self.now += after
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        data = text.encode() if isinstance(text, str) else text
        self.router.deliver(topic, data, retained, self.now, kept_up)
        return self


@pytest.fixture
def messages(tmp_path):
    return lambda items: Messages(tmp_path, items)


@pytest.fixture
def one(messages):
    """The item `a` on the topic `t`, with the parameter `p`."""
    return lambda keys="", mqtt="": messages(
        f"- {{name: a, mqtt: {{broker: plant, topic: t, {mqtt}}}, parameters: {{p: {{{keys}}}}}}}"
    )
