description: "The receive level of Ubiquiti airFiber 60."
parameters:
  rx: {oid: "1.3.6.1.4.1.41112.1.11.1.3.1.3.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
discover:
  kind: radio
