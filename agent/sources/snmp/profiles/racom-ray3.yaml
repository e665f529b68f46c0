description: "The receive level of RACOM RAy3."
parameters:
  rx: {oid: "1.3.6.1.4.1.33555.4.3.2.1.0", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
