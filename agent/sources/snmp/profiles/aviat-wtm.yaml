description: "The receive level of Aviat WTM."
parameters:
  rx: {oid: "1.3.6.1.4.1.2509.9.15.2.2.1.4.{sensor}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
