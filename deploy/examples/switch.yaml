# A switch, watched over SNMP: its uplink, and two ports behind it.
# `holdoff discover 192.0.2.1` writes such a file from the device itself.
ledger: /var/lib/holdoff/holdoff.db

devices:
  access1: {host: 192.0.2.1, community: "${SNMP_COMMUNITY}"}

alerts:
  incidents: true                # one alert for the outages of one fault
  alertmanager: ["http://127.0.0.1:9093"]

items:
  - name: access1-uplink
    labels: {site: north, role: uplink}
    snmp: {device: access1, interface: Te1/1/1}
    profile: ethernet
    objective: 99.99%

  # Polls reach the switch through its uplink. While that is out, these ports are unreachable, not down.
  - name: access1-servers
    labels: {site: north, role: access}
    snmp: {device: access1, interface: Gi1/0/1}
    profile: ethernet
    depends_on: [access1-uplink]

  - name: access1-lab
    labels: {site: north, role: access}
    snmp: {device: access1, interface: Gi1/0/2}
    profile: ethernet
    depends_on: [access1-uplink]
    alert: false                 # figures, but nobody is woken

maintenance:
  - labels: {site: north}
    every: first sunday
    at: "02:00"
    duration: 2h
    timezone: Europe/Berlin
    comment: Firmware updates
