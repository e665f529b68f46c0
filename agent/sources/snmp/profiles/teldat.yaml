description: "The received signal of Teldat routers."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.2007.4.1.2.2.2.18.3.2.1.22.{ifindex}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
