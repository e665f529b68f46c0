description: "Optical input power of Montclair optical amplifiers."
parameters:
  rx: {oid: "1.3.6.1.4.1.1385.77.7.2.5.0", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
