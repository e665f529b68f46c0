description: "The receive level of MikroTik 60 GHz links."
parameters:
  rx: {oid: "1.3.6.1.4.1.14988.1.1.1.8.1.12.{ifindex}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
