description: "The received signal of Tait TB9300 base stations."
parameters:
  rx: {oid: "1.3.6.1.4.1.3570.2.2.2.1.2.2.4.1.0", scale: 0.01, unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
