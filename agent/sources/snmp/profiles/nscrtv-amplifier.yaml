description: "Optical input power of optical amplifiers with the NSCRTV MIB."
parameters:
  rx: {oid: "1.3.6.1.4.1.17409.1.11.3.0", scale: 0.1, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
