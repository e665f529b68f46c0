description: "The receive level of Tachyon 60 GHz radios."
parameters:
  rx: {oid: "1.3.6.1.4.1.57344.1.2.6.1.6.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
