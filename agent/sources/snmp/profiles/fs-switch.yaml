description: "Optical receive power of FS campus switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.52642.2.1.45.1.2.11.1.6.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
