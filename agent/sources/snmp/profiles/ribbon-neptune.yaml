description: "Optical receive power of Ribbon (ECI) Neptune."
parameters:
  rx: {oid: "1.3.6.1.4.1.1286.5.1.1.2.1.8.4.1.1.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
