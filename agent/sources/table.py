"""The protocols, by name."""

from agent.sources import mqtt, ping, snmp, stamp

PROTOCOLS = {
    protocol.name: protocol
    for protocol in (
        mqtt.PROTOCOL,
        snmp.PROTOCOL,
        ping.PROTOCOL,
        stamp.PROTOCOL,
    )
}
