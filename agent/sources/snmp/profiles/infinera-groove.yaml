description: "Optical receive power of Infinera Groove."
parameters:
  rx: {oid: "1.3.6.1.4.1.42229.1.2.3.6.1.1.4.{index}", syntax: first_number, unit: dBm, valid_max: 30, bad_below: -35}
discover:
  kind: optical
