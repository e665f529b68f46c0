"""SNMP: `source` polls one device through a `client`, and each item's `watch` turns replies into samples."""

from agent.sources.snmp.source import SnmpSource

__all__ = ["SnmpSource"]
