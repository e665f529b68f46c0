description: "The received signal of OneAccess routers."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.13191.10.3.9.2.1.44.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
