description: "Optical receive power of ADVA FSP 3000 R7."
parameters:
  rx: {oid: "1.3.6.1.4.1.2544.1.11.7.7.2.3.1.2.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
