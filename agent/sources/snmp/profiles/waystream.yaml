description: "Optical receive power of Waystream switches with iBOS."
parameters:
  rx: {oid: "1.3.6.1.4.1.9303.4.1.4.1.23.{ifindex}", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
