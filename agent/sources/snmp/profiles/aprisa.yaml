description: "The receive level of 4RF Aprisa."
parameters:
  rx: {oid: "1.3.6.1.4.1.14817.7.3.1.2.51.6.0", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -115}
discover:
  kind: radio
