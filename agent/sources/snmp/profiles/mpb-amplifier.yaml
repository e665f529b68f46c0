description: "Optical input power of MPB optical amplifiers."
parameters:
  rx: {oid: "1.3.6.1.4.1.4464.2.2.2.2.10.0", milliwatts: 0.01, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
