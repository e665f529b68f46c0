description: "Optical input power of EDFAMUX amplifiers."
parameters:
  rx: {oid: "1.3.6.1.4.1.51628.1.3.3.0", syntax: first_number, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
