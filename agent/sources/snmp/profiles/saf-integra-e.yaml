description: "The receive level of SAF Integra-E."
parameters:
  rx: {oid: "1.3.6.1.4.1.7571.100.1.1.7.9.2.3.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
