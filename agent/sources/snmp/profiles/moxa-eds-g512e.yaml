description: "Optical receive power of Moxa EDS-G512E."
parameters:
  rx: {oid: "1.3.6.1.4.1.8691.7.108.1.10.11.1.9.{ifindex}", syntax: first_number, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
