description: "The receive level of Mimosa point-to-point radios."
parameters:
  rx: {oid: "1.3.6.1.4.1.43356.2.1.2.6.1.1.3.{index}", scale: 0.1, unit: dBm, ignore: 0, valid_max: 0, bad_below: -90}
  connected: {oid: "1.3.6.1.4.1.43356.2.1.2.3.3.0", good_if: 1}
discover:
  kind: radio
  lanes: true
