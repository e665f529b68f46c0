"""MQTT as a source.

`source` keeps the connection, `packet_reader` takes the messages out of it, `routing` takes a topic to its
items, and `stream` turns one item's part of a decoded `payload` into samples.
"""
