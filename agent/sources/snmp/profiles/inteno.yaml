description: "Optical receive power of Inteno gateways."
parameters:
  rx: {oid: "1.3.6.1.4.1.12919.6.9.0", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
