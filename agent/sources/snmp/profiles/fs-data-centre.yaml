description: "Optical receive power of FS data centre switches."
parameters:
  rx: {oid: "1.3.6.1.4.1.52642.1.1.10.2.105.1.1.1.76.{ifindex}", scale: 0.01, unit: dBm, ignore: 0, valid_max: 30, bad_below: -35}
discover:
  kind: optical
