"""Runs the alert receivers that the configuration names."""

import asyncio
from base64 import b64encode
from collections import Counter
from contextlib import suppress
from functools import partial

from agent.config.mqtt import Broker
from agent.config.receivers import AlertmanagerReceiver, HttpReceiver, MqttReceiver, WebhookReceiver
from agent.config.schema import Settings
from agent.sources.mqtt.connection import client_for, explain
from exporters.alerts.events import Outbox, States
from exporters.alerts.receivers.alertmanager import Alertmanager
from exporters.alerts.receivers.http import Endpoint
from exporters.alerts.receivers.mqtt import Mqtt
from exporters.alerts.receivers.retry import Receiver, Results, Subscription
from exporters.alerts.receivers.template import BodyTemplate
from exporters.alerts.receivers.webhook import Webhook

_Keys = AlertmanagerReceiver | WebhookReceiver | tuple[MqttReceiver, Broker]


class Delivery:
    def __init__(self, outbox: Outbox, states: States) -> None:
        self.results: Results = Counter()
        self._outbox, self._states = outbox, states
        self._keys: dict[str, _Keys] = {}
        self._receivers: dict[str, Receiver] = {}
        self._reconfigured = asyncio.Event()
        self._running = False

    def configure(self, settings: Settings) -> None:
        """A receiver whose keys are unchanged keeps running; a changed one keeps its waiting events."""
        keys: dict[str, _Keys] = {
            each.public_name: (each, settings.brokers[each.broker])
            if isinstance(each, MqttReceiver)
            else each
            for each in settings.alerts.receivers
        }
        self._receivers = {
            name: self._receivers[name] if self._keys.get(name) == own else self._build(name, own)
            for name, own in keys.items()
        }
        self._keys = keys
        self._outbox.subscribe(list(keys))
        for key in [key for key in self.results if key[0] not in keys]:
            del self.results[key]
        for name in keys:
            # At zero from the start, so that rate() sees the first failure.
            self.results.update({(name, "delivered"): 0, (name, "failed"): 0, (name, "dropped"): 0})
        self._reconfigured.set()

    async def run(self) -> None:
        """Until cancelled."""
        tasks: dict[Receiver, asyncio.Task[None]] = {}
        self._running = True
        try:
            while True:
                self._reconfigured.clear()
                wanted = list(self._receivers.values())
                await _stop([tasks.pop(receiver) for receiver in list(tasks) if receiver not in wanted])
                for receiver in wanted:
                    if receiver not in tasks:
                        tasks[receiver] = asyncio.create_task(receiver.run(), name=receiver.name)
                await self._reconfigured.wait()
        finally:
            self._running = False
            await _stop(list(tasks.values()))

    async def drain(self, timeout: float) -> None:
        """Gives the receivers that are working time to take what waits. The rest stays in the outbox."""
        tasks = [] if self._running or self._drained() else [asyncio.create_task(self.run())]
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    while not self._drained():  # noqa: ASYNC110 (brief, and once in a process)
                        await asyncio.sleep(0.05)
        finally:
            await _stop(tasks)

    def backlogs(self) -> dict[str, int]:
        return {name: self._outbox.backlog(name) for name in self._receivers}

    def problems(self) -> dict[str, str]:
        return {name: each.failing for name, each in self._receivers.items() if each.failing}

    def _drained(self) -> bool:
        return all(each.failing or not self._outbox.backlog(name) for name, each in self._receivers.items())

    def _build(self, name: str, keys: _Keys) -> Receiver:
        subscription = Subscription(name, self._outbox, self.results)
        if isinstance(keys, AlertmanagerReceiver):
            return Alertmanager(subscription, _endpoint(keys.base_url, keys), keys.spacing)
        if isinstance(keys, WebhookReceiver):
            render = BodyTemplate(keys.template).render if keys.template else None
            return Webhook(subscription, _endpoint(keys.url.get_secret_value(), keys), render)
        mqtt, broker = keys
        return Mqtt(
            subscription,
            self._states,
            mqtt.topic,
            partial(client_for, broker),
            partial(explain, broker=broker),
        )


def _endpoint(url: str, keys: HttpReceiver) -> Endpoint:
    headers = {name: value.get_secret_value() for name, value in keys.headers.items()}
    if keys.token:
        headers["Authorization"] = f"Bearer {keys.token.get_secret_value()}"
    if keys.username:
        login = f"{keys.username}:{keys.password.get_secret_value() if keys.password else ''}"
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    proxy = keys.proxy.get_secret_value() if keys.proxy else None
    return Endpoint(
        url, headers, keys.timeout, proxy, keys.tls_context if keys.ca_file or keys.cert_file else None
    )


async def _stop(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
