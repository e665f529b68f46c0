description: "Optical receive power of Connection Technology Systems FOS-3110."
parameters:
  rx: {oid: "1.3.6.1.4.1.9304.100.3110.5.34.2.1.1.13.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
