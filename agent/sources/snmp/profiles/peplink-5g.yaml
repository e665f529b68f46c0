description: "The received signal of Peplink 5G routers."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.27662.200.1.12.1.1.1.7.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
  instead_of: peplink
