description: "Optical receive power of Moxa EDS-P510A."
parameters:
  rx: {oid: "1.3.6.1.4.1.8691.7.86.1.10.7.1.6.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
