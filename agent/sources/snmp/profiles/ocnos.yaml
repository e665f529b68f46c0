description: "Optical receive power of IP Infusion OcNOS."
parameters:
  rx: {oid: "1.3.6.1.4.1.36673.100.1.2.3.1.22.{index}", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
  lanes: true
