"""MQTT as a source.

`source` keeps the connection, `routing` takes a topic to its items, and `stream` turns one item's part of a
decoded `payload` into samples.
"""

from agent.sources.mqtt.source import MqttSource

__all__ = ["MqttSource"]
