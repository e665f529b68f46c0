description: "The received signal of Teltonika routers with RutOS 7, and the RUTX."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.48690.2.2.1.20.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
  rssi: {oid: "1.3.6.1.4.1.48690.2.2.1.12.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -110}
discover:
  kind: mobile
