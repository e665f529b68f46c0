"""MQTT as a source.

`source` keeps the connection and its `subscriptions`, and `packet_reader` takes the messages out of it.
`routing` takes a topic to its items, `batches` takes a decoded `payload` apart by time, and `stream` turns
one item's part into samples.
"""

from agent.engine.intake import Channel
from agent.sources.mqtt.keys import Broker, MqttBinding, MqttParameter, MqttSections, receiver_complaints
from agent.sources.protocol import Protocol, Source


def _build(broker: Broker, channel: Channel) -> Source:
    from agent.sources.mqtt.source import MqttSource

    return MqttSource(broker, channel)


PROTOCOL = Protocol(
    binding=MqttBinding,
    parameter=MqttParameter,
    sections=MqttSections,
    endpoint_section="brokers",
    complaints=receiver_complaints,
    build=_build,
)
