# Two routers in a row, and a customer behind the second:  agent - r1 - r2 - acme
# If the cable between them is pulled there is one alert, only the cable is down, and acme's loss is counted.
ledger: /var/lib/holdoff/holdoff.db

devices:
  r1: {host: 192.0.2.1, community: "${SNMP_COMMUNITY}"}
  r2: {host: 192.0.2.6, community: "${SNMP_COMMUNITY}"}

topology:
  entry: [r1]                    # the agent reaches r2 through r1
  cables:
    - [r1-to-r2, r2-to-r1]
  networks:
    r2-to-acme: [192.0.2.8/30]   # so acme-line lies behind this port

alerts:
  incidents: true                # one alert for the outages of one fault
  alertmanager: ["http://127.0.0.1:9093"]

items:
  - {name: r1-to-r2, snmp: {device: r1, interface: eth1}, profile: ethernet}
  - {name: r2-to-r1, snmp: {device: r2, interface: eth0}, profile: ethernet}
  - {name: r2-to-acme, snmp: {device: r2, interface: eth1}, profile: ethernet}

  # A ping measures the whole path, so its objective is judged on the service availability.
  - {name: acme-line, ping: {host: 192.0.2.10}, objective: 99.9%}
