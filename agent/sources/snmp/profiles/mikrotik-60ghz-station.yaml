description: "The receive level of the stations of a MikroTik 60 GHz access point."
parameters:
  rx: {oid: "1.3.6.1.4.1.14988.1.1.1.9.1.9.{ifindex}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
  connected: {oid: "1.3.6.1.4.1.14988.1.1.1.9.1.2.{ifindex}", good_if: 1}
discover:
  kind: radio
