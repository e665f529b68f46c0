description: "Optical input power of Volius optical amplifiers and receivers."
parameters:
  rx: {oid: "1.3.6.1.4.1.34652.3.7.1.2.{index}", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
