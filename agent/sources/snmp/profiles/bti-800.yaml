description: "Optical receive power of BTI 800."
parameters:
  rx: {oid: "1.3.6.1.4.1.30005.1.7.100.1.2.6.3.1.8.{index}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
