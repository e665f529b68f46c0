"""`holdoff demo`: the real agent, watching a simulated network over real MQTT and SNMP on loopback."""
