"""SNMP: `source` polls one device through a `client`, and each item's `watch` turns replies into samples."""
