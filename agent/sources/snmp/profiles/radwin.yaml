description: "The receive level of Radwin."
parameters:
  rx: {oid: "1.3.6.1.4.1.4458.1000.1.5.9.1.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
