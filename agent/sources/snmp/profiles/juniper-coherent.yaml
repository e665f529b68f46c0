description: "Optical receive power of Juniper coherent optics."
parameters:
  rx: {oid: "1.3.6.1.4.1.2636.3.71.1.2.1.1.8.{ifindex}", scale: 0.01, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
