description: "The received signal of Fortinet FortiExtender."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.12356.121.21.3.1.1.29.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
