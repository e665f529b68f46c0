description: "The receive level of Arris DSR-4410MD satellite receivers."
parameters:
  rx: {oid: "1.3.6.1.4.1.1166.1.621.11.9.0", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
