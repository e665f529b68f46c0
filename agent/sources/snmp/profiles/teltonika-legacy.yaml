description: "The received signal of Teltonika RUT200 and RUT900 series with older firmware."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.48690.2.23.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
  rssi: {oid: "1.3.6.1.4.1.48690.2.4.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -110}
discover:
  kind: mobile
