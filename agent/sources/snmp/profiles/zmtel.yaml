description: "The received signal of ZMTEL modems."
parameters:
  rsrp: {oid: "1.3.6.1.4.1.38595.10.3.11.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -125}
discover:
  kind: mobile
