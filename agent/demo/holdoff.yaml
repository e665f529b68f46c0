# The demo's network: a small provider with two uplinks, a hill-top mast, a microwave hop and a leased line.
listen: "$listen"
windows: [1h, 24h]

web:
  tokens: {visitor: "$token"}

brokers:
  plant: {url: "mqtt://127.0.0.1:$broker_port"}

devices:
  core: {host: 127.0.0.1, port: $device_port, community: public}

topology:
  entry: [core]
  cables:
    - [mast-feed, mast-end]

alerts:
  incidents: true

items:
  - name: uplink-a
    description: Fibre to the first carrier
    labels: {site: town, role: uplink}
    objective: 99.5%
    snmp: {device: core, interface: xe-0/0/0}
    profile: ethernet

  - name: uplink-b
    description: Fibre to the second carrier
    labels: {site: town, role: uplink}
    objective: 99.5%
    snmp: {device: core, interface: xe-0/0/1}
    profile: ethernet

  - name: mast-feed
    description: Feeds the mast on the hill
    labels: {site: hill, role: backhaul}
    snmp: {device: core, interface: ge-0/0/4}
    profile: ethernet

  - name: mast-end
    description: The same fibre at the mast, which reports over the mobile network
    labels: {site: hill, role: backhaul}
    mqtt: {broker: plant, topic: mast/perf, timestamp: ts}
    profile: y1563

  - name: "radio-{id}"
    description: "From the mast to the {id}"
    labels: {site: hill, role: access}
    depends_on: [mast-feed]
    unreachable: counts
    objective: 99.9%
    mqtt: {broker: plant, topic: "radios/{id}/perf", timestamp: ts}
    profile: y1563
    parameters:
      flr: {warn_above: 0.05}
      rssi: {unit: dBm, bad_below: -85, warn_below: -78}

  - name: microwave
    description: 18 GHz hop to the quarry, for machine control
    labels: {site: quarry, role: backhaul}
    mqtt: {broker: plant, topic: microwave/perf, timestamp: ts}
    profile: y1563
    mk: {m: 17, k: 20}

  - name: leased-line
    description: Analogue line to the waterworks, judged by G.602
    labels: {site: town, role: access}
    mqtt: {broker: plant, topic: lines/waterworks, timestamp: ts}
    profile: g602
    parameters:
      pilot: {unit: dBm, nominal: -20, warn_drop: 6}

systems:
  - name: internet
    description: Either uplink is enough
    labels: {site: town, role: service}
    objective: 99.99%
    parallel: [uplink-a, uplink-b]

contracts:
  - name: hill-customers
    items: [mast-feed, "radio-*"]
    objective: 99.9%
    excluded_causes: [force majeure]
    credits: [{below: 99.9%, credit: 5%}, {below: 99%, credit: 20%}]
    min_observed: 0%   # the demo has seen only minutes of this month
