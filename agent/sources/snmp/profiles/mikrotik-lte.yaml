description: "The received signal of MikroTik LTE modems."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.14988.1.1.16.1.1.4.{ifindex}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
  rssi: {oid: "1.3.6.1.4.1.14988.1.1.16.1.1.2.{ifindex}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -110}
discover:
  kind: mobile
