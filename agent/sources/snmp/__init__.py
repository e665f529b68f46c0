"""SNMP: `source` polls one device through a `client`, and a `polled_item` turns replies into samples."""
