description: "Optical receive power of Nokia ISAM."
parameters:
  rx: {oid: "1.3.6.1.4.1.637.61.1.56.5.1.7.{index}", syntax: first_number, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
