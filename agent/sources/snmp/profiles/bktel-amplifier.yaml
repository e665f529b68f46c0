description: "Optical input power of BKtel optical amplifiers."
parameters:
  rx: {oid: "1.3.6.1.4.1.7501.1.2.116.5.1.1.8.{index}", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
