description: "The receive level of Ubiquiti LTU and airFiber 5XHD."
parameters:
  rx: {oid: "1.3.6.1.4.1.41112.1.10.1.4.1.5.{index}", unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
  rx2: {oid: "1.3.6.1.4.1.41112.1.10.1.4.1.6.{index}", unit: dBm, ignore: 0, valid_max: 0}
  # The row of a station goes when it does; this value stays.
  connected: {oid: "1.3.6.1.4.1.41112.1.10.1.5.5.0", good_if: 1}
discover:
  kind: radio
