description: "The receive level of IgniteNet MetroLinq."
parameters:
  rx: {oid: "1.3.6.1.4.1.47307.1.4.2.1.10.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
