description: "Optical receive power of Edgecore ECS switches and their rebadged kin."
parameters:
  rx: {oid: "1.3.6.1.4.1.259.6.10.120.1.2.11.1.6.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
