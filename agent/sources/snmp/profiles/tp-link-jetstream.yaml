description: "Optical receive power of TP-Link JetStream."
parameters:
  rx: {oid: "1.3.6.1.4.1.11863.6.96.1.7.1.1.6.{ifindex}", milliwatts: 1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
