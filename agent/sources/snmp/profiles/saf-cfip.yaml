description: "The receive level of SAF CFIP."
parameters:
  rx: {oid: "1.3.6.1.4.1.7571.100.1.1.5.1.1.1.10.1.5.1", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
