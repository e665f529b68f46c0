description: "The receive level of Cambium cnWave 60 GHz."
parameters:
  rx: {oid: "1.3.6.1.4.1.17713.60.1.1.1.7.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
  port_oid: "1.3.6.1.4.1.17713.60.1.1.1.2.{index}"
