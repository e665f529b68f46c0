description: "Optical receive power of Fibrolan Falcon."
parameters:
  rx: {oid: "1.3.6.1.4.1.4467.1000.50.1.2.1.1.{ifindex}", milliwatts: 0.001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
