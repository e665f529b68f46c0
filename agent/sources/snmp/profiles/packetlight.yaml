description: "Optical receive power of PacketLight."
parameters:
  rx: {oid: "1.3.6.1.4.1.4515.1.10.2.1.1.38.{ifindex}", milliwatts: 0.0001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
