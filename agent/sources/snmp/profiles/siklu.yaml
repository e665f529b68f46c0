description: "The receive level of Siklu EtherHaul."
parameters:
  rx: {oid: "1.3.6.1.4.1.31926.2.1.1.19.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
  operational: {oid: "1.3.6.1.4.1.31926.2.1.1.17.{index}", good_if: 1}
discover:
  kind: radio
