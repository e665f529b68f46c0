"""From the receivers in the configuration to the ones that deliver."""

from base64 import b64encode
from functools import partial

from agent.config.receivers import AlertmanagerReceiver, HttpReceiver, NotifyReceiver, WebhookReceiver
from agent.config.schema import Settings
from agent.sources.mqtt.connection import client_for, explain
from agent.sources.mqtt.keys import Broker, brokers_of
from exporters.alerts.delivery import Destination
from exporters.alerts.events import States
from exporters.alerts.receivers.alertmanager import Alertmanager
from exporters.alerts.receivers.http import Endpoint
from exporters.alerts.receivers.mqtt import Mqtt
from exporters.alerts.receivers.notify import Notify
from exporters.alerts.receivers.retry import Receiver, Subscription
from exporters.alerts.receivers.template import BodyTemplate
from exporters.alerts.receivers.webhook import Webhook


def destinations(settings: Settings) -> dict[str, Destination]:
    alerts = settings.alerts
    found = {
        each.public_name: Destination(each, partial(_alertmanager, each)) for each in alerts.alertmanager
    }
    found |= {each.public_name: Destination(each, partial(_webhook, each)) for each in alerts.webhooks}
    found |= {each.public_name: Destination(each, partial(_notify, each)) for each in alerts.notify}
    if mqtt := alerts.mqtt:
        broker = brokers_of(settings)[mqtt.broker]
        found[mqtt.public_name] = Destination((mqtt, broker), partial(_mqtt, mqtt.topic, broker))
    return found


def _alertmanager(keys: AlertmanagerReceiver, subscription: Subscription, _: States) -> Receiver:
    return Alertmanager(subscription, _endpoint(keys.base_url, keys), keys.spacing)


def _webhook(keys: WebhookReceiver, subscription: Subscription, _: States) -> Receiver:
    render = BodyTemplate(keys.template).render if keys.template else None
    return Webhook(subscription, _endpoint(keys.url.get_secret_value(), keys), render)


def _notify(keys: NotifyReceiver, subscription: Subscription, _: States) -> Receiver:
    return Notify(subscription, keys.url.get_secret_value())


def _mqtt(topic: str, broker: Broker, subscription: Subscription, states: States) -> Receiver:
    return Mqtt(subscription, states, topic, partial(client_for, broker), partial(explain, broker=broker))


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
