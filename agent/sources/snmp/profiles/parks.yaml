description: "Optical receive power of Parks switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.50224.3.2.4.1.12.{ifindex}", scale: 0.01, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
