description: "Optical receive power of MRV OptiDriver."
parameters:
  rx: {oid: "1.3.6.1.4.1.629.200.8.1.1.32.{index}", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
