description: "Optical receive power of Ciena 3900 and 5100."
parameters:
  rx: {oid: "1.3.6.1.4.1.6141.2.60.4.1.1.1.1.105.{index}", scale: 0.0001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  interface: "{1}"
