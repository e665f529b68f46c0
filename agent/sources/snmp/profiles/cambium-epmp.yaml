description: "The receive level of Cambium ePMP subscriber modules."
parameters:
  rx: {oid: "1.3.6.1.4.1.17713.21.1.2.3.0", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
