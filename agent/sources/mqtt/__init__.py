"""MQTT as a source.

`source` keeps the connection, `sieve` takes the messages out of it, `routing` takes a topic to its items, and
`stream` turns one item's part of a decoded `payload` into samples.
"""
