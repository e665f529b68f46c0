description: "The receive level of SIAE radios with SM-OS."
parameters:
  rx: {oid: "1.3.6.1.4.1.3373.1103.80.12.1.3.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
