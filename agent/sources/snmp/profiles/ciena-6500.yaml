description: "Optical receive power of Ciena 6500."
parameters:
  rx: {oid: "1.3.6.1.4.1.562.68.10.1.1.1.1.1.6.{ifindex}.49", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
