description: "The receive level of Wisnetworks bridges."
parameters:
  rx: {oid: "1.3.6.1.4.1.62821.1.4.3.1.5.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
