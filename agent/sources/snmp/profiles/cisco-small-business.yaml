description: "Optical receive power of Cisco small business switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.9.6.1.101.90.1.2.1.3.{ifindex}.9", scale: 0.001, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
