description: "Optical receive power of FS switches with Centec software."
parameters:
  rx: {oid: "1.3.6.1.4.1.52642.1.37.1.10.5.1.5.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
