description: "Optical receive power of Ciena 5400 and 8700."
parameters:
  rx: {oid: "1.3.6.1.4.1.1271.2.1.9.1.1.1.1.6.{ifindex}", milliwatts: 0.001, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
