# A site with two uplinks, of which one is enough. A path works if its port does and its far end answers.
ledger: /var/lib/holdoff/holdoff.db

devices:
  edge1: {host: 192.0.2.1, community: "${SNMP_COMMUNITY}"}
  edge2: {host: 192.0.2.2, community: "${SNMP_COMMUNITY}"}

alerts:
  incidents: true                # one alert for the outages of one fault
  alertmanager: ["http://127.0.0.1:9093"]

items:
  # The paths raise the alerts, so that a cut fibre makes one and not three.
  - {name: fibre-port, snmp: {device: edge1, interface: xe-0/0/0}, profile: ethernet, alert: false}
  - {name: fibre-far-end, ping: {host: 192.0.2.129}, alert: false}
  - {name: radio-port, snmp: {device: edge2, interface: ge-0/0/1}, profile: ethernet, alert: false}
  - {name: radio-far-end, ping: {host: 192.0.2.133}, alert: false}

systems:
  - {name: fibre, series: [fibre-port, fibre-far-end], objective: 99.9%}
  - {name: radio, series: [radio-port, radio-far-end], objective: 99.5%}

  # Down only after ten seconds in a row with neither path working.
  - name: internet
    labels: {severity: page}
    parallel: [fibre, radio]
    objective: 99.99%
