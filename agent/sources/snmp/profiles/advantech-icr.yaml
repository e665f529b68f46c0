description: "The received signal of Advantech ICR routers."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.30140.4.32.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
