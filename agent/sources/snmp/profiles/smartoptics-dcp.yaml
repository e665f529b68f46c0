description: "Optical receive power of Smartoptics DCP-M."
parameters:
  rx: {oid: "1.3.6.1.4.1.30826.2.2.1.1.1.1.3.{index}", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
